import numpy as np
import pytest
from constrained import FLOORS
from numpy.testing import assert_allclose
from support import error_of

import dsgelang

PRICE = "var p k; varexo d; model; p = 0.5*p(+1) + d; k = 0.8*k(-1) + p; end; initval; d = 1; end; steady;"
RUN = """perfect_foresight_with_expectation_errors_setup({});
         perfect_foresight_with_expectation_errors_solver{};"""
NEWS = """
shocks; var d; periods 1:2 3:4 5; values 1 1.2 1.4; end;
shocks(learnt_in=2); var d; periods 3:4; add 0.1; end;
shocks(learnt_in=4); var d; periods 5; multiply 2; end;
mshocks(learnt_in=5); var d; periods 6; values 3; end;
endval(learnt_in=5); d += 1; end;
"""
# From the period of learning to the terminal value.
EXPECTED = {1: [1, 1, 1.2, 1.2, 1.4, 1, 1], 2: [1, 1.3, 1.3, 1.4, 1, 1], 4: [1.3, 2.8, 1, 1], 5: [2, 6, 2]}


def as_seen_in(period):
    learnt = max(each for each in EXPECTED if each <= period)
    return np.array(EXPECTED[learnt][period - learnt :])


def tables_of(path):
    return dsgelang.run(path).steps[-1].tables


def assert_present_values(path):
    prices = [sum(d / 2**k for k, d in enumerate(np.pad(as_seen_in(t), (0, 60), "edge"))) for t in range(1, 7)]
    assert_allclose(path["p"][:6], prices)
    assert_allclose(path["k"], 0.8 * path["k"].shift(fill_value=10) + path["p"])


@pytest.mark.parametrize(("option", "length"), [("", 6), ("(constant_simulation_length)", 10)])
def test_a_price_is_the_present_value_of_what_is_expected(write, option, length):
    tables = tables_of(write(PRICE + NEWS + RUN.format("periods=6", option)))
    assert_present_values(tables["path"])
    assert tables["exogenous_path"]["d"].tolist() == pytest.approx([1, 1, 1.3, 1.3, 2, 6, 2, 2, 2, 2][:length])
    assert_allclose(tables["boundary_values"], [[2, 4], [10, 20]])


def expectations_file(write, spoil=lambda text: text):
    columns = [["d", str(t), *[""] * (t - 1), *map(str, as_seen_in(t))] for t in range(1, 7)]
    write(spoil("\n".join(",".join(["label", *row]) for row in zip(*columns, strict=True))), "news.csv")
    return write(PRICE + RUN.format("periods=6, datafile='news.csv'", ""))


def test_a_file_gives_the_same(write):
    assert_present_values(tables_of(expectations_file(write))["path"])


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [("2.8", "", "cell E7 is not a number"), (",5,", ",4,", "repeats"), ("label,d", "label,x", "no column for d")],
)
def test_a_faulty_file_is_refused(write, old, new, words):
    assert words in str(error_of(expectations_file(write, lambda text: text.replace(old, new))))


def test_surprises_at_the_bound_agree_with_occbin(write):
    shocks = [(1, -0.5), (3, -2.5), (6, 0.4)]
    learnt = "".join(f"shocks(learnt_in={t}); var e; periods {t}; values {x}; end;" for t, x in shocks)
    sudden = "".join(f"shocks(surprise); var e; periods {t}; values {x}; end;" for t, x in shocks)
    ours = tables_of(write(FLOORS["max"] + learnt + RUN.format("periods=200", "")))
    occbin = tables_of(write(FLOORS["max"] + sudden + "occbin_setup; occbin_solver(simul_periods=30);"))
    assert_allclose(ours["path"][:30], occbin["path"], atol=1e-7)
    assert ours["binding"][:30].equals(occbin["binding"])
    assert occbin["binding"].to_numpy().any()


def test_mshocks_relative_to_initval(write):
    blocks = "mshocks(relative_to_initval); var d; periods 1; values 3; end; mshocks; var d; periods 2; values 3; end;"
    tables = tables_of(write(f"{PRICE} endval; d = 2; end; steady; {blocks} simul(periods=3);"))
    assert tables["exogenous_path"]["d"].tolist() == [3, 6, 2]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (NEWS + "simul(periods=6);", "nothing is learnt after period 1"),
        (NEWS + "perfect_foresight_with_expectation_errors_setup(periods=6); perfect_foresight_solver;", "ignore the"),
        (
            RUN.format("periods=6", "")
            + "perfect_foresight_setup(periods=3); perfect_foresight_with_expectation_errors_solver;",
            "no expectations have been set up",
        ),
        ("endval; d *= 2; end;", "changes what was expected earlier"),
        ("shocks; var d; periods 1; add 1; end;", "changes what was expected earlier"),
        ("shocks(learnt_in=3); var d; periods 2; values 1; end;", "cannot be learnt in period 3"),
        (NEWS + RUN.format("periods=5", ""), "outside the periods from 1 to 5"),
    ],
)
def test_mistakes(write, text, words):
    assert words in str(error_of(write(PRICE + text)))
