"""A model's equations in LaTeX. A file's own TeX names are used if they hold nothing but mathematics."""

import re
from collections.abc import Sequence

from dsgelang.model.expressions import PARAMETER, RESULT, STEADY, Node
from dsgelang.model.model import Model
from dsgelang.model.printing import written_out

_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu "
    "xi pi rho sigma tau upsilon phi chi psi omega"
)
_COMMANDS = {
    *(prefix + name for letter in _GREEK.split() for prefix in ("", "var") for name in (letter, letter.capitalize())),
    *"""hat widehat tilde widetilde bar overline underline dot check breve frac sqrt left right log ln exp ell infty cal
    mathcal mathbb mathbf mathrm mathit boldsymbol text textrm rm star ast prime cdot times partial sum
    dagger""".split(),
}
_ESCAPES = {"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}"}


def escaped(text: str) -> str:
    return re.sub(r"[\\^~#$%&_{}]", lambda found: _ESCAPES.get(found[0], "\\" + found[0]), text)


def _is_mathematics(tex: str) -> bool:
    rest = re.sub(
        r"\\([A-Za-z]+|[,;! %_])",
        lambda found: "x" if found[1] in _COMMANDS or (len(found[1]) == 1 and not found[1].isalpha()) else "#",
        tex,
    )
    depths = (
        [rest[:end].count("{") - rest[:end].count("}") for end in range(len(rest) + 1)] if len(rest) < 500 else [-1]
    )
    return not re.search(r"[\\#$%&]|\^\^", rest) and min(depths) == depths[-1] == 0


def latex_equations(model: Model, version: str) -> list[tuple[str, str]]:
    """Each one's name and formula. `version` is original, dynamic, static or steady_state."""

    def symbol(name: str) -> str:
        tex = model.symbols[name].tex if name in model.symbols else None
        return f"{{{tex}}}" if tex and _is_mathematics(tex) else rf"{{\mathit{{{escaped(name)}}}}}"

    def leaf(node: Node) -> str:
        name, lead = node.value
        if node.operator == RESULT:
            assert model.steady_state_block
            function = escaped(model.steady_state_block.calls[int(name)].function)
            return rf"\operatorname{{{function}}}_{{{lead + 1}}}(\ldots)"
        if node.operator == PARAMETER or version in ("static", "steady_state"):
            return symbol(name)
        return (
            rf"\overline{symbol(name)}"
            if node.operator == STEADY
            else f"{symbol(name)}_{{t{f'{lead:+}' * (lead != 0)}}}"
        )

    def formula(node: Node) -> str:
        return written_out(node, leaf=leaf, latex=True)

    if version == "steady_state":
        values = model.steady_state_block.values if model.steady_state_block else {}
        return [("", f"{symbol(name)} = {formula(node)}") for name, node in values.items()]
    equations = {"original": model.written_equations, "dynamic": model.equations, "static": model.static_equations}[
        version
    ]
    sides = [
        each.residual.arguments if each.residual.operator == "-" else (each.residual, each.residual.graph.number(0))
        for each in equations
    ]
    return [
        (each.tags.get("name", ""), " = ".join(map(formula, pair))) for each, pair in zip(equations, sides, strict=True)
    ]


def latex_document(equations: Sequence[tuple[str, str]], with_names: bool) -> str:
    lines = [
        r"\documentclass{article}",
        r"\usepackage[margin=2cm]{geometry}",
        r"\usepackage{amsmath,amssymb,breqn}",
        r"\begin{document}",
    ]
    for name, formula in equations:
        lines += [rf"\noindent {escaped(name)}"] * bool(name and with_names) + [
            r"\begin{dmath}",
            formula,
            r"\end{dmath}",
        ]
    return "\n".join([*lines, r"\end{document}", ""])
