import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.filters.hp_filter import hpfilter
from support import AUTOREGRESSION, BROCK_MIRMAN, DYNARE, MODFILES, autoregression_data

import dsgelang
from dsgelang.analysis.cycles import HodrickPrescott
from dsgelang.analysis.simulation import simulate, simulate_pruned
from dsgelang.solvers.rule import DecisionRule


def test_moments_of_an_autoregression(write):
    tables = dsgelang.load(write(AUTOREGRESSION)).solve(ar=2, irf=3).tables
    assert tables["moments"].loc["y", ["mean", "std"]].tolist() == pytest.approx([1, 0.5 / 0.8])
    assert tables["autocorrelations"].loc["y"].tolist() == pytest.approx([0.6, 0.36])
    assert tables["irfs"]["y"].tolist() == pytest.approx([0.5, 0.3, 0.18])


def test_only_variables_with_a_unit_root_lack_a_variance(write):
    path = write(
        "var p q d; varexo e; model; p = p(-1) + d; d = 0.6*d(-1) + e; q = p - p(-1); end; shocks; var e = 0.64; end;"
    )
    assert_allclose(dsgelang.load(path).solve().tables["moments"]["std"], [np.nan, 1, 1])


@pytest.mark.parametrize("smoothing", [0, 1600])
def test_simulated_moments_approach_the_theoretical_ones(smoothing):
    model = dsgelang.load(MODFILES / "rbc.mod")
    exact, simulated = (model.solve(periods=periods, hp_filter=smoothing).tables for periods in (0, 200_000))
    assert_allclose(simulated["moments"]["std"], exact["moments"]["std"], rtol=0.04)
    assert_allclose(simulated["autocorrelations"], exact["autocorrelations"], atol=0.02)
    assert_allclose(simulated["variance_decomposition"], exact["variance_decomposition"], atol=2)


def test_pruned_simulation_approaches_the_pruned_moments(write):
    model = dsgelang.load(write(BROCK_MIRMAN.replace("stderr 0.1", "stderr 0.4")))
    exact, simulated = (model.solve(pruning=True, periods=periods, irf=0).tables["moments"] for periods in (0, 100_000))
    assert_allclose(simulated[["mean", "std"]][:2], exact[["mean", "std"]][:2], rtol=0.02)
    assert (exact["std"] / model.solve(order=1).tables["moments"]["std"])["k"] > 1.1


def test_second_order_responses_of_a_square(write):
    """The mean effect of an impulse on x^2 is the square of its effect on x."""
    path = write("var x y; varexo e; model; x = 0.5*x(-1) + e; y = x^2; end; shocks; var e = 1; end;")
    responses = dsgelang.load(path).solve(irf=3, replic=20_000, drop=10).tables["irfs"]
    assert_allclose(responses, [[1, 1], [0.5, 0.25], [0.25, 0.0625]], atol=0.04)


def test_histval_starts_a_simulation(write):
    path = write(AUTOREGRESSION + "shocks; var e = 0; end; histval; y(0) = 2; end;")
    assert dsgelang.load(path).solve(periods=3, drop=0).tables["simulation"]["y"].tolist() == pytest.approx(
        [1.6, 1.36, 1.216]
    )


def test_hp_filter_matches_statsmodels():
    series = np.cumsum(np.random.default_rng(0).standard_normal(50))
    assert_allclose(HodrickPrescott(1600).cycle(series[:, None])[:, 0], hpfilter(series)[0], atol=1e-9)


def test_shock_contributions_sum_to_the_smoothed_path(write):
    write((DYNARE / "observed.csv").read_text(), "observed.csv")
    results = dsgelang.run(write((DYNARE / "cycle.mod").read_text() + "shock_decomposition cycle;"))
    parts, smoothed = results[1].tables["shock_decomposition"].loc["cycle"], results[0].tables
    assert_allclose(parts.sum(axis=1), smoothed["smoothed_variables"]["cycle"])
    assert parts["e_cycle"].iloc[0] == pytest.approx(smoothed["smoothed_shocks"]["e_cycle"].iloc[0])
    assert_allclose(
        parts["initial_values"][2:],
        1.05 * parts["initial_values"][1:-1].to_numpy() - 0.4 * parts["initial_values"][:-2].to_numpy(),
        atol=1e-12,
    )


def test_forecasts_continue_the_trend(write):
    data = autoregression_data(20)
    step = dsgelang.load(write(AUTOREGRESSION + "observation_trends; y (0.1); end;")).estimate(
        data, forecast=2, filtered_vars=True
    )
    gap = data["y"].iloc[-1] - 1 - 2
    assert step.tables["forecast"]["y"].tolist() == pytest.approx([3.1 + 0.6 * gap, 3.2 + 0.36 * gap])
    assert step.tables["filtered_variables"].loc[(1, 20), "y"] == pytest.approx(3.1 + 0.6 * gap)
    bands = step.tables["forecast_bands"].loc["y", 2]
    assert bands["high"] - bands["mean"] == pytest.approx(1.644854 * 0.5 * np.sqrt(1.36))


def test_pruned_responses_are_the_mean_over_histories(write):
    path = write("var x y; varexo e; model; x = 0.5*x(-1) + e; y = 0.5*y(-1) + x^2; end; shocks; var e = 1; end;")
    assert_allclose(dsgelang.load(path).solve(irf=3, pruning=True).tables["irfs"]["y"], [1, 0.75, 0.4375])


def test_the_pruned_system_as_a_plain_rule_simulates_alike():
    generator = np.random.default_rng(0)
    quadratic = 0.1 * generator.standard_normal((3, 4, 4))
    rule = DecisionRule(
        np.zeros(3),
        np.array([0, 2]),
        0.4 * generator.standard_normal((3, 4)),
        quadratic + quadratic.swapaxes(1, 2),
        np.ones(3),
    )
    shocks, state = generator.standard_normal((30, 2)), generator.standard_normal(2)
    assert_allclose(simulate(rule.pruned(), shocks, np.tile(state, 2))[:, :3], simulate_pruned(rule, shocks, state))
