"""Writes graph nodes in the model language, or in LaTeX."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from dsgelang.model.expressions import COMPARISONS, NUMBER, STEADY, Node, ordered_nodes

_COMPARISON, _SUM, _PRODUCT, _SIGNED, _POWER, _ATOM = range(6)
_BINDINGS = {**dict.fromkeys(COMPARISONS, _COMPARISON), "+": _SUM, "-": _SUM, "*": _PRODUCT, "/": _PRODUCT}
_LATEX_OPERATORS = {"*": r"\,", "<=": r"\leq", ">=": r"\geq", "!=": r"\neq", "==": "="}


class _Text(NamedTuple):
    text: str
    binding: int


def number_text(value: float) -> str:
    return repr(value).removesuffix(".0").replace("inf", "Inf").replace("nan", "NaN")


def _plain_leaf(leaf: Node) -> str:
    name, lead = leaf.value
    return f"steady_state({name})" if leaf.operator == STEADY else f"{name}({lead:+})" if lead else name


def _operation(operator: str, operands: Sequence[_Text], latex: bool) -> _Text:
    def within(operand: _Text, binding: int) -> str:
        return (
            operand.text
            if operand.binding >= binding
            else (r"\left({}\right)" if latex else "({})").format(operand.text)
        )

    a, b = operands[0], operands[-1]
    if latex and operator == "/":
        return _Text(rf"\frac{{{a.text}}}{{{b.text}}}", _POWER)
    if operator in _BINDINGS:
        binding = _BINDINGS[operator]
        symbol = (
            f" {_LATEX_OPERATORS.get(operator, operator)} "
            if latex
            else operator
            if binding == _PRODUCT
            else f" {operator} "
        )
        return _Text(within(a, binding) + symbol + within(b, _POWER if b.binding == _SIGNED else binding + 1), binding)
    if operator == "^":
        return _Text(
            f"{{{within(a, _ATOM)}}}^{{{b.text}}}" if latex else f"{within(a, _ATOM)}^{within(b, _ATOM)}", _POWER
        )
    if operator == "negate":
        return _Text(f"-{within(a, _POWER)}", _SIGNED)
    arguments = within(_Text(", ".join(operand.text for operand in operands), _COMPARISON), _ATOM)
    return _Text((rf"\operatorname{{{operator}}}" if latex else operator) + arguments, _ATOM)


def written_out(
    root: Node, named: Mapping[Node, str] | None = None, leaf: Callable[[Node], str] = _plain_leaf, latex: bool = False
) -> str:
    """The nodes in `named` appear as their names."""
    texts = {node: _Text(name, _ATOM) for node, name in (named or {}).items()}
    for node in ordered_nodes([root], known=texts.__contains__):
        if node.arguments:
            texts[node] = _operation(node.operator, [texts[argument] for argument in node.arguments], latex)
        elif node.operator == NUMBER:
            texts[node] = _Text(number_text(node.value), _SIGNED if node.value < 0 else _ATOM)
        else:
            texts[node] = _Text(leaf(node), _ATOM)
    return texts[root].text


def fingerprint(roots: Sequence[Node]) -> str:
    """The same for the same expressions, however their graph was built."""
    marks: dict[Node, str] = {}
    for node in ordered_nodes(roots):
        marks[node] = hashlib.sha256(
            repr((node.operator, node.value, [marks[each] for each in node.arguments])).encode()
        ).hexdigest()
    return hashlib.sha256("".join(marks[root] for root in roots).encode()).hexdigest()[:32]
