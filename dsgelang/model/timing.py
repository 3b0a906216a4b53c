"""Auxiliary variables that leave one lead and one lag on variables, and none on exogenous ones."""

from dataclasses import replace

from dsgelang.errors import fault
from dsgelang.model.expressions import EXOGENOUS, STEADY, VARIABLE, Graph, Node, ordered_nodes, shifted, substitute
from dsgelang.model.model import LOG_OF, Auxiliary, Equation

MAX_AUXILIARIES = 20_000


class Timing:
    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._auxiliaries: dict[str, Auxiliary] = {}
        self._by_definition: dict[Node, str] = {}
        self._unplaced: list[Node] = []  # residuals of auxiliary equations, still to be reduced themselves

    @property
    def unplaced(self) -> tuple[Node, ...]:
        """The residuals that define the auxiliaries of the expectation operator, until the first `reduce`."""
        return tuple(self._unplaced)

    @property
    def auxiliaries(self) -> tuple[Auxiliary, ...]:
        return tuple(self._auxiliaries.values())

    def static(self, node: Node) -> Node:
        """The expression at rest, in declared variables."""

        def at_rest(leaf: Node) -> Node:
            name = leaf.value[0]
            if name in self._auxiliaries:
                return self._auxiliaries[name].steady_state
            return self._graph.leaf(VARIABLE if leaf.operator == STEADY else leaf.operator, name)

        return substitute([node], at_rest)[0]

    def expectation(self, lead: int, node: Node) -> Node:
        """What is expected of `node` with the information of `lead` periods from now."""
        return self._graph.leaf(VARIABLE, self._define(shifted(node, -lead), "EXPECT"), lead)

    def in_logs(self, name: str) -> None:
        """From now on the equations hold the exponential of an auxiliary in place of this variable."""
        level, logarithm = self._graph.leaf(VARIABLE, name), LOG_OF.format(name)
        definition = self._graph.apply("log", level)
        self._auxiliaries[logarithm] = Auxiliary(logarithm, definition, definition)
        self._unplaced.append(level - self._graph.apply("exp", self._graph.leaf(VARIABLE, logarithm)))

    def _through_logs(self, leaf: Node) -> Node:
        name, lead = LOG_OF.format(leaf.value[0]), leaf.value[1]
        is_logged = leaf.operator == VARIABLE and name in self._auxiliaries
        return self._graph.apply("exp", self._graph.leaf(VARIABLE, name, lead)) if is_logged else leaf

    def reduce(self, equation: Equation) -> list[Equation]:
        """The equation in standard timing, then the auxiliary equations that it is the first to need."""
        reduced = []
        pending = substitute([equation.residual], self._through_logs)
        while pending:
            residual = substitute([pending.pop(0)], self._without_exogenous_timing)[0]
            residual = substitute([self._without_long_leads(residual)], self._without_long_lag)[0]
            reduced.append(replace(equation, residual=residual))
            pending += self._unplaced
            self._unplaced = []
        return reduced

    def _define(self, definition: Node, purpose: str, origin: str | None = None, lag: int = 0) -> str:
        if definition not in self._by_definition:
            if len(self._auxiliaries) >= MAX_AUXILIARIES:
                raise fault(
                    f"the leads and lags need over the limit of {MAX_AUXILIARIES:,} auxiliary variables",
                    "Shorten them.",
                )
            name = f"AUX.{purpose}_{len(self._auxiliaries) + 1}"  # no declared name holds a dot
            self._auxiliaries[name] = Auxiliary(name, definition, self.static(definition), origin, lag)
            self._by_definition[definition] = name
            self._unplaced.append(self._graph.leaf(VARIABLE, name) - definition)
        return self._by_definition[definition]

    def _without_exogenous_timing(self, leaf: Node) -> Node:
        name, lead = leaf.value
        if leaf.operator != EXOGENOUS or lead == 0:
            return leaf
        return self._graph.leaf(VARIABLE, self._define(self._graph.leaf(EXOGENOUS, name), "EXO", name), lead)

    def _without_long_lag(self, leaf: Node) -> Node:
        name, lead = leaf.value
        if leaf.operator != VARIABLE or lead >= -1:
            return leaf
        copied = self._auxiliaries.get(name)
        origin, origin_lag = (copied.origin or name, copied.lag) if copied else (name, 0)
        for lag in range(1, -lead):
            name = self._define(self._graph.leaf(VARIABLE, name, -1), "LAG", origin, origin_lag + lag)
        return self._graph.leaf(VARIABLE, name, -1)

    def _without_long_leads(self, root: Node) -> Node:
        """Replace each distant term by next period's expectation of it.

        That is exact only where the equation is linear in the term, with a coefficient known next
        period. So the whole of `exp(x(+2))` is replaced, which keeps its risk term at second order.
        """
        nodes = ordered_nodes([root])
        leads: dict[Node, int] = {}
        for node in nodes:
            own = node.value[1] if node.operator == VARIABLE else 0
            leads[node] = max([own, *(leads[argument] for argument in node.arguments)])

        def is_linear_in_distant_terms(node: Node) -> bool:
            distant = [leads[argument] > 1 for argument in node.arguments]
            if node.operator in ("*", "/"):
                return distant == [True, False] or (distant == [False, True] and node.operator == "*")
            return node.operator in ("+", "-", "negate")

        reached = {root}
        for node in reversed(nodes):
            if node in reached and leads[node] > 1 and is_linear_in_distant_terms(node):
                reached.update(node.arguments)
        rebuilt: dict[Node, Node] = {}
        for node in filter(reached.__contains__, nodes):
            if leads[node] <= 1:
                rebuilt[node] = node
            elif is_linear_in_distant_terms(node):
                rebuilt[node] = self._graph.apply(node.operator, *(rebuilt[argument] for argument in node.arguments))
            else:
                rebuilt[node] = self._expected_next_period(node, leads[node])
        return rebuilt[root]

    def _expected_next_period(self, node: Node, lead: int) -> Node:
        term = shifted(node, 1 - lead)
        for _ in range(lead - 1):
            term = self._graph.leaf(VARIABLE, self._define(term, "LEAD"), +1)
        return term
