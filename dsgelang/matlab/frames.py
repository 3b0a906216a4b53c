"""The variables of one function call, and what joins them to the world outside."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from dsgelang.matlab.expressions import Expression, results
from dsgelang.matlab.library import Function
from dsgelang.matlab.values import EMPTY, Cell, Handle, MatlabError, Symbolic, Unknown, Value, known
from dsgelang.syntax import tree

if TYPE_CHECKING:
    from dsgelang.matlab.interpreter import Interpreter

GLOBAL = object()  # in place of a variable's value
_ELEMENTS_IN_A_STEP, _COPIED_IN_A_STEP = 200, 5000

# A function that needs its caller's frame, or the number of results wanted.
Special = Callable[["Frame", Sequence[Value], int], Any]


class Host:
    """Dynare's side of the interpreter. A data file has none."""

    structures: Sequence[str] = ()  # the global variables that the host keeps
    functions: Mapping[str, Special] = {}

    def read(self, name: str) -> Value:
        raise NotImplementedError

    def write(self, name: str, value: Value) -> None:
        raise NotImplementedError

    def execute(self, statement: tree.Statement) -> None:
        """One of Dynare's statements, inside a construct."""
        raise NotImplementedError

    def refresh(self) -> None:
        """Dynare's statements may have run since MATLAB last did."""

    def obstruct(self, cause: Unknown) -> None:
        """A skipped statement might have changed the model."""


class Frame:
    def __init__(self, interpreter: "Interpreter", functions: Mapping[str, Function], caller: "Frame | None") -> None:
        self.interpreter, self.functions, self.caller = interpreter, functions, caller
        self.variables: dict[str, Value] = {}
        self.lost: Unknown | None = None  # why a name that is not here might have been
        self.ends: list[tuple[Value, int, int]] = []

    def get(self, name: str) -> Value:
        value = self.variables.get(name)
        if type(value) is float:
            return value
        if value is GLOBAL:
            host = self.interpreter.host
            value = host.read(name) if name in host.structures else self.interpreter.globals.get(name, EMPTY)
        return known(value)

    def set(self, name: str, value: Value) -> None:
        if isinstance(value, Symbolic):
            value.call_it(name)
        if self.variables.get(name) is not GLOBAL:
            self.variables[name] = value
        elif name in self.interpreter.host.structures:
            self.interpreter.host.write(name, value)
        else:
            self.interpreter.globals[name] = value

    def declare_global(self, name: str) -> None:
        local = self.variables.get(name, GLOBAL)
        if local is not GLOBAL and name not in self.interpreter.host.structures:
            self.interpreter.globals.setdefault(name, local)
        self.variables[name] = GLOBAL

    def receive(self, names: Sequence[str], arguments: Sequence[Value]) -> None:
        fixed = len(names) - (list(names[-1:]) == ["varargin"])
        if len(arguments) > fixed == len(names):
            raise MatlabError(f"a function that takes {fixed} arguments is given {len(arguments)}")
        self.variables.update(zip(names[:fixed], arguments, strict=False))
        if fixed < len(names):
            self.variables["varargin"] = Cell(Cell.column(arguments[fixed:]).items.T)

    def call(self, name: str, arguments: Sequence[Value], wanted: int) -> Sequence[Value]:
        return self.interpreter.call(self, name, arguments, wanted)

    def is_package(self, name: str) -> bool:
        return self.interpreter.library.resolve("+" + name.replace(".", "/+")).is_dir()

    def enclose(self, names: Sequence[str], body: Expression) -> Handle:
        shared = self.interpreter.globals
        captured = {n: shared.get(n, GLOBAL) if v is GLOBAL else v for n, v in self.variables.items()}

        def call(arguments: Sequence[Value], wanted: int) -> Sequence[Value]:
            self.interpreter.step()
            frame = Frame(self.interpreter, self.functions, self)
            frame.variables.update(captured)
            frame.receive(names, arguments)
            return results(body, frame, wanted)

        return Handle(call)

    def spend(self, value: Value, is_copy: bool = False) -> Value:
        if isinstance(value, np.ndarray):
            self.interpreter.step(2 + value.size // (_COPIED_IN_A_STEP if is_copy else _ELEMENTS_IN_A_STEP))
        elif isinstance(value, Cell | str):
            self.interpreter.step(2 + (len(value) // 10 if isinstance(value, str) else value.items.size) // 20)
        return value
