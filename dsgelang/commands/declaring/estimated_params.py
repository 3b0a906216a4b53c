"""estimated_params, estimated_params_init and estimated_params_bounds."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from dsgelang.commands.calibration import Estimated, Target, label_of
from dsgelang.commands.declaring.values import noise_target
from dsgelang.commands.options import Option, flag
from dsgelang.commands.session import Call, CommandSpec, Session
from dsgelang.errors import Problem, Problems, fault, suggestion, unsupported
from dsgelang.inference.priors import FAMILIES, InvalidPrior
from dsgelang.model.model import require_kind
from dsgelang.syntax import tree

_FORM = "Write 'name, initial, lower, upper, shape, mean, std;'. The bounds, or the first three, may be left out."


def _target(session: Session, entry: tree.EstimatedEntry) -> Target:
    if entry.kind != "parameter":
        return noise_target(session, entry.kind, entry.names)
    if entry.names[0].text.lower() == "dsge_prior_weight":
        raise unsupported("DSGE-VAR estimation", entry.location)
    require_kind(session.model.symbols, entry.names[0].text, ["parameters"], entry.location)
    return "parameter", entry.names[0].text


def _numbers(session: Session, fields: Sequence[tree.Expression | None], count: int) -> list[float]:
    return [session.evaluate(field) if field else math.nan for field in fields] + [math.nan] * (count - len(fields))


def _read(session: Session, entry: tree.EstimatedEntry) -> Estimated:
    fields, target = entry.fields, _target(session, entry)
    shapes = [(k, f) for k, f in enumerate(fields) if isinstance(f, tree.Name) and f.text.lower().endswith("_pdf")]
    position, shape = shapes[0] if shapes else (len(fields), None)
    if position not in (0, 1, 3) or (shape and not 2 <= len(fields) - position - 1 <= 5):
        raise fault("this line has the wrong number of fields", _FORM, entry.location)
    initial, lower, upper = _numbers(session, fields[:position], 3)
    *hyperparameters, jump_scale = _numbers(session, fields[position + 1 :], 5)
    if shape and shape.text.lower() not in FAMILIES:
        remedy = f"{suggestion(shape.text, FAMILIES)}The shapes are {', '.join(FAMILIES)}."
        raise fault(f"unknown prior shape '{shape.text}'", remedy, shape.location)
    try:
        prior = FAMILIES[shape.text.lower()](*hyperparameters) if shape else None
    except (InvalidPrior, ArithmeticError) as reason:
        cause = f"the prior of {label_of(target)} does not exist: {reason}"
        raise fault(cause, "Change the numbers after its shape.", entry.location) from None
    return Estimated(target, initial, lower, upper, prior, jump_scale, entry.location)


def _each_entry(call: Call, handle: Callable[[tree.EstimatedEntry], None]) -> None:
    problems = Problems()
    for entry in call.statement.entries:
        assert isinstance(entry, tree.EstimatedEntry)
        with problems.gathering():
            handle(entry)
    problems.raise_if_any()


def _estimated_params(session: Session, call: Call) -> None:
    block: dict[Target, Estimated] = {}

    def add(entry: tree.EstimatedEntry) -> None:
        estimated = _read(session, entry)
        if block.setdefault(estimated.target, estimated) is not estimated:
            raise fault(f"{label_of(estimated.target)} is listed twice", "Remove one line.", entry.location)

    try:
        _each_entry(call, add)
    finally:
        # Dynare 6 joins blocks, and refuses a repeated name; before it, each block replaced the last.
        earlier = session.calibration.estimated
        session.calibration.estimated = block if call["overwrite"] or earlier.keys() & block else earlier | block


def _amend(session: Session, fields: Sequence[str], entry: tree.EstimatedEntry) -> None:
    estimated, target = session.calibration.estimated, _target(session, entry)
    if target not in estimated:
        cause = f"{label_of(target)} is not estimated, so this line has no effect"
        session.reporter.warn(Problem(cause, "List it in an estimated_params block above.", entry.location))
        return
    if len(entry.fields) != len(fields):
        raise fault("this line has the wrong number of fields", f"Write 'name, {', '.join(fields)};'.", entry.location)
    changes = dict(zip(fields, _numbers(session, entry.fields, len(fields)), strict=True))
    estimated[target] = replace(estimated[target], **changes)  # type: ignore[arg-type]


def _initial_values(session: Session, call: Call) -> None:
    session.calibration.start_from_calibration |= call["use_calibration"]
    _each_entry(call, partial(_amend, session, ["initial"]))


def _bounds(session: Session, call: Call) -> None:
    _each_entry(call, partial(_amend, session, ["lower", "upper"]))


def _remove(session: Session, call: Call) -> None:
    def remove(entry: tree.EstimatedEntry) -> None:
        _amend(session, [], entry)
        session.calibration.estimated.pop(_target(session, entry), None)

    _each_entry(call, remove)


COMMANDS = (
    CommandSpec("estimated_params_remove", _remove),
    CommandSpec("estimated_params", _estimated_params, (Option("overwrite", flag, False, lasting=False),)),
    CommandSpec("estimated_params_init", _initial_values, (Option("use_calibration", flag, False, lasting=False),)),
    CommandSpec("estimated_params_bounds", _bounds),
)
