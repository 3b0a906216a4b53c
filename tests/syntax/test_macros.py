import pytest

from dsgelang.errors import ModelError
from dsgelang.syntax.macros import expand_macros


def expand(path, defines=None, folders=(), echo=print):
    return expand_macros(path, defines or {}, folders, echo)


@pytest.mark.parametrize(
    ("expression", "text"),
    [
        ("1 + 2*3^2", "19"),
        ("-2^2", "-4"),
        ("7/2", "3.5"),
        ("1e300 < inf && nan != nan", "true"),
        ('"a" + "b"', "ab"),
        ('"macro"[2:3]', "ac"),
        ("1:2:6", "[1, 3, 5]"),
        ("[1:2]", "[[1, 2]]"),
        ("6:-2.5:0", "[6, 3.5, 1]"),
        ("[1, 2, 3] - [2]", "[1, 3]"),
        ("[1, 2] | [2, 3]", "[1, 2, 3]"),
        ("[1, 2] & [2, 3]", "[2]"),
        ("(1:2)^2", "[(1, 1), (1, 2), (2, 1), (2, 2)]"),
        ("[i in 1:5 when mod(i, 2) == 0]", "[2, 4]"),
        ("[(j, i + 1) for (i, j) in (1:2)*(1:2) when i < j]", "[(2, 2)]"),
        ('"b" in ["a", "b"] && !(1 > 2)', "true"),
        ('(real) "1" + 2', "3"),
        ("(string) (3 + 4) + (string) true", "7true"),
        ("(array) 5 + (array) 6", "[5, 6]"),
        ("length([4, 5]) + sum(1:3) + round(2.5) + floor(-0.5)", "10"),
        ("isstring(1) || isreal(1)", "true"),
        ("defined(nothing)", "false"),
    ],
)
def test_expression(write, expression, text):
    assert expand(write(f"@{{{expression}}}")).text().strip() == text


def test_a_function_sees_the_latest_definitions_and_not_its_callers_arguments(write):
    path = write("@#define inner(x) = x + a\n@#define outer(a) = 10*inner(1) + a\n@#define a = 3\n@{outer(5)}")
    assert expand(path).text().strip() == "45"


def test_directives(write):
    path = write(r"""
        @#define names = ["a", \\
                          "b", "c"]  // continued
        @#define tag(x) = x + "_" + suffix
        @#ifndef suffix
          @#define suffix = "default"
        @#endif
        @#for name in names when name != "b"
          @#if name == "z"
        never
          @#elseif name == "a"
        @{tag(name)}
          @#else
        other
          @#endif
        @#endfor
        @#echo suffix
    """)
    said = []
    assert expand(path, echo=said.append).text().split() == ["a_default", "other"]
    assert said == ["default"]
    assert expand(path, {"suffix": "given"}).text().split()[0] == "a_given"


def test_first_line_defines_yield_to_the_command_line(write):
    path = write("// --+ options: -Dn=2, -Dm=5 +--\n@{n*m}")
    assert expand(path).text().split()[-1] == "10"
    assert expand(path, {"n": "3"}).text().split()[-1] == "15"


def test_places_survive_includes_and_substitution(write, tmp_path):
    write('//\nx_@{"a long name"} = here;', "lib/part.inc")
    source = expand(write('first\n@#include "part.inc"\nlast'), folders=[tmp_path / "lib"])
    here, last = (source.locate(source.text().index(word)) for word in ("here", "last"))
    assert (here.file.endswith("part.inc"), here.line, here.column) == (True, 2, 22)
    assert (last.file.endswith("model.mod"), last.line) == (True, 3)


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("@#define size = 1\n@{sise}", 2, "Did you mean 'size'"),
        ("\n@#if 1\nx", 2, "never closed"),
        ("@#for i in 1:2\n@#endif", 2, "@#endfor"),
        ("@#defin x = 1", 1, "Did you mean 'define'"),
        ('@#include "model.mod"', 1, "includes itself"),
        ("@#define f(x) = f(x)\n@{f(1)}", 2, "limit"),
        ("@{1:1e12}", 1, "limit"),
        ('@{"a" * 2}', 1, "does not apply"),
        ("@{[1, 2][3]}", 1, "out of range"),
        ('@#error "stop here"', 1, "stop here"),
    ],
)
def test_faults(write, text, line, words):
    path = write("x")
    path.write_text(text)
    with pytest.raises(ModelError, match=words) as caught:
        expand(path)
    assert caught.value.problems[0].location.line == line
