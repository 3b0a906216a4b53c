import numpy as np
import pytest
from scipy.io import savemat

from dsgelang.errors import ModelError
from dsgelang.matlab.workspace import Workspace


def run(write, text):
    path = write(text, "script.m")
    workspace = Workspace(path.parent)
    workspace.run_script(path)
    return workspace.variables


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("x = [1 -2, 3 - 1]", [[1, -2, 2]]),
        ("a = 2; x = [a -a; a' (a)]", [[2, -2], [2, 2]]),
        ("x = [1 2 ...\n 3 % note\n 4 5 6];", [[1, 2, 3], [4, 5, 6]]),
        ("x = -2^2 + 2^-1", [[-3.5]]),
        ("x = reshape(1:6, 2, [])'", [[1, 2], [3, 4], [5, 6]]),
        ("a = [1 2; 3 4]; x = a(end, :) * a(:, 1)", [[15]]),
        ("a = [1 2; 3 4]; x = a(2:3)", [[3, 2]]),
        ("a = [1; 4; 9]; x = diff(sqrt(a)) ./ [1; 2]", [[1], [0.5]]),
        ("x = 1:4; x(x > 2) = NaN; x(6) = 1;", [[1, 2, np.nan, np.nan, 0, 1]]),
        ("x = zeros(2); x(:, 2) = [5 6];", [[0, 5], [0, 6]]),
        ("s.a.b = 3; x = s.a.b * mean([1 2; 3 4]);", [[6, 9]]),
        ("x = [2 0; 0 4] \\ [2; 2]", [[1], [0.5]]),
        ("%{\nx = 1\n%}\nclear all; close all\nx = 1d1; plot(x)", [[10]]),
    ],
)
def test_value(write, text, value):
    np.testing.assert_array_equal(run(write, text)["x"], value)


def test_load_and_scripts(write, tmp_path):
    write("1 2\n3 4 % note\n", "table.dat")
    write("c = 10;", "other.m")
    savemat(tmp_path / "saved.mat", {"b": 100.0})
    assert run(write, "load table.dat\nother;\ns = load('saved');\nx = table(2, 1) + c + s.b;")["x"] == 113


@pytest.mark.parametrize("statement", ["system('ls')", "x = eval('1')", "x = zeros(1e6)", "x = 1:1e12", "x = y"])
def test_what_lies_outside_the_subset_is_refused_at_its_line(write, statement):
    with pytest.raises(ModelError, match="cannot run this MATLAB statement") as caught:
        run(write, f"a = 1;\n{statement};")
    assert caught.value.problems[0].location.line == 2
