"""Reads steady_state_model, which may call MATLAB functions."""

from collections.abc import Callable, Mapping, Sequence

from dsgelang.errors import Problems, fault
from dsgelang.model.equations import LEAF_KINDS
from dsgelang.model.expressions import RESULT, Graph, Node
from dsgelang.model.functions import BUILTINS
from dsgelang.model.lowering import TableScope
from dsgelang.model.model import OutsideCall, SteadyStateBlock, Symbol, require_kind
from dsgelang.syntax import tree


class _BlockScope(TableScope):
    def __init__(self, graph: Graph, table: dict[str, Node], is_function: Callable[[str], bool]) -> None:
        super().__init__(graph, table, "Assign it earlier in the block, or declare it.")
        self._is_function = is_function
        self.calls: list[OutsideCall] = []

    def call(self, call: tree.Call, arguments: list[Node]) -> Node | None:
        if call.name in self.table or call.name.lower() in BUILTINS or not self._is_function(call.name):
            return None
        return self.results(call, arguments, 1)[0]

    def results(self, call: tree.Call, arguments: Sequence[Node], count: int) -> tuple[Node, ...]:
        found = tuple(self.graph.leaf(RESULT, str(len(self.calls)), k) for k in range(count))
        self.calls.append(OutsideCall(call.name, tuple(arguments), found, call.location))
        return found

    def values(self, entry: tree.Assignment) -> Sequence[Node]:
        if not entry.further_names:
            return [self.lower(entry.value)]
        if not isinstance(entry.value, tree.Call):
            raise fault("only a function gives several values", "Write one assignment for each.", entry.location)
        return self.results(entry.value, list(map(self.lower, entry.value.arguments)), 1 + len(entry.further_names))


def read_block(
    graph: Graph,
    blocks: Sequence[tree.Command],
    symbols: Mapping[str, Symbol],
    instruments: Sequence[str],
    is_function: Callable[[str], bool],
    problems: Problems,
) -> SteadyStateBlock | None:
    """A planner's instruments are given to the block, as the parameters are."""
    given = {n: s for n, s in symbols.items() if s.kind in LEAF_KINDS and (s.kind != "var" or n in instruments)}
    scope = _BlockScope(graph, {name: graph.leaf(LEAF_KINDS[s.kind], name) for name, s in given.items()}, is_function)
    values, locations = {}, {}
    for entry in (entry for block in blocks for entry in block.entries if isinstance(entry, tree.Assignment)):
        names = (entry.name, *entry.further_names)
        with problems.gathering():
            try:
                scope.table.update(zip(names, scope.values(entry), strict=True))
            finally:
                scope.table.update({name: graph.number(1) for name in names if name not in scope.table})
            for name in (name for name in names if name in symbols and symbols[name].kind in LEAF_KINDS):
                require_kind(symbols, name, ["var", "parameters"], entry.location)
                values[name], locations[name] = scope.table[name], entry.location
    return SteadyStateBlock(values, locations, blocks[0].location, tuple(scope.calls)) if blocks else None
