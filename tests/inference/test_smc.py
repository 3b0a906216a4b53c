import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import BAYESIAN, autoregression_data, error_of, quadrature

import dsgelang
from dsgelang.numerics.resampling import systematic

DATA = autoregression_data()


def sample(model, data=DATA, seed=0, jobs=2, **options):
    return model.estimate(
        data, seed=seed, jobs=jobs, posterior_sampling_method="hssmc", posterior_sampler_options=options
    )


@pytest.mark.parametrize("schedule", [{"steps": 30, "lambda": 2.5}, {"ess_ratio": 0.9, "blocks": 2, "mutations": 2}])
@pytest.mark.parametrize("upper", [1.0, 0.4])
def test_posterior_and_evidence_known_by_quadrature(write, schedule, upper):
    grid, weights, evidence = quadrature(upper)
    mean = (grid * weights).sum(axis=(1, 2))
    std = np.sqrt((grid**2 * weights).sum(axis=(1, 2)) - mean**2)
    step = sample(
        dsgelang.load(write(BAYESIAN.replace("rho, beta", f"rho, 0.2, 0, {upper}, beta"))),
        particles=2500,
        runs=4,
        **schedule,
    )
    assert (np.abs(step.tables["posterior"]["mean"] - mean) < 0.05 * std).all()
    assert_allclose(step.tables["posterior"]["std"], std, rtol=0.04)
    assert step.values["log_marginal_likelihood"] == pytest.approx(evidence, abs=0.06)
    assert step.values["log_marginal_likelihood_std"] < 0.05
    assert (step.tables["posterior"]["r_hat"] < 1.01).all()
    assert step.tables["stages"]["acceptance"].iloc[-3:].mean() == pytest.approx(0.25, abs=0.1)


def test_both_modes_get_their_weight(write):
    """The data see only the square of the parameter, and the prior leans to one sign."""
    text = "var y; varexo e; parameters a; model; y = a^2 + e; end; varobs y; shocks; var e = 0.04; end;"
    y = 1 + 0.2 * np.random.default_rng(0).standard_normal(30)
    grid = np.linspace(-2, 2, 8001)
    heights = stats.norm.pdf(grid, 0.4, 1) * np.exp(stats.norm.logpdf(y[:, None], grid**2, 0.2).sum(axis=0))
    step = sample(
        dsgelang.load(write(text + "estimated_params; a, normal_pdf, 0.4, 1; end;")),
        pd.DataFrame({"y": y}),
        particles=8000,
        ess_ratio=0.9,
    )
    draws = step.draws["posterior"]["a"].to_numpy()
    assert (np.abs(np.abs(draws) - 1) < 0.15).all()
    assert (draws < 0).mean() == pytest.approx(heights[grid < 0].sum() / heights.sum(), abs=0.04)
    assert step.values["log_marginal_likelihood"] == pytest.approx(np.log(heights.sum() / 2000), abs=0.08)


def test_prior_mass_without_a_solution_is_lost_from_the_evidence(write):
    """With one observation of zero, and p = e wherever there is a unique solution."""
    text = "var p; varexo e; parameters a; model; p = a*p(+1) + e; end; varobs p; shocks; var e = 1; end;"
    step = sample(
        dsgelang.load(write(text + "estimated_params; a, 0.5, uniform_pdf, , , 0, 4; end;")),
        pd.DataFrame({"p": [0.0]}),
        particles=5000,
        steps=2,
    )
    assert step.values["log_marginal_likelihood"] == pytest.approx(stats.norm.logpdf(0) + np.log(0.25), abs=0.04)


def test_draws_depend_on_the_seed_and_not_on_the_threads(write):
    model = dsgelang.load(write(BAYESIAN))
    one, three, other = (
        sample(model, seed=s, jobs=j, particles=300, ess_ratio=0.8).draws["posterior"]["rho"]
        for s, j in ((1, 1), (1, 3), (2, 3))
    )
    assert one.equals(three)
    assert not one.equals(other)


def test_systematic_resampling_gives_each_its_share():
    weights = np.random.default_rng(0).dirichlet(np.ones(50))
    assert (np.abs(np.bincount(systematic(weights, 0.37), minlength=50) - 50 * weights) < 1).all()


def test_a_misspelt_sampler_option(write, tmp_path):
    DATA.to_csv(tmp_path / "data.csv", index=False)
    command = (
        "estimation(datafile=data, posterior_sampling_method='hssmc', posterior_sampler_options=('particls', 10));"
    )
    assert "Did you mean 'particles'" in str(error_of(write(BAYESIAN + command)))
