"""Runs statements and constructs. One that cannot be run is skipped, and whatever it might have set is unknown."""

import re
import shlex
from collections.abc import Iterable, Sequence
from contextlib import suppress
from fnmatch import fnmatchcase
from functools import cache
from pathlib import Path

import numpy as np

from dsgelang.errors import Location, suggestion
from dsgelang.matlab import indexing
from dsgelang.matlab.effects import assigned_paths, effects_of, is_display
from dsgelang.matlab.expressions import results
from dsgelang.matlab.frames import GLOBAL, Frame, Host
from dsgelang.matlab.functions import PLAIN, SPECIAL
from dsgelang.matlab.library import Function, Library, Unit
from dsgelang.matlab.values import (
    Cell,
    MatlabError,
    Partial,
    Raised,
    Unknown,
    Unrunnable,
    Value,
    equal,
    known,
    shape_of,
    simplified,
    truth,
)
from dsgelang.syntax.keywords import KEYWORDS
from dsgelang.syntax.matlab_constructs import Construct, Item, statements_in
from dsgelang.syntax.tree import Native

MAX_STEPS = 1_000_000
MAX_CALL_DEPTH = 50

# What NumPy and Python raise where a value has the wrong size or kind.
FAILURES = (Unrunnable, ArithmeticError, AttributeError, LookupError, TypeError, ValueError, RecursionError, OSError)
_WITH_WORDS = re.compile(r"\w+[^\S\n]+(?:[\w'\"]|[-./\\~]+[^\s=(])")  # as in `load -ascii file`


class Jump(Exception):
    """break, continue or return."""


class OutOfSteps(Exception):
    """It passes every `catch`, and ends the outermost statement."""


class Interpreter:
    def __init__(self, folder: Path, host: Host | None = None) -> None:
        self.library, self.host = Library(folder), host or Host()
        self.globals: dict[str, Value] = {}
        self.saved: dict[Path, dict[str, Value] | Unknown] = {}  # what save would have written, by path without suffix
        self._unwritten: dict[str, Unknown] = {}  # patterns of the files that skipped statements might have written
        self.skipped: dict[Native, Unknown | None] = {}  # with no cause if it only draws or prints
        self.seed = 0
        self.generator: np.random.Generator | None = None  # made when rand or randn is first called
        self.base = Frame(self, {}, None)
        self.base.variables.update(dict.fromkeys(self.host.structures, GLOBAL))
        self.statement = Native("", (), Location(str(folder), 1))  # the one that is running
        self.steps_left, self._depth, self._trying = MAX_STEPS, 0, 0

    def for_host(self, host: Host) -> "Interpreter":
        """One that shares this one's files, base workspace and global variables."""
        other = Interpreter(self.library.folder, host)
        other.library, other.globals, other.saved = self.library, self.globals, self.saved
        other._unwritten = self._unwritten
        other.base.variables |= self.base.variables
        return other

    def saved_as(self, name: str) -> dict[str, Value] | Unknown | None:
        """None if the run has not written this file, so that the one on disk may be read."""
        if (key := self.library.saved_key(name)) in self.saved:
            return self.saved[key]
        return next((cause for pattern, cause in self._unwritten.items() if fnmatchcase(key.name, pattern)), None)

    def step(self, count: int = 1) -> None:
        self.steps_left -= count
        if self.steps_left < 0:
            raise OutOfSteps

    def run(self, item: Item) -> None:
        """In the base workspace, with a fresh allowance of steps. Raises Jump for a return, and Raised."""
        self.steps_left = MAX_STEPS
        try:
            with np.errstate(all="ignore"):
                self.execute([item], self.base)
        except (OutOfSteps, *FAILURES) as failure:
            cause = self._skip(item, self.base, failure)
            if isinstance(failure, Raised):
                raise Raised(cause.reason, cause) from None
            if not isinstance(failure, OutOfSteps):  # it is not known whether the file returns here
                self.host.obstruct(cause)

    def call_from_outside(
        self, name: str, arguments: Sequence[Value], wanted: int, location: Location
    ) -> Sequence[Value]:
        """Raises OutOfSteps, or one of the FAILURES."""
        self.steps_left, self.statement = MAX_STEPS, Native(name, (), location)
        with np.errstate(all="ignore"):
            values = self.call(self.base, name, arguments, wanted)
        if len(values) < wanted:
            raise MatlabError(f"{name} gives {len(values)} results, and {wanted} are needed")
        return values

    def run_from_outside(self, path: Path, arguments: Sequence[Value], location: Location) -> list[Value]:
        """Each result of a file's function, with None for one that it does not assign."""
        self.steps_left, self.statement, unit = MAX_STEPS, Native(path.stem, (), location), self.library.read(path)
        assert unit.main
        with np.errstate(all="ignore"):
            frame = self._enter(unit.main, unit.functions, self.base, arguments, len(unit.main.outputs))
        return [frame.get(name) for name in unit.main.outputs]

    def execute(self, items: Iterable[Item], frame: Frame) -> None:
        for item in items:
            self.step()
            if not isinstance(item, Native | Construct):
                self.host.execute(item)
                continue
            try:
                (self._simple if isinstance(item, Native) else self._construct)(item, frame)  # type: ignore[arg-type]
            except FAILURES as failure:
                if isinstance(failure, Raised) or (isinstance(failure, MatlabError) and self._trying):
                    raise type(failure)(str(failure), self.cause_of(failure, item.location)) from None
                cause = self._skip(item, frame, failure)
                if isinstance(item, Construct) and self._leaves(item):
                    raise Unrunnable(cause.reason, cause) from None

    def _leaves(self, construct: Construct) -> bool:
        """Whether it might jump past statements that follow it."""
        words = ("return",) if construct.keyword in ("for", "parfor", "while") else ("return", "break", "continue")
        return any(isinstance(each, Native) and each.text in words for each in statements_in([construct]))

    def cause_of(self, failure: Exception, location: Location) -> Unknown:
        reason = (
            f"it takes more than the limit of {MAX_STEPS:,} steps" if isinstance(failure, OutOfSteps) else str(failure)
        )
        return getattr(failure, "origin", None) or Unknown(reason, location)

    def _skip(self, item: Item, frame: Frame, failure: Exception) -> Unknown:
        cause, effects = self.cause_of(failure, item.location), effects_of([item], self.library)
        if isinstance(item, Native | Construct):
            self.skipped[item if isinstance(item, Native) else item.branches[0].header] = cause
        if effects.changes_the_model:
            self.host.obstruct(cause)
        for pattern in effects.files:
            self._unwritten[pattern] = cause
            self.saved.update({key: cause for key in self.saved if fnmatchcase(key.name, pattern)})
        frame.lost = frame.lost or (cause if effects.sets_any_name else None)
        shared = Frame(self, {}, frame)
        shared.variables.update((path[0], GLOBAL) for path in effects.global_paths)
        anything = [(name,) for name in frame.variables if effects.sets_any_name and name not in self.host.structures]
        for owner, paths in ((frame, effects.paths + anything), (shared, effects.global_paths)):
            for name, *fields in paths:
                with suppress(Unrunnable):  # unknown already
                    owner.set(name, _with_unknown(owner.get(name) if fields else None, fields, cause))
        return cause

    def _simple(self, statement: Native, frame: Frame) -> None:
        first, self.statement = statement.tokens[0].text, statement
        if first in ("break", "continue", "return"):
            raise Jump(first)
        if first not in frame.variables:
            if first == "!" or (is_display(statement) and not self.library.find(first)):
                self.skipped[statement] = None
                return
            if _WITH_WORDS.match(statement.text):
                self.call(frame, first, _words(statement.text), 0)
                return
            is_call = statement.tokens[-1].text == ")" and not assigned_paths(statement.tokens)
            if (
                is_call
                and suggestion_for(first)
                and not (self.is_built_in(first) or first in frame.functions or self.library.find(first))
            ):
                self._call_unknown(frame, first, [], 0)  # the options of a misspelt command are not MATLAB
        targets, expression = self.library.compiled(statement)
        values = results(expression, frame, len(targets))
        if len(values) < len(targets):
            raise MatlabError(f"there are {len(values)} values for {len(targets)} names")
        for target, value in zip(targets, values, strict=False):
            target.assign(frame, value)

    def _value(self, header: Native, frame: Frame) -> Value:
        self.statement = header
        return self.library.compiled(header, skip=1).value(frame)

    def _construct(self, construct: Construct, frame: Frame) -> None:
        first, *others = construct.branches
        match construct.keyword:
            case "if":
                chosen = (b for b in construct.branches if b.keyword == "else" or truth(self._value(b.header, frame)))
                self.execute(next((branch.body for branch in chosen), ()), frame)
            case "switch":
                subject = self._value(first.header, frame)
                chosen = (b for b in others if b.keyword != "case" or _is_case(subject, self._value(b.header, frame)))
                self.execute(next((branch.body for branch in chosen), ()), frame)
            case "while":
                while truth(self._value(first.header, frame)) and self._round(first.body, frame):
                    pass
            case "for" | "parfor":
                columns, (counter,) = self._value(first.header, frame), self.library.compiled(first.header, 1).targets
                rows, count = indexing.folded(shape_of(columns), 2)
                for column in range(1, count + 1):
                    counter.assign(frame, indexing.elements(columns, [*[":"] * (rows != 1), float(column)]))
                    if not self._round(first.body, frame):
                        break
            case "try":
                self._try(construct, frame)

    def _round(self, body: Sequence[Item], frame: Frame) -> bool:
        """Of a loop. False after a break."""
        self.step()
        try:
            self.execute(body, frame)
        except Jump as jump:
            if str(jump) == "return":
                raise
            return str(jump) == "continue"
        return True

    def _try(self, construct: Construct, frame: Frame) -> None:
        self._trying += 1
        try:
            self.execute(construct.branches[0].body, frame)
            return
        except MatlabError as error:
            caught = {"message": str(error), "identifier": ""}
        finally:
            self._trying -= 1
        for branch in construct.branches[1:]:
            if len(branch.header.tokens) > 2:
                raise Unrunnable("the statement after catch needs a line of its own")
            for token in branch.header.tokens[1:]:
                frame.set(token.text, caught)
            self.execute(branch.body, frame)

    def call(self, frame: Frame, name: str, arguments: Sequence[Value], wanted: int) -> Sequence[Value]:
        """As in MATLAB, the user's own functions come first."""
        self.step(2)
        if name in frame.functions:
            return self.invoke(frame.functions[name], frame.functions, frame, arguments, wanted)
        special = self.host.functions.get(name)
        if not special and (unit := self.library.find(name)):
            return self.run_file(unit, frame, arguments, wanted)
        if not (special := special or SPECIAL.get(name)) and name not in PLAIN:
            return self._call_unknown(frame, name, arguments, wanted)
        found = special(frame, arguments, wanted) if special else PLAIN[name](*arguments)
        found = found if isinstance(found, tuple) else () if found is None else (found,)
        return [frame.spend(simplified(value)) for value in found[: max(wanted, 1)]]

    def is_built_in(self, name: str) -> bool:
        return name in PLAIN or name in SPECIAL or name in self.host.functions

    def _call_unknown(self, frame: Frame, name: str, arguments: Sequence[Value], wanted: int) -> Sequence[Value]:
        if wanted:
            known(frame.lost)
        guess = suggestion_for(name)
        reason = f"'{name}' is not known" + (f". {guess.strip()}" if guess else "")
        if not wanted and (guess or not arguments):  # a misspelt command, or a missing script
            self.host.obstruct(Unknown(reason, self.statement.location))
        raise Unrunnable(reason)

    def run_file(self, unit: Unit, frame: Frame, arguments: Sequence[Value], wanted: int) -> Sequence[Value]:
        if unit.main:
            return self.invoke(unit.main, unit.functions, frame, arguments, wanted)
        if arguments or wanted:
            raise MatlabError(f"{unit.path.name} is a script, not a function")
        outer, frame.functions = frame.functions, unit.functions
        try:
            self._body(unit.items, frame)
        finally:
            frame.functions = outer
        return []

    def _enter(
        self, function: Function, siblings: Value, caller: Frame, arguments: Sequence[Value], wanted: int
    ) -> Frame:
        frame = Frame(self, siblings, caller)
        frame.receive(function.inputs, arguments)
        frame.variables |= {"nargin": float(len(arguments)), "nargout": float(wanted)}
        self._body(function.construct.branches[0].body, frame)
        return frame

    def invoke(
        self, function: Function, siblings: Value, caller: Frame, arguments: Sequence[Value], wanted: int
    ) -> Sequence[Value]:
        frame, values = self._enter(function, siblings, caller, arguments, wanted), list[Value]()
        for name in function.outputs[: max(wanted, 1)]:
            if (value := frame.get(name)) is None and wanted:
                raise MatlabError(f"{function.name} does not assign its result {name}")
            values += [] if value is None else value.listed() if name == "varargout" else [value]
        return values[: max(wanted, 1)]

    def _body(self, items: Sequence[Item], frame: Frame) -> None:
        if self._depth > MAX_CALL_DEPTH:
            raise OutOfSteps
        self._depth += 1
        try:
            with suppress(Jump):
                self.execute(items, frame)
        finally:
            self._depth -= 1


@cache
def suggestion_for(name: str) -> str:
    return suggestion(name, KEYWORDS, likeness=0.87)


def _words(command: str) -> list[str]:
    return shlex.split(re.sub(r"\.\.\..*\n", " ", command).replace("\\", "/"))[1:]


def _is_case(subject: Value, label: Value) -> bool:
    return any(equal(subject, each) for each in (label.listed() if isinstance(label, Cell) else [label]))


def _with_unknown(value: Value, fields: Sequence[str], cause: Unknown) -> Value:
    if not fields or not isinstance(value, dict):
        return cause
    inner = value.get(fields[0], Partial() if isinstance(value, Partial) else None)
    return indexing.with_field(value, fields[0], _with_unknown(inner, fields[1:], cause))
