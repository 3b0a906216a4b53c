import math

import pytest
from support import AUTOREGRESSION, error_of

import dsgelang
from dsgelang.syntax import tree
from dsgelang.syntax.parser import parse
from dsgelang.syntax.source import Source


def statements(text):
    return parse(Source.of(text, "text"))


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("-2^2", -4),
        ("2^-1", 0.5),
        ("2*-3", -6),
        ("8/4/2", 1),
        ("1 - 2 - 3", -4),
        ("1.5d2 + .5 + 1.", 151.5),
        ("1 < 2 == 1", 1),
        ("(3 != 3) + (2 >= 2)", 1),
        ("LN(exp(2)) + log10(100) + cbrt(-8) + sign(-3) + abs(-1)", 2),
        ("max(1, min(5, 3))", 3),
        ("normcdf(1, 1, 2) + normpdf(0)", 0.5 + 1 / math.sqrt(2 * math.pi)),
        ("1 + /* two */ 2 // more\n + 3 % done\n", 6),
    ],
)
def test_arithmetic(write, expression, value):
    assert dsgelang.load(write(f"parameters p; p = {expression};")).parameters["p"] == pytest.approx(value)


def test_a_sum_of_thousands_of_terms(write):
    path = write(f"var y; varexo e; parameters p; p = 1e-4; model; y = {'p*y(-1) + ' * 5000} e; end;")
    assert dsgelang.load(path).solve(order=1).tables["decision_rule"].loc["y(-1)", "y"] == pytest.approx(0.5)


def test_labels_may_hold_brackets_semicolons_and_comment_marks():
    declaration, assignment = statements("parameters a $\\%;$ (long_name='x (y); 5% // z', unit='pp'), b;\nb = 1;")
    assert [(name.name, name.tex) for name in declaration.names] == [("a", "\\%;"), ("b", None)]
    assert declaration.names[0].attributes == {"long_name": "x (y); 5% // z", "unit": "pp"}
    assert isinstance(assignment, tree.Assignment)


def test_matlab_lines_are_told_from_dynare():
    text = "parameters a;\nb = [1 2\n3 4]'; disp('a; end')\na = 1; Steady;\ndata = 3;\nverbatim;\na = 2;\nend;"
    kinds = [type(statement).__name__ for statement in statements(text)]
    assert kinds == ["Declaration", "Native", "Native", "Assignment", "Command", "Native", "Native"]


def test_names_declared_where_they_are_used(write):
    model = dsgelang.load(write("model; [endogenous='y'] y = rho|p*y(-1) + e|x; z|e = y; end; rho = 0.5;"))
    assert (model.variables, model.shocks, model.parameters.to_dict()) == (["y", "z"], ["e"], {"rho": 0.5})


def test_every_syntax_error_is_reported_at_once(write):
    path = write("var y\nvarexo e;\nmodel;\n y = (e + 1;\n y = 2 e;\n y = e\n y = 1;\nend\nsteady;")
    found = [(problem.location.line, problem.cause) for problem in error_of(path).problems]
    assert [line for line, _ in found] == [1, 4, 5, 6, 8]
    assert ["semicolon" in cause for _, cause in found] == [True, False, False, True, True]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings_and_line_ends(tmp_path, encoding):
    path = tmp_path / "model.mod"
    path.write_bytes(
        f"// Gal\u00ed\n{AUTOREGRESSION}".replace("\n", "\r\n").replace("mu = ", "mu\u00a0= ").encode(encoding)
    )
    assert dsgelang.load(path).parameters.to_dict() == {"rho": 0.6, "mu": 1}
