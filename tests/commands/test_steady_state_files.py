import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from steady_files import BLOCK, ESTIMATED, FILES, FORMULAS, GROWTH, RATIO, SOLVED, current
from support import error_of

import dsgelang

DATA = pd.DataFrame({"y": 0.41 + 0.01 * np.random.default_rng(0).standard_normal(20)})
HELPER = "function [ratio, spare] = helper(alpha, beta, delta)\nspare = 0;\n" + SOLVED
CALLING = f"steady_state_model; [ratio, spare] = helper(alpha, beta, delta); {FORMULAS} end;"


def model_with(write, manner):
    if manner in FILES:
        write(FILES[manner], "model_steadystate.m")
    write(HELPER, "helper.m")
    return dsgelang.load(write(GROWTH + ESTIMATED + CALLING * (manner == "helper")))


@pytest.mark.parametrize("manner", [*FILES, "helper"])
def test_a_file_gives_what_the_block_gives_in_solution_and_estimation(write, manner):
    block, found = dsgelang.load(write(GROWTH + ESTIMATED + BLOCK, "block.mod")), model_with(write, manner)
    assert_allclose(*(each.solve({"beta": 0.9}).tables["decision_rule"] for each in (found, block)), atol=1e-10)
    posteriors = [each.log_posterior(DATA) for each in (found, block)]
    for values in ([0.3, 0.02], [0.33, 0.03]):
        assert posteriors[0](values) == pytest.approx(posteriors[1](values), rel=1e-9)
    assert np.isfinite(posteriors[0]([0.46, 0.02])) == (manner == "helper")


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("manner", "words"), [("old", "is compiled"), ("current, solved", "interpreted at each draw")])
def test_chains_on_threads_say_how_the_file_runs(write, manner, words):
    steps = [
        model_with(write, manner).estimate(DATA, mode_compute=0, mh_replic=100, mh_jscale=1, jobs=jobs)
        for jobs in (1, 2)
    ]
    assert words in " ".join(steps[0].notes)
    assert_allclose(*(step.tables["posterior"]["mean"] for step in steps))


def test_a_branch_on_an_estimated_parameter_is_followed(write):
    """Above 0.32 the file aims at other hours, which compiled formulas would miss."""
    write(current(f"if alpha > 0.32, hours = 0.25; end\n{RATIO}"), "model_steadystate.m")
    found = dsgelang.load(write(GROWTH + ESTIMATED)).log_posterior(DATA)
    block = dsgelang.load(write(GROWTH + ESTIMATED + BLOCK, "block.mod")).log_posterior(DATA, {"hours": 0.25})
    assert found([0.35, 0.02]) == pytest.approx(block([0.35, 0.02]))


@pytest.mark.parametrize(
    ("ratio", "words", "line"),
    [
        ("ratio = fancy(alpha);", "'fancy' is not known", 5),
        ("error('no root')", "no steady state: no root", 5),
        ("check = 1; return", "reports a failure", 1),
        ("ratio = 2;", "model_steadystate.m does not give a steady state", 6),
    ],
)
def test_failures_name_their_place(write, ratio, words, line):
    write(current(ratio), "model_steadystate.m")
    (problem,) = error_of(write(GROWTH + "steady;")).problems
    assert (words in problem.cause, problem.location.line) == (True, line)
