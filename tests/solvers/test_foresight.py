import numpy as np
import pytest
from constrained import FLOORS
from numpy.testing import assert_allclose
from support import BROCK_MIRMAN, error_of

import dsgelang

SLUMP = "shocks; var e; periods 3:4; values -1; end;"


def path_of(write, text):
    return dsgelang.run(write(text))["perfect_foresight_solver"]


@pytest.mark.parametrize(("start", "level"), [(0.05, 0), (0.2, 40)])
def test_growth_model_follows_its_closed_form(write, start, level):
    step = path_of(write, BROCK_MIRMAN + f"steady; histval; k(0) = {start}; a(0) = {level}; end; simul(periods=200);")
    path = step.tables["path"][:100]
    assert_allclose(path["k"], 0.3 * 0.96 * np.exp(path["a"]) * path["k"].shift(fill_value=start) ** 0.3, rtol=1e-9)
    assert ("homotopy" in step.notes[0]) == (level > 0)


def test_three_declarations_of_a_constraint_give_one_path(write):
    steps = [path_of(write, text + SLUMP + "simul(periods=60, lmmcp);") for text in FLOORS.values()]
    first = steps[0].tables["path"]
    rule = 0.3 * first["i"].shift(fill_value=0) + 1.5 * first["p"] + 0.25 * first["y"]
    assert_allclose(first["i"], np.maximum(-1, rule), atol=1e-10)
    assert 2 < (rule < -1).sum() < 20
    for step in steps:
        assert_allclose(step.tables["path"][first.columns], first, atol=1e-9)
        assert step.tables["binding"].iloc[:, 0].tolist() == (rule < -1).tolist()


def test_mcp_tags_need_lmmcp_and_say_so(write):
    with pytest.warns(UserWarning, match="mcp tags are ignored"):
        assert path_of(write, FLOORS["mcp"] + SLUMP + "simul(periods=60);").tables["path"]["i"].min() < -1.1


def test_upper_bound_by_mcp_with_a_parameter(write):
    text = "var x; varexo e; parameters top; top = 2; model; [mcp='x < top/2'] x = 0.5*x(-1) + e; end;"
    step = path_of(write, text + "shocks; var e; periods 1; values 5; end; simul(periods=3, lmmcp);")
    assert_allclose(step.tables["path"]["x"], [1, 0.5, 0.25], atol=1e-10)


def test_linear_approximation_is_the_first_order_response(write):
    ending = (
        "steady; stoch_simul(order=1); shocks; var e; periods 1; values 0.1; "
        "end; simul(periods=200, linear_approximation);"
    )
    steady, responses, found = dsgelang.run(write(BROCK_MIRMAN + ending))
    deviations = found.tables["path"][:40] - steady.tables["steady_state"]["value"]
    assert_allclose(deviations, responses.tables["irfs"], atol=1e-9)


def test_vectors_overwrite_endval_steady_and_the_error_function(write):
    text = """var x z; varexo e; model; x = 0.5*x(+1) + e; z = normcdf(x); end;
    v = [1 2];
    shocks; var e; periods 3; values 9; end;
    shocks(overwrite); var e; periods 1:2; values (2*v); end;
    endval; e = 1; end;
    periods 3;
    perfect_foresight_setup(endval_steady); perfect_foresight_solver;"""
    path = path_of(write, text).tables["path"]
    assert_allclose(path["x"], [4.5, 5, 2])
    assert path["z"].iloc[-1] == pytest.approx(0.97724987)


@pytest.mark.parametrize(
    ("ending", "words"),
    [
        ("steady; perfect_foresight_solver;", "nothing has been set up"),
        ("steady; simul;", "no length"),
        ("steady; shocks; var e; periods 11; values 1; end; simul(periods=10);", "outside the periods from 1 to 10"),
        ("shocks; var e; periods 1 2; values 1; end;", "2 periods or ranges, and 1 values"),
        ("v = [1 2];\nshocks; var e; periods 1:3; values (v); end;", "has 3 periods, and its vector 2"),
        ("steady; histval; k(0) = -1; end; simul(periods=10);", "equation 2 is off by nan in period"),
    ],
)
def test_faults_are_named(write, ending, words):
    assert words in str(error_of(write(BROCK_MIRMAN + ending)))


@pytest.mark.parametrize(
    "equation",
    ["[mcp='-1 < x < top'] x = y;", "x = y ⟂ -1 < x < top;", "x = y _|_ top >= x > /* the floor */ -1;"],
)
@pytest.mark.parametrize("method", ["simul(periods=40, lmmcp);", "occbin_setup; occbin_solver(simul_periods=40);"])
def test_a_variable_between_two_bounds(write, equation, method):
    text = f"""var x y; varexo e; parameters top; top = 2; model; {equation} y = -0.8*y(-1) + 0.1*x(+1) + e; end;
               shocks{"(surprise)" * ("occbin" in method)}; var e; periods 1; values 6; end; {method}"""
    tables = dsgelang.run(write(text)).steps[-1].tables
    x, y = tables["path"]["x"], tables["path"]["y"]
    assert_allclose(x, y.clip(-1, 2), atol=1e-9)
    assert_allclose(y[1:-1], (-0.8 * y.shift() + 0.1 * x.shift(-1))[1:-1], atol=1e-9)
    assert sorted(tables["binding"].sum()) == sorted([(y < -1).sum(), (y > 2).sum()])
    assert tables["binding"].any().all()


def test_a_steady_state_at_a_bound_is_refused(write):
    text = "var x; varexo e; model; x = {} + 0.5*x(-1) + e ⟂ x < 1; end; steady(solve_algo=10);"
    assert dsgelang.run(write(text.format(0.2)))["steady"].tables["steady_state"]["value"].item() == pytest.approx(0.4)
    assert "a steady state at the bound 'x < 1'" in str(error_of(write(text.format(1))))


def test_an_overruled_endval_is_pointed_out(write):
    text = "var x; model; x = 1 + 0.5*x(+1); end; steady_state_model; x = 2; end; endval; x = 5; end; simul(periods=3);"
    with pytest.warns(UserWarning, match="overrule the endval of x"):
        assert_allclose(path_of(write, text).tables["path"]["x"], 2)
