"""Order 3, long simulations and the filters that come before moments."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from statsmodels.tsa.filters.bk_filter import bkfilter
from support import AUTOREGRESSION, BROCK_MIRMAN, DYNARE

import dsgelang
from dsgelang.analysis.compiled.simulation import simulate_compiled
from dsgelang.analysis.cycles import BandPass, HodrickPrescott, OneSidedHodrickPrescott
from dsgelang.analysis.simulation import simulate, simulate_pruned
from dsgelang.numerics.matrices import symmetrised
from dsgelang.solvers.rule import DecisionRule


def test_cubic_terms_are_the_taylor_series_of_the_exact_rule(write):
    rule = dsgelang.load(write(BROCK_MIRMAN)).solve(order=3, irf=0).tables["decision_rule"]["k"]
    k = 0.288 ** (1 / 0.7)
    expected = {"e,e,e": k / 6, "k(-1),a(-1),e": 0.3 * 0.8, "k(-1),k(-1),k(-1)": 0.3 * 0.7 * 1.7 / 6 / k**2, "e": k}
    assert rule[list(expected)].to_dict() == pytest.approx(expected)


def test_risk_changes_the_slopes(write):
    """p = exp(rho a + sigma^2 / 2), whose slope on a has the factor 1 + sigma^2 / 2."""
    text = "var p a; varexo e; model; p = exp(a(+1)); a = 0.5*a(-1) + e; end; shocks; var e = 0.2; end;"
    assert dsgelang.load(write(text)).solve(order=3, irf=0).tables["decision_rule"].loc["e", "p"] == pytest.approx(0.55)


def test_pruned_moments_and_responses_match_a_simulation_written_out():
    """In this model a = 0.8 a(-1) + (1 + v + v^2 / 2) e. Dynare 5.3 gives 0.5157 for this autocorrelation."""
    tables = dsgelang.load(DYNARE / "cubic.mod").solve(irf=1, replic=4000, drop=20).tables
    first, second = np.random.default_rng(0).standard_normal((2, 4_000_000))
    v = lfilter([1], [1, -0.6], 0.3 * (-0.4 * first + np.sqrt(0.84) * second))
    a = lfilter([1], [1, -0.8], (1 + v + v**2 / 2) * 0.08 * first)
    assert tables["moments"].loc["a", "variance"] == pytest.approx(a.var(), rel=0.005)
    assert tables["autocorrelations"].loc["a", 3] == pytest.approx(np.corrcoef(a[3:], a[:-3])[0, 1], abs=0.0015)
    moved = (1 + (v - 0.12) + (v - 0.12) ** 2 / 2) * 0.08 * (first + 1) - (1 + v + v**2 / 2) * 0.08 * first
    assert tables["irfs"].loc[("e", 1), "a"] == pytest.approx(moved.mean(), rel=0.03)


def random_rule():
    generator = np.random.default_rng(1)
    linear, quadratic, cubic = (symmetrised(generator.standard_normal((4, *[3] * k))) * 0.2**k for k in (1, 2, 3))
    return DecisionRule(np.zeros(4), np.array([1, 3]), linear, quadratic, np.full(4, 0.01), cubic, linear / 10)


def test_long_simulations_match_the_plain_loops():
    rule, state, shocks = random_rule(), np.array([0.3, -0.2]), np.random.default_rng(2).standard_normal((1234, 1))
    assert_allclose(simulate_compiled(rule, shocks, state), simulate(rule, shocks, state), atol=1e-13)
    persistent = replace(rule, linear=rule.linear + 0.6 * np.eye(4, 3)[[2, 0, 2, 1]])
    assert_allclose(
        simulate_pruned(persistent, shocks, state),
        simulate_pruned(persistent, shocks[:, None], state)[:, 0],
        atol=1e-11,
    )


def test_pruning_changes_only_terms_of_order_four():
    rule, shocks = replace(random_rule(), risk=np.zeros(4), risk_slopes=np.zeros((4, 3))), np.ones((5, 1))
    gaps = [np.abs(simulate_pruned(rule, size * shocks) - simulate(rule, size * shocks)).max() for size in (0.1, 0.05)]
    assert gaps[0] / gaps[1] == pytest.approx(16, rel=0.05)


def test_sample_filters():
    paths = np.random.default_rng(3).standard_normal((60, 2)).cumsum(axis=0)
    assert_allclose(BandPass(6, 32).cycle(paths), bkfilter(paths, 6, 32, 12), atol=1e-12)
    expanding = [HodrickPrescott(100).cycle(paths[:end])[-1] for end in range(4, 61)]
    assert_allclose(OneSidedHodrickPrescott(100).cycle(paths)[3:], expanding, atol=1e-10)


def test_a_long_simulation_is_stored_at_full_precision(write, tmp_path):
    (step,) = dsgelang.run(
        write(AUTOREGRESSION + "stoch_simul(periods=30000, one_sided_hp_filter=1600);"),
        output=tmp_path / "out",
        report=False,
    )
    stored = np.loadtxt(tmp_path / "out/01_stoch_simul/simulation.csv", delimiter=",", skiprows=1)
    assert stored.tolist() == step.tables["simulation"].reset_index().to_numpy().tolist()
