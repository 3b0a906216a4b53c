"""MATLAB statements in a model file: assignments are run, and the rest is skipped.

Skipping must never change a number silently. So whatever a skipped statement might have assigned
becomes unknown, and one that might have changed the model stops the next command that computes.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from dsgelang.commands.session import Session
from dsgelang.errors import Location, ModelError, Problem, fault, suggestion
from dsgelang.matlab.functions import Unrunnable, numeric, scalar
from dsgelang.matlab.workspace import is_harmless
from dsgelang.model.build import require_kind
from dsgelang.syntax import tree
from dsgelang.syntax.keywords import KEYWORDS
from dsgelang.syntax.source import read_text

_OPENERS = ("if", "for", "parfor", "while", "switch", "try")
_CLOSERS = ("end", "endif", "endfor", "endwhile", "endswitch", "end_try_catch")
_DISPLAY_OPTIONS = (
    "nograph|noprint|nodisplay|nomoments|nocorr|nofunctions|TeX|debug|verbosity|graph_format|console_mode|nointeractive"
)
_CHANGES_THE_MODEL = re.compile(
    rf"""set_param_value|set_shock_stderr_value|load_params_and_steady_state
    |\b(M_|estim_params_|oo_\.(exo_)?steady_state|options_\b(?!\.({_DISPLAY_OPTIONS})\b))[\w.]*\s*(\([^=;]*\)\s*)?=(?!=)""",
    re.VERBOSE,
)


@dataclass(frozen=True)
class Construct:
    """A MATLAB `if`, loop or `try`, with the statements of either language inside it."""

    statements: tuple[tree.Statement, ...]

    @property
    def location(self) -> Location:
        return self.statements[0].location


def group_constructs(statements: Sequence[tree.Statement]) -> Iterator[tree.Statement | Construct]:
    inside: list[tree.Statement] = []
    depth = 0
    for statement in statements:
        first = statement.tokens[0].text if isinstance(statement, tree.Native) else ""
        depth += first in _OPENERS
        if not depth:
            yield statement
            continue
        inside.append(statement)
        depth -= first in _CLOSERS or (first != "" and _closes_on_its_own_line(statement))
        if not depth:
            yield Construct(tuple(inside))
            inside = []
    if inside:
        raise fault("this MATLAB construct is never closed", "Add 'end'.", inside[0].location)


def _closes_on_its_own_line(statement: tree.Statement) -> bool:
    """As in `if a b = 1 end`, with no separator before the `end`."""
    return isinstance(statement, tree.Native) and len(statement.tokens) > 1 and statement.tokens[-1].text == "end"


def _assigned_names(statement: tree.Native) -> list[str]:
    """Every name outside round brackets and left of an '='."""
    kinds = [token.kind for token in statement.tokens]
    last_assignment = max((k for k, kind in enumerate(kinds) if kind == "_ASSIGN"), default=0)
    names, depth = [], 0
    for token in statement.tokens[:last_assignment]:
        depth += (token.kind in ("_LEFT_ROUND", "_LEFT_CURLY")) - (token.kind in ("_RIGHT_ROUND", "_RIGHT_CURLY"))
        names += [token.text] if token.kind == "NAME" and not depth else []
    return names


def _skip(session: Session, statement: tree.Native, reason: str, location: Location) -> None:
    skipped, workspace = session.skipped, session.workspace
    called = [
        path for t in statement.tokens if t.kind == "NAME" and (path := workspace.folder / f"{t.text}.m").is_file()
    ]
    code = "\n".join(
        ["".join(token.text for token in statement.tokens), *(re.sub("%.*", "", read_text(p)) for p in called)]
    )
    if _CHANGES_THE_MODEL.search(code):
        skipped.obstacle = skipped.obstacle or (reason, location)
    assigns_anything = statement.tokens[0].text in ("eval", "evalin", "load", "run") or (
        called and len(statement.tokens) == 1
    )
    for name in [*_assigned_names(statement), *(workspace.variables if assigns_anything else ())]:
        workspace.variables.pop(name, None)
        skipped.unknown_names[name] = (reason, location)
    skipped.places.append(statement.location)


def skip_construct(session: Session, construct: Construct, computing: Sequence[str]) -> None:
    reason = "MATLAB's conditions and loops are not run"
    for statement in construct.statements:
        if isinstance(statement, tree.Native):
            _skip(session, statement, reason, construct.location)
            continue
        session.skipped.obstacle = session.skipped.obstacle or (reason, construct.location)
        if isinstance(statement, tree.Command) and statement.name in computing:
            cause = f"this {statement.name} is skipped, with the MATLAB construct around it"
            session.reporter.warn(Problem(cause, "Write the condition or loop with @#if or @#for.", statement.location))


def set_parameter(session: Session, name: str, value: float) -> None:
    session.calibration.values[name] = value
    session.workspace.variables[name] = numeric(value)  # MATLAB statements see it too


def _call_dynare_function(session: Session, statement: tree.Native) -> bool:
    """The two functions of Dynare's that a file calls in MATLAB's syntax. False for any other statement."""
    name = statement.tokens[0].text
    if name == "set_param_value":
        parameter, *value = session.workspace.arguments_of(statement) or [""]
        require_kind(session.model.symbols, str(parameter), ["parameters"], statement.location)
        session.calibration.values[parameter] = scalar(value[0] if value else [])
    elif name == "set_dynare_seed":
        seeds = [value for value in session.workspace.arguments_of(statement) if not isinstance(value, str)]
        if seeds and not 0 <= scalar(seeds[0]) < 2**63:
            raise fault("a seed must be a whole number of 0 or more", "Correct it.", statement.location)
        session.seed, session.streams_used = int(scalar(seeds[0])) if seeds else session.seed, 0
    return name in ("set_param_value", "set_dynare_seed")


def _warn_of_likely_mistakes(session: Session, statement: tree.Native) -> None:
    first, kinds = statement.tokens[0].text, [token.kind for token in statement.tokens]
    begins_line = not statement.location.line_text[: statement.location.column - 1].strip()
    if kinds[:2] == ["NAME", "_ASSIGN"] and session.model.kind_of(first) == "parameters" and not begins_line:
        cause = f"as in Dynare, this does not set the parameter {first}, since its line begins with MATLAB"
        session.reporter.warn(Problem(cause, "Put it on a line of its own.", statement.location))
    is_command_like = not {"_ASSIGN", "FIELD"} & set(kinds[:2])
    if is_command_like and not is_harmless(statement) and (guess := suggestion(first, KEYWORDS, likeness=0.87)):
        session.reporter.warn(
            Problem(f"'{first}' is not a command, so it is skipped as MATLAB", guess, statement.location)
        )


def run_native(session: Session, statement: tree.Native) -> None:
    _warn_of_likely_mistakes(session, statement)
    try:
        if _call_dynare_function(session, statement):
            return
        if (
            is_harmless(statement)
            or _CHANGES_THE_MODEL.search(statement.text)
            or statement.tokens[0].text in ("options_", "oo_")
        ):
            raise Unrunnable("Dynare's own MATLAB structures are not available")
        session.workspace.run(statement)
    except Unrunnable as reason:
        _skip(session, statement, str(reason), statement.location)
    except ModelError as error:
        if statement.tokens[0].text.startswith("set_"):
            raise
        _skip(session, statement, f"{error.problems[0].location}: {error.problems[0].cause}", statement.location)


def report_skipped(session: Session) -> None:
    lines = sorted({place.line for place in session.skipped.places})
    if lines:
        where = f"line {lines[0]}" if len(lines) == 1 else f"{len(lines)} lines, from {lines[0]} to {lines[-1]}"
        session.reporter.note(f"\nSkipped the MATLAB on {where}.")
