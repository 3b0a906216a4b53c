import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import error_of

import dsgelang


def rule_of(write, variables, equations, order=1):
    path = write(f"var {variables}; varexo e; model; {equations} end; shocks; var e = 0.04; end;")
    return dsgelang.load(path).solve(order=order).tables["decision_rule"]


def test_long_lags_are_shown_under_their_own_names(write):
    rule = rule_of(write, "y", "y = 0.5*y(-3) + e + 0.25*e(-2);")["y"]
    assert rule[rule != 0].to_dict() == pytest.approx({"y(-3)": 0.5, "e(-2)": 0.25, "e": 1})


def test_a_long_lead_keeps_its_risk(write):
    """E exp(x(+3)) has variance sigma^2 (1 + rho^2 + rho^4) in it, which an auxiliary for x alone would lose."""
    rule = rule_of(write, "x y z", "x = 0.5*x(-1) + e; y = exp(x(+3)); z = exp(e(+2));", order=2)
    assert rule.loc["e", "y"] == pytest.approx(0.125)
    assert rule.loc["correction", ["y", "z"]].tolist() == pytest.approx([0.02 * (1 + 0.25 + 0.0625), 0.02])


def test_expectation_uses_older_information(write):
    path = write("var x y; varexo e; model; x = 0.5*x(-1) + e; y = expectation(-2)(x); end; shocks; var e = 1; end;")
    assert dsgelang.load(path).solve(irf=4).tables["irfs"]["y"].tolist() == pytest.approx([0, 0, 0.25, 0.125])


def test_steady_state_operator_is_constant_in_the_dynamics(write):
    rule = rule_of(write, "x y", "x = 1 + 0.5*x(-1) + e; y = x/STEADY_STATE(x + 2);")
    assert rule.loc[["constant", "e"], "y"].tolist() == pytest.approx([0.5, 0.25])


def test_static_and_dynamic_tags(write):
    rule = rule_of(write, "x", "[dynamic] x = x(-1) + e; [static] x = 3;")
    assert rule["x"].tolist() == pytest.approx([3, 1, 1])


def test_all_unknown_names_come_with_suggestions(write):
    path = write("var y;\nvarexo e;\nparameters rho;\nmodel;\ny = rhoo*y(-1) + expp(u);\nend;\nstoch_simul(ordr=1) z;")
    error = error_of(path)
    assert [problem.location.line for problem in error.problems] == [5, 5, 5, 7, 7]
    assert all(f"Did you mean '{word}'" in str(error) for word in ("rho", "exp", "order"))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("var y z; model; y = 1; end;", "1 equations for 2 variables; no equation holds z"),
        ("var y; parameters y;", "already declared by var"),
        ("var y; parameters a; model; y = a(1 - y); end;", "for a product, add '\\*'"),
        ("var y; model; y = y(-5000); end;", "limit"),
        ("var y; model; y = max(1); end;", "Give it 2"),
        ("var y z; model; y = 1; z = y; end; steady_state_model; y = z; end;", "Assign it earlier"),
        ("var y; varexo e; model; y = e; end; shocks; var y; stderr 1; end;", "not observed"),
        ("var y; varexo e u; model; y = e + u; end; shocks; var e; var u; stderr 1; end;", "nothing is said of e"),
    ],
)
def test_faults(write, text, words):
    with pytest.raises(dsgelang.ModelError, match=words):
        dsgelang.run(write(text))


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.permutations(["lambda", "np", "out", "y", "x", "p", "I", "os", "t1"]), st.permutations(range(3)))
def test_names_and_order_change_nothing(tmp_path_factory, names, order):
    a, b, c, shock, parameter = names[:5]
    equations = [f"{a} = {parameter}*{a}(-1) + {shock};", f"{b} = 0.5*{b}(+1) + exp({a});", f"{c} = {b}*{a}(-2);"]
    path = tmp_path_factory.mktemp("names") / "model.mod"
    path.write_text(
        f"var {' '.join(names[k] for k in order)}; varexo {shock}; parameters {parameter}; {parameter} = 0.8;"
        f"model; {' '.join(equations[k] for k in order)} end; shocks; var {shock} = 1; end;"
    )
    responses = dsgelang.load(path).solve(order=1, irf=3).tables["irfs"][[a, b, c]]
    np.testing.assert_allclose(responses.T, [[1, 0.8, 0.64], np.array([1, 0.8, 0.64]) / 0.6, [0, 0, 2]], atol=1e-12)


@pytest.mark.parametrize(("name", "kinked"), [("barrier_max", np.maximum), ("barrier_min", np.minimum)])
@pytest.mark.parametrize("bound", [-2, 0.3, 1, 5])
def test_barrier_is_the_least_squares_quadratic(write, name, kinked, bound):
    grid = (np.arange(30_000) + 0.5) / 10_000 - 1
    rule = rule_of(write, "x y", f"x = e; y = {name}({bound}, x, -1, 2);", order=2)["y"]
    np.testing.assert_allclose(
        rule.reindex(["e,e", "e", "constant"], fill_value=0), np.polyfit(grid, kinked(bound, grid), 2), atol=1e-7
    )
