"""Gathers the declarations and defining blocks of a file into a checked Model."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from dsgelang.errors import Location, Problems, fault, suggestion, unsupported
from dsgelang.model.equations import LEAF_KINDS, EquationReader
from dsgelang.model.expressions import NUMBER, VARIABLE, Graph, Node, leaves
from dsgelang.model.lowering import TableScope
from dsgelang.model.model import INITIAL_STATE_OF, TREND_OF, Model, SteadyStateBlock, Symbol
from dsgelang.syntax import tree

# Statements that define the model wherever they stand, and do nothing when a run reaches them.
DEFINING = (
    "model",
    "steady_state_model",
    "predetermined_variables",
    "varobs",
    "observation_trends",
    "filter_initial_state",
    "occbin_constraints",
)

# Statements that would change the equations themselves, so that no command could run without them.
_REWRITING = (
    "change_type",
    "external_function",
    "model_remove",
    "model_replace",
    "var_remove",
    "ramsey_model",
    "ramsey_policy",
    "discretionary_policy",
    "pac_model",
    "var_expectation_model",
)


def require_kind(symbols: Mapping[str, Symbol], name: str, kinds: Sequence[str], location: Location | None) -> None:
    if name not in symbols or symbols[name].kind not in kinds:
        candidates = [symbol.name for symbol in symbols.values() if symbol.kind in kinds]
        cause = f"'{name}' is declared by {symbols[name].kind}" if name in symbols else f"unknown name '{name}'"
        raise fault(
            cause, f"{suggestion(name, candidates)}A name declared by {' or '.join(kinds)} belongs here.", location
        )


def assignments(blocks: Iterable[tree.Command]) -> list[tree.Assignment]:
    return [entry for block in blocks for entry in block.entries if isinstance(entry, tree.Assignment)]


class _Builder:
    def __init__(self, statements: Sequence[tree.Statement]) -> None:
        self.problems = Problems()
        self.graph = Graph()
        self.symbols: dict[str, Symbol] = {}
        self._commands = [statement for statement in statements if isinstance(statement, tree.Command)]
        for statement in statements:
            with self.problems.gathering():
                if isinstance(statement, tree.Declaration):
                    self._declare(statement)
                elif isinstance(statement, tree.Command) and statement.name in _REWRITING:
                    raise unsupported(statement.name, statement.location)
        self.problems.raise_if_any()

    def blocks(self, name: str) -> list[tree.Command]:
        return [command for command in self._commands if command.name == name]

    def _declare(self, declaration: tree.Declaration) -> None:
        if declaration.keyword in ("trend_var", "log_trend_var"):
            raise unsupported(declaration.keyword, declaration.location, "Write the model in detrended variables.")
        for option in declaration.options:
            raise unsupported(f"the option {option.name} of {declaration.keyword}", option.location)
        for name in declaration.names:
            symbol = Symbol(name.name, declaration.keyword, name.tex, name.attributes, name.location)
            first = self.symbols.setdefault(name.name, symbol)
            if "." in name.name:
                self.problems.add(f"'{name.name}' is not a valid name", "Use letters, digits and '_'.", name.location)
            elif first.kind != symbol.kind:
                cause = f"'{name.name}' is already declared by {first.kind}, on line {first.location.line}"
                self.problems.add(cause, "Give one of them another name.", name.location)

    def listed_variables(self, command_name: str) -> tuple[str, ...]:
        words = [word for command in self.blocks(command_name) for word in command.arguments]
        for word in words:
            with self.problems.gathering():
                require_kind(self.symbols, word.text, ["var"], word.location)
        return tuple(dict.fromkeys(word.text for word in words))

    def scope(self, kinds: Sequence[str], remedy: str) -> TableScope:
        table = {n: self.graph.leaf(LEAF_KINDS[s.kind], n) for n, s in self.symbols.items() if s.kind in kinds}
        return TableScope(self.graph, table, remedy)

    def steady_state_block(self) -> SteadyStateBlock | None:
        blocks = self.blocks("steady_state_model")
        scope = self.scope(["parameters", "varexo", "varexo_det"], "Assign it earlier in the block, or declare it.")
        values, locations = {}, {}
        for entry in assignments(blocks):
            with self.problems.gathering():
                try:
                    scope.table[entry.name] = scope.lower(entry.value)
                finally:
                    scope.table.setdefault(entry.name, self.graph.number(1))
                if entry.name in self.symbols and self.symbols[entry.name].kind in LEAF_KINDS:
                    require_kind(self.symbols, entry.name, ["var", "parameters"], entry.location)
                    values[entry.name], locations[entry.name] = scope.table[entry.name], entry.location
        return SteadyStateBlock(values, locations, blocks[0].location) if blocks else None

    def observation_trends(self, observables: Sequence[str]) -> dict[str, Node]:
        scope = self.scope(["parameters"], "A trend is an expression of parameters.")
        trends = {}
        for entry in assignments(self.blocks("observation_trends")):
            with self.problems.gathering():
                if entry.name not in observables:
                    raise fault(f"'{entry.name}' is not observed", "List it in varobs.", entry.location)
                trends[TREND_OF.format(entry.name)] = scope.lower(entry.value)
        return trends

    def volatility_terms(self) -> dict[tree.Expression, Node]:
        """The numbers that follow the parameters. Any other is evaluated once, where its block stands."""
        scope = self.scope(["parameters"], "A number that uses a parameter may use no other kind of name.")
        blocks = self.blocks("heteroskedastic_shocks") + self.blocks("large_shocks")
        terms = {}
        for entry in (entry for block in blocks for entry in block.entries if isinstance(entry, tree.ShockEntry)):
            for number in entry.numbers:
                with self.problems.gathering():
                    if tree.names_in(number) & scope.table.keys():
                        terms[number] = scope.lower(number)
        return terms

    def filter_initial_state(self, model: Model) -> dict[str, Node]:
        scope = self.scope(["parameters"], "An initial state is an expression of parameters.")
        states = {model.origin_of(state): state for state in model.states}
        values = {}
        for entry in assignments(self.blocks("filter_initial_state")):
            with self.problems.gathering():
                period = scope.lower(entry.period) if entry.period else self.graph.number(0)
                state = states.get((entry.name, -period.value)) if period.operator == NUMBER else None
                if state is None:
                    remedy = "Name a variable that appears with a lag: k(0) for k(-1), k(-1) for k(-2)."
                    raise fault(f"this period of '{entry.name}' is not a state", remedy, entry.location)
                values[INITIAL_STATE_OF.format(state)] = scope.lower(entry.value)
        return values


def _check_counts(model: Model, written: int) -> None:
    used = {leaf.value[0] for leaf in leaves((equation.residual for equation in model.equations), VARIABLE)}
    unused = [name for name in model.variables if name not in used]
    absent = f"; no equation holds {', '.join(unused)}" if unused else ""
    if written != len(model.variables):
        cause = f"the model has {written} equations for {len(model.variables)} variables{absent}"
        raise fault(cause, "Write one equation for each name declared by var.", model.location)
    if unused:
        cause = f"no equation holds {', '.join(unused)}"
        raise fault(cause, "Check the equations for a wrong name.", model.symbols[unused[0]].location)
    if len(model.static_equations) != written:
        raise fault("the [static] and [dynamic] tags do not pair up", "Write as many of each.", model.location)


def build_model(statements: Sequence[tree.Statement], problems: Problems) -> Model:
    """Adds faults to `problems` and goes on, unless even the declarations are unusable."""
    builder = _Builder(statements)
    blocks = builder.blocks("model")
    reader = EquationReader(builder.graph, builder.symbols, set(builder.listed_variables("predetermined_variables")))
    equation_problems = Problems()
    clauses = [e for block in builder.blocks("occbin_constraints") for e in block.entries if isinstance(e, tree.Clause)]
    reader.read((entry for block in blocks for entry in block.entries), clauses, equation_problems)
    observables = builder.listed_variables("varobs")
    volatility = builder.volatility_terms()
    labels = {expression: f"volatility {number}" for number, expression in enumerate(volatility, 1)}
    model = Model(
        symbols=builder.symbols,
        auxiliaries=reader.timing.auxiliaries,
        equations=tuple(reader.dynamic),
        static_equations=tuple(reader.static),
        constraints=tuple(reader.constraints),
        regime_equations=tuple(reader.in_switches),
        steady_state_block=builder.steady_state_block(),
        observables=observables,
        likelihood_terms=builder.observation_trends(observables) | {labels[e]: node for e, node in volatility.items()},
        term_labels=labels,
        declared_linear=any(option.name == "linear" for block in blocks for option in block.options),
        location=blocks[0].location if blocks else None,
    )
    if blocks and not equation_problems.found:
        with equation_problems.gathering():
            _check_counts(model, reader.written)
        model = replace(model, likelihood_terms={**model.likelihood_terms, **builder.filter_initial_state(model)})
    problems.found += equation_problems.found + builder.problems.found
    return model
