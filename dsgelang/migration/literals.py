"""MATLAB values and steady-state formulas, written as statements."""

from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import count

import numpy as np

from dsgelang.matlab.values import Cell, Names, Partial, Value
from dsgelang.model.expressions import PARAMETER, Node, leaves, ordered_nodes
from dsgelang.model.functions import BUILTINS
from dsgelang.model.model import Model
from dsgelang.model.printing import number_text, written_out
from dsgelang.syntax.keywords import KEYWORDS

_MOST_ELEMENTS = 2000


def literal(value: Value) -> str | None:
    """None for one that cannot be written, or is too long to read."""
    if isinstance(value, bool | float):
        return str(value).lower() if isinstance(value, bool) else number_text(value)
    if isinstance(value, str):
        return "'" + value.replace("'", "''") + "'" if value.isprintable() and "@" not in value else None
    if isinstance(value, dict) and not isinstance(value, Partial):
        fields = [(literal(name), literal(each)) for name, each in value.items()]
        return (
            None
            if any(None in pair for pair in fields)
            else f"struct({', '.join(f'{n}, {{{v}}}' if v and v[0] == '{' else f'{n}, {v}' for n, v in fields)})"
        )
    table = value.items if isinstance(value, Cell) and not isinstance(value, Names) else value
    if not (isinstance(table, np.ndarray) and table.ndim == 2 and 0 < table.size <= _MOST_ELEMENTS):
        return None
    rows = [[literal(each) for each in row] for row in table.tolist()]
    written = None if any(None in row for row in rows) else "; ".join(", ".join(map(str, row)) for row in rows)
    return written and ("{%s}" if isinstance(value, Cell) else "[%s]") % written


def block_lines(model: Model, values: Mapping[str, Node], own_names: Mapping[Node, str]) -> Iterator[str]:
    """Intermediate results keep their names where those are free. A parameter that is read too is assigned last."""
    read = {leaf.value[0] for leaf in leaves(values.values(), PARAMETER)} | set(
        model.planner.instruments if model.planner else ()
    )
    nodes, taken = ordered_nodes(values.values()), {*model.symbols, *BUILTINS, *KEYWORDS, "inf", "nan", "end"}
    uses = Counter(argument for node in nodes for argument in node.arguments)
    final = {node: name for name, node in reversed(list(values.items())) if name not in read}
    named: dict[Node, str] = {}
    for node in (node for node in nodes if node.arguments and (node in final or node in own_names or uses[node] > 1)):
        if node not in final and node not in own_names and len(written_out(node, named)) < 40:
            continue
        stem = own_names.get(node, "term")
        name = final.get(node) or next(
            n for k in count() if (n := f"{stem}_{k}" if k else stem) not in taken and n.lower() not in KEYWORDS
        )
        yield f"{name} = {written_out(node, named)};"
        named[node] = name
        taken.add(name)
    last = {name: node for name, node in values.items() if name in read}
    for name, node in values.items():
        if named.get(node) != name and name not in last:
            yield f"{name} = {written_out(node, named)};"
    yield from (f"new_{name}_ = {written_out(node, named)};" for name, node in last.items() if node not in named)
    yield from (f"{name} = {named.get(node, f'new_{name}_')};" for name, node in last.items())
