"""Reads the model block: equations, local variables, leads and lags, and the operators on time."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from dsgelang.errors import Problems, fault
from dsgelang.model import constraints
from dsgelang.model.expressions import EXOGENOUS, PARAMETER, STEADY, VARIABLE, Graph, Node, shifted, substitute
from dsgelang.model.lowering import Scope, periods_in
from dsgelang.model.model import Constraint, Equation, Symbol
from dsgelang.model.timing import Timing
from dsgelang.syntax import tree

LEAF_KINDS = {"var": VARIABLE, "varexo": EXOGENOUS, "varexo_det": EXOGENOUS, "parameters": PARAMETER}


class EquationReader(Scope):
    def __init__(self, graph: Graph, symbols: Mapping[str, Symbol], predetermined: set[str]) -> None:
        super().__init__(graph)
        self.timing = Timing(graph)
        self.dynamic: list[Equation] = []
        self.static: list[Equation] = []
        self.constraints: list[Constraint] = []
        self.in_switches: list[Equation] = []
        self._versions: dict[str, list[tuple[Equation, dict[str, int]]]] = {}  # of the equations that change by regime
        self._symbols = symbols
        self._meanings = {
            name: graph.leaf(LEAF_KINDS[symbol.kind], name, -1 if name in predetermined else 0)
            for name, symbol in symbols.items()
            if symbol.kind in LEAF_KINDS
        }
        self.written = 0

    def known_names(self) -> Iterable[str]:
        return self._meanings

    def name(self, name: tree.Name) -> Node | None:
        return self._meanings.get(name.text)

    def call(self, call: tree.Call, arguments: list[Node]) -> Node | None:
        if call.name in self._meanings and len(arguments) == 1:
            return shifted(self._meanings[call.name], periods_in(call, arguments[0]))
        match call.name.lower(), arguments:
            case "steady_state", [argument]:
                return substitute([self.timing.static(argument)], self._steady_leaf)[0]
            case "expectation", [lead, argument]:
                return self.timing.expectation(periods_in(call, lead), argument)
            case "diff", [argument]:
                return argument - shifted(argument, -1)
        return None

    def _steady_leaf(self, leaf: Node) -> Node:
        return leaf if leaf.operator == PARAMETER else self.graph.leaf(STEADY, leaf.value[0])

    def read(self, entries: Iterable[tree.Entry], clauses: Sequence[tree.Clause], problems: Problems) -> None:
        """`clauses` are those of occbin_constraints."""
        tags: dict[str, str] = {}
        for entry in entries:
            with problems.gathering():
                if isinstance(entry, tree.Assignment):
                    self._define_local(entry)
                elif isinstance(entry, tree.Equation) and not entry.sides:
                    tags = entry.tags
                elif isinstance(entry, tree.Equation):
                    own_tags, tags = {**tags, **entry.tags}, {}
                    self._read_equation(entry, own_tags, [clause.text for clause in clauses if clause.text])
        with problems.gathering():
            self.constraints += constraints.read_tagged(clauses, self.lower)
        if not problems.found:
            with problems.gathering():
                self._add_constraints()

    def _define_local(self, entry: tree.Assignment) -> None:
        if entry.name in self._meanings:
            kind = self._symbols[entry.name].kind if entry.name in self._symbols else "#"
            raise fault(
                f"'{entry.name}' is already defined, by {kind}", "Give one of them another name.", entry.location
            )
        try:
            self._meanings[entry.name] = self.lower(entry.value)
        finally:
            self._meanings.setdefault(entry.name, self.graph.number(1))  # so that its uses raise no more faults

    def _read_equation(self, entry: tree.Equation, tags: dict[str, str], constraint_names: Sequence[str]) -> None:
        is_first_version = not (tags.keys() & {"bind", "relax"} and tags.get("name") in self._versions)
        self.written += "static" not in tags and is_first_version
        difference = tree.Operation("-", entry.sides, entry.location) if len(entry.sides) == 2 else entry.sides[0]
        equation = Equation(self.lower(difference), self.written, tags, entry.location)
        regime = constraints.regime_of(equation, constraint_names)
        if "dynamic" not in tags and not any(regime.values()):
            number = len(self.static) + 1
            self.static.append(Equation(self.timing.static(equation.residual), number, tags, entry.location))
        if "static" not in tags and regime:
            self._versions.setdefault(tags["name"], []).append((equation, regime))
        elif "static" not in tags:
            self.dynamic += self.timing.reduce(equation)

    def _add_constraints(self) -> None:
        """Leaves `dynamic` as perturbation sees it: in the relax regime, with its max and min, and without mcp tags."""
        for versions in self._versions.values():
            self.dynamic += self.timing.reduce(constraints.merge_versions(versions))
        switched = constraints.switch_kinks(self.dynamic, self.constraints)
        for row, equation in enumerate(switched):
            is_own = row == 0 or switched[row - 1].number != equation.number  # an auxiliary one shares its tags
            if "mcp" in equation.tags and is_own:
                switched[row] = constraints.switch_complementarity(equation, row, self.lower, self.constraints)
        self.in_switches = switched if self.constraints else []
        if self._versions:
            relaxed = constraints.with_switches([equation.residual for equation in self.dynamic], 0)
            self.dynamic = [replace(each, residual=new) for each, new in zip(self.dynamic, relaxed, strict=True)]
