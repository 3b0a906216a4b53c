"""Runs MATLAB assignments, `load` and scripts. It can read files, and can neither write one nor start a program."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np

from dsgelang.errors import fault
from dsgelang.matlab import files, functions
from dsgelang.matlab.functions import Unrunnable, Value, numeric, scalar
from dsgelang.numerics.matrices import Array
from dsgelang.syntax.matlab_parser import parse_matlab
from dsgelang.syntax.matlab_tokens import read_matlab
from dsgelang.syntax.source import Source, read_text
from dsgelang.syntax.tree import Native

MAX_SCRIPTS = 1000

Tree = Any  # a lark.Tree

_LOAD_COMMAND = re.compile(r"load\s+([^(=\s].*)")
# They show or tidy, and change no number.
_HARMLESS = """axis box clc clf close colormap disp display drawnow figure format fprintf grid hold legend more pause
    plot print save saveas set subplot tic title toc warning xlabel xlim ylabel ylim""".split()


@contextmanager
def _numerical_failures() -> Iterator[None]:
    try:
        with np.errstate(all="ignore"):
            yield
    except (ArithmeticError, AttributeError, IndexError, TypeError, ValueError, RecursionError) as error:
        raise Unrunnable(str(error)) from None


def is_harmless(statement: Native) -> bool:
    first, *rest = statement.tokens
    return first.text in _HARMLESS and not any(token.kind == "_ASSIGN" for token in rest)


class Workspace:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.variables: dict[str, Value] = {}
        self._scripts_run = 0

    def run_script(self, path: Path) -> None:
        """Raises a located error at the first statement that cannot be run."""
        self._scripts_run += 1
        source = Source.of(read_text(path), str(path))
        for statement in read_matlab(source, source.text(), 0, source.length):
            try:
                if statement.tokens[0].text == "clear":
                    self._clear(statement.text.split()[1:])
                elif not is_harmless(statement):
                    self.run(statement)
            except Unrunnable as reason:
                remedy = "Only assignments, arithmetic and load are run. Save the result as a .mat or CSV file."
                raise fault(f"cannot run this MATLAB statement: {reason}", remedy, statement.location) from None

    def _clear(self, names: Sequence[str]) -> None:
        self.variables = {n: v for n, v in self.variables.items() if names and names != ["all"] and n not in names}

    def run(self, statement: Native) -> None:
        with _numerical_failures():
            tree = parse_matlab(statement.tokens)
            if command := _LOAD_COMMAND.fullmatch(re.split(r"%|//", statement.text)[0].strip()):
                self._load([word.strip("'") for word in command[1].split()])
            elif tree is None:
                raise Unrunnable("it is not an assignment of an expression")
            elif tree.data == "assign":
                self._assign(tree.children[0], self._evaluate(tree.children[1]))
            elif statement.tokens[0].text == "load" and tree.children[0].data == "apply":
                self._load(self.arguments_of(statement))
            elif (script := self.folder / f"{statement.tokens[0].text}.m").is_file() and len(statement.tokens) == 1:
                if self._scripts_run > MAX_SCRIPTS:
                    raise Unrunnable(f"more than the limit of {MAX_SCRIPTS} scripts have run")
                self.run_script(script)
            else:
                self._evaluate(tree.children[0])

    def arguments_of(self, statement: Native) -> list[Value]:
        """Of a statement that is one call."""
        tree = parse_matlab(statement.tokens)
        if tree is None or tree.data != "evaluate" or tree.children[0].data != "apply":
            raise Unrunnable("it is not a plain call")
        with _numerical_failures():
            return [self._evaluate(part) for part in tree.children[0].children[1:]]

    def number(self, name: str, arguments: Sequence[float]) -> float | None:
        """For a Dynare expression: a constant, a field, an element or a function's value. None if `name` is unknown."""
        values = [numeric(argument) for argument in arguments]
        root, *fields = name.split(".")
        with _numerical_failures():
            if root not in self.variables:
                is_function = name in functions.FUNCTIONS and (arguments or name in ("pi", "eps"))
                return scalar(functions.call(name, values)) if is_function else None
            found = reduce(_field, fields, self.variables[root])
            return scalar(_elements(found, values) if values else found)

    def _load(self, words: Sequence[str]) -> None:
        name, *wanted = (word for word in words if not str.startswith(word, "-"))
        contents = files.load(self.folder, name)
        contents = contents if isinstance(contents, dict) else {Path(name).stem: contents}
        self.variables.update({key: value for key, value in contents.items() if key in wanted or not wanted})

    def _assign(self, target: Tree, value: Value) -> None:
        parts = target.children
        if target.data == "name":
            self.variables[str(parts[0])] = value
        elif target.data == "field":
            structure = self._current(parts[0], {})
            self._assign(parts[0], {**structure, parts[1][1:]: value})
        elif target.data == "apply":
            array = numeric(self._current(parts[0], np.zeros((0, 0))))
            self._assign(parts[0], _with_elements(array, self._subscripts(array, parts[1:]), numeric(value)))
        else:
            raise Unrunnable("only a name, a field or elements can be assigned")

    def _current(self, target: Tree, default: Value) -> Value:
        parts = target.children
        if target.data == "field":
            return self._current(parts[0], {}).get(parts[1][1:], default)
        return self.variables.get(parts[0], default) if target.data == "name" else self._evaluate(target)

    def _subscripts(self, array: Array, parts: Sequence[Tree]) -> list[Array | None]:
        """None stands for ':'."""
        ends = [array.size] if len(parts) == 1 else array.shape
        return [
            None if p.data == "everything" else numeric(self._evaluate(p, end))
            for p, end in zip(parts, ends, strict=True)
        ]

    def _evaluate(self, tree: Tree, end: int | None = None) -> Value:
        parts = tree.children

        def of(part: Tree) -> Value:
            return self._evaluate(part, end)

        match tree.data:
            case "number" | "numbers":
                return files.parse_numbers(parts[0].strip("[]"))
            case "string":
                return parts[0][1:-1].replace(parts[0][0] * 2, parts[0][0])
            case "name" if parts[0] == "end" and end is not None:
                return numeric(float(end))
            case "name":
                return self.variables[parts[0]] if parts[0] in self.variables else self._call(str(parts[0]), [])
            case "binary":
                return functions.binary(str(parts[1]), numeric(of(parts[0])), numeric(of(parts[2])))
            case "unary":
                return functions.binary(
                    "==" if parts[0] in "~!" else str(parts[0]), numeric(0.0), numeric(of(parts[1]))
                )
            case "transpose":
                return numeric(of(parts[0])).T
            case "span":
                first, *step, last = (scalar(of(part)) for part in parts)
                return functions.span(first, step[0] if step else 1, last)
            case "matrix":
                return functions.concatenate([[of(item) for item in row.children] for row in parts])
            case "cell":
                return [of(item) for row in parts for item in row.children]
            case "field":
                return _field(of(parts[0]), parts[1][1:])
            case "apply" if parts[0].data == "name" and parts[0].children[0] not in self.variables:
                return self._call(str(parts[0].children[0]), [of(part) for part in parts[1:]])
            case "apply":
                array = numeric(of(parts[0]))
                return _elements(array, self._subscripts(array, parts[1:]))
        raise Unrunnable("':' stands alone only in an index")

    def _call(self, name: str, arguments: Sequence[Value]) -> Value:
        if name == "load":
            return files.load(self.folder, *arguments)
        if name not in functions.FUNCTIONS:
            raise Unrunnable(f"'{name}' is not known")
        return functions.call(name, arguments)


def _field(structure: Value, name: str) -> Value:
    if not isinstance(structure, dict) or name not in structure:
        raise Unrunnable(f"there is no field {name}")
    return structure[name]


def _positions(subscript: Array | None, size: int) -> Array:
    if subscript is None:
        return np.arange(size)
    flat = subscript.ravel(order="F")
    if flat.dtype == bool:
        return np.flatnonzero(flat)
    if not ((flat >= 1) & (flat <= functions.MAX_ELEMENTS) & (flat == np.floor(flat))).all():
        raise Unrunnable("an index must be a positive whole number")
    return flat.astype(int) - 1


def _elements(value: Value, subscripts: Sequence[Array | None]) -> Array:
    array = numeric(value)
    if len(subscripts) != 1:
        rows, columns = map(_positions, subscripts, array.shape)
        functions.checked_shape(len(rows), len(columns))
        return array[np.ix_(rows, columns)]
    (subscript,) = subscripts
    chosen = array.ravel(order="F")[_positions(subscript, array.size)]
    if (
        subscript is not None
        and subscript.dtype != bool
        and (min(array.shape) > 1 or array.size == 1 or min(subscript.shape) > 1)
    ):
        return chosen.reshape(subscript.shape, order="F")
    return chosen[None] if array.shape[0] == 1 and subscript is not None else chosen[:, None]


def _with_elements(array: Array, subscripts: Sequence[Array | None], value: Array) -> Array:
    """A copy with some elements set, grown with zeros if need be."""
    if not value.size:
        raise Unrunnable("deleting elements is not supported")
    if len(subscripts) == 1 and min(array.shape) > 1:
        flat = array.flatten(order="F") * 1.0
        flat[_positions(subscripts[0], array.size)] = value.ravel(order="F")
        return flat.reshape(array.shape, order="F")
    if len(subscripts) == 1:
        subscripts = [subscripts[0], numeric(1.0)] if array.shape[0] > 1 else [numeric(1.0), subscripts[0]]
    sizes = array.shape if array.size else [value.size if min(value.shape) == 1 else size for size in value.shape]
    rows, columns = map(_positions, subscripts, sizes)
    grown = np.zeros(
        functions.checked_shape(*map(max, array.shape, (rows.max(initial=-1) + 1, columns.max(initial=-1) + 1)))
    )
    grown[: array.shape[0], : array.shape[1]] = array
    fits_as_vector = value.size > 1 and min(value.shape) == 1 and 1 in (len(rows), len(columns))
    if not (fits_as_vector or value.size == 1 or value.shape == (len(rows), len(columns))):
        raise Unrunnable("the two sides differ in size")
    grown[np.ix_(rows, columns)] = value.reshape(len(rows), len(columns)) if fits_as_vector else value
    return grown
