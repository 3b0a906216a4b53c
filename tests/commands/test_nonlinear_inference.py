import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import AUTOREGRESSION, BAYESIAN, autoregression_data, error_of, exact_autoregression_likelihood

import dsgelang

NOISY = AUTOREGRESSION + "shocks; var y; stderr 0.3; end; estimated_params; rho, beta_pdf, 0.5, 0.2; end;"
CURVED = """
var x y;
varexo e;
model; x = 0.5*x(-1) + e; y = x + x(-1)^2 + 2*x(-1)*e; end;
varobs x;
shocks; var e; stderr 0.1; end;
"""


@pytest.fixture
def data(tmp_path):
    frame = autoregression_data().set_axis(pd.period_range("2000Q1", periods=60, freq="Q", name="date"))
    frame.to_csv(tmp_path / "data.csv")
    return frame


def noisy_quadrature(y):
    """The posterior mean and standard deviation of rho in NOISY, and the log evidence."""
    grid, lags = (np.arange(200) + 0.5) / 200, np.abs(np.subtract.outer(np.arange(len(y)), np.arange(len(y))))
    covariances = (0.25 * rho**lags / (1 - rho**2) + 0.09 * (lags == 0) for rho in grid)
    heights = [stats.multivariate_normal(cov=each).pdf(y - 1) for each in covariances] * stats.beta.pdf(
        grid, 2.625, 2.625
    )
    mean = np.average(grid, weights=heights)
    return mean, np.sqrt(np.average((grid - mean) ** 2, weights=heights)), np.log(heights.mean())


@pytest.mark.parametrize(
    "options",
    [
        {"mh_replic": 8000},
        {"mh_replic": 8000, "mh_transform": True},
        {"posterior_sampling_method": "hssmc", "posterior_sampler_options": {"particles": 2000, "steps": 10}},
    ],
    ids=["metropolis", "transformed", "smc"],
)
def test_samplers_over_a_particle_likelihood_find_the_exact_posterior(write, data, options):
    step = dsgelang.load(write(NOISY)).estimate(data, filter_algorithm="copf", number_of_particles=64, **options)
    mean, std, evidence = noisy_quadrature(data["y"])
    assert step.tables["posterior"].loc["rho", ["mean", "std"]].tolist() == pytest.approx([mean, std], abs=0.012)
    assert step.values["log_marginal_likelihood"] == pytest.approx(evidence, abs=0.15)
    assert 0.1 < step.values["log_likelihood_std"] < 2
    assert any("efficient at 1.2" in note for note in step.notes)


def test_particle_metropolis_does_not_depend_on_the_threads(write, data):
    model, options = dsgelang.load(write(NOISY)), {"filter_algorithm": "copf", "number_of_particles": 64}
    one, two = (model.estimate(data, jobs=jobs, mh_replic=3000, **options).tables["posterior"] for jobs in (1, 2))
    assert one.equals(two)


@pytest.mark.filterwarnings("ignore:(?s).*(collapses|chains|harmonic|R-hat)")
def test_too_few_particles_bring_advice(write, data):
    with pytest.warns(Warning, match="(?s)the sampler will stick.*efficient at 1.2.*copf"):
        dsgelang.load(write(NOISY)).estimate(data, filter_algorithm="sis", number_of_particles=10, mh_replic=200)


def test_mode_of_a_noisy_likelihood_is_found_without_derivatives(write, data):
    model = dsgelang.load(write(NOISY))
    step = model.estimate(data, filter_algorithm="copf", number_of_particles=2000, mh_replic=0)
    assert any("takes no derivatives" in note for note in step.notes)
    exact = model.estimate(data, mh_replic=0).tables["mode"].loc["rho", "mode"]
    assert step.tables["mode"].loc["rho", "mode"] == pytest.approx(exact, abs=0.06)


def curved_response(state, size, periods=4):
    """y(t) holds x(t-1)^2, whose mean moves by 2 x dx + dx^2."""
    moved, expected = size * 0.5 ** np.arange(periods), state * 0.5 ** np.arange(1, periods + 1)
    return moved + np.r_[2 * state * size, (2 * expected * moved + moved**2)[:-1]]


@pytest.mark.parametrize("pruning", ["", ", pruning"])
def test_girf_from_a_given_state(write, pruning):
    path = write(CURVED + f"histval; x(0) = 0.4; end; girf(irf=4, shock_size=-2{pruning});")
    assert_allclose(dsgelang.run(path)["girf"].tables["girf"]["y"], curved_response(0.4, -0.2), atol=1e-12)


@pytest.mark.filterwarnings("ignore:(?s).*too extreme")
def test_girf_from_filtered_states(write, tmp_path):
    (tmp_path / "data.csv").write_text("date,x\n2000Q1,0.1\n2000Q2,0.3\n2000Q3,0.1\n2000Q4,-0.2\n")
    text = CURVED + "calib_smoother(datafile='data.csv', order=2); girf(irf=4, dates=(2000Q2, {}));"
    found = dsgelang.run(write(text.format("2000Q4")))["girf"].tables["girf"]["y"]
    assert_allclose(
        [found["2000Q2"], found["2000Q4"]], [curved_response(0.3, 0.1), curved_response(-0.2, 0.1)], atol=1e-9
    )
    assert "2000Q1 to 2000Q4" in str(error_of(write(text.format("2001Q1"))))


def test_girf_bands_of_a_linear_model_are_those_of_its_responses(write, data, tmp_path):
    commands = """
        estimation(datafile='data.csv', mh_replic=4000, bayesian_irf, irf=5, sub_draws=300);
        girf(dates=(2005Q1), sub_draws=300);
    """
    results = dsgelang.run(write(BAYESIAN + commands), output=tmp_path / "out")
    assert_allclose(results["girf"].tables["girf_bands"], results["estimation"].tables["irfs_bands"], atol=1e-10)
    assert "2005Q1" in (tmp_path / "out" / "02_girf" / "girf_bands.csv").read_text("utf-8")


def test_prior_predictive_quantiles(write, data):
    text = AUTOREGRESSION + "estimated_params; rho, uniform_pdf, , , 0, 1.25; mu, normal_pdf, 1, 0.5; end;"
    tables = dsgelang.run(write(text + "prior_predictive(draws=3000, datafile='data.csv');"))[0].tables
    found, rho = tables["prior_moments"].loc["y"], np.array([0.05, 0.5, 0.95])
    assert_allclose(found.loc["autocorrelation"][:3], rho, atol=0.03)
    assert_allclose(found.loc["std"][:3], 0.5 / np.sqrt(1 - rho**2), rtol=0.1)
    assert_allclose(found.loc["mean"][:3], stats.norm.ppf(rho, 1, 0.5), atol=0.06)
    assert found.loc["autocorrelation", "share_below_data"] == pytest.approx(data["y"].autocorr(), abs=0.03)
    assert tables["rejections"].iloc[:, 0].sum() == pytest.approx(600, abs=70)


def test_model_comparison_of_stored_runs(write, data, tmp_path):
    means, estimation = {"near": 1, "far": 2}, "estimation(datafile='data.csv', mh_replic=0);"
    runs = {
        name: dsgelang.run(
            write(BAYESIAN.replace("mu = 1", f"mu = {mu}") + estimation, f"{name}.mod"),
            output=tmp_path / f"{name}_results",
        )[0]
        for name, mu in means.items()
    }
    tables = dsgelang.run(write("model_comparison near(0.25) far(0.75);"))[0].tables
    near, far = (np.exp(step.values["log_marginal_likelihood_laplace"]) for step in runs.values())
    assert tables["model_comparison"].loc["far", "posterior_probability"] == pytest.approx(3 * far / (near + 3 * far))

    def last_ten(name):
        rho, sigma = runs[name].tables["mode"]["mode"]
        return np.subtract(
            *(exact_autoregression_likelihood(data["y"][:n].values, rho, means[name], sigma) for n in (60, 50))
        )

    assert tables["predictive_comparison"]["far"].iloc[50] == pytest.approx(last_ten("far") - last_ten("near"))
    assert "no stored estimation for 'other'" in str(error_of(write("model_comparison near other;")))
