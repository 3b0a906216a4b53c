"""heteroskedastic_shocks, large_shocks, counterfactual_shocks and the groups. Each holds from where it stands."""

from collections.abc import Iterator

from dsgelang.commands.calibration import Dated, Mixture
from dsgelang.commands.options import Option, choice, flag, row_or_date, text
from dsgelang.commands.session import Call, CommandSpec, Session
from dsgelang.errors import ModelError, fault, suggestion
from dsgelang.filters.volatility import Combinations
from dsgelang.model.model import require_kind
from dsgelang.syntax import tree

_RESERVED_LABELS = ("initial_values", "initial_mean", "interaction", "steady_state", "total")
_DATED_FORM = "var e; periods 2020Q2 2020Q3:2020Q4; scales 10 (k);"
_LARGE_FORM = "var e u; scale 10; probability 0.001; periods 2020Q1:2020Q3; probability 0.9;"


def _entries(call: Call) -> list[tree.ShockEntry]:
    return [entry for entry in call.statement.entries if isinstance(entry, tree.ShockEntry)]


def _out_of_place(entry: tree.ShockEntry, form: str) -> ModelError:
    return fault(
        f"this {entry.keyword} is out of place, or lacks what should follow it", f"The form is: {form}", entry.location
    )


def _shocks_in(session: Session, names: tuple[tree.Name, ...]) -> list[str]:
    for name in names:
        require_kind(session.model.symbols, name.text, ["varexo"], name.location)
    return [name.text for name in names]


def _number(session: Session, expression: tree.Expression) -> float | str:
    return session.model.term_labels.get(expression) or session.evaluate(expression)


def _dated(session: Session, shock: str, periods: tree.ShockEntry, numbers: tree.ShockEntry) -> Iterator[Dated]:
    """One number for each range of periods, or one for all."""
    if len(numbers.numbers) not in (1, len(periods.periods)):
        cause = f"there are {len(periods.periods)} periods or ranges, and {len(numbers.numbers)} {numbers.keyword}"
        raise fault(cause, "Give one for each, and put an expression in brackets.", numbers.location)
    for (first, last), expression in zip(periods.periods, numbers.numbers * len(periods.periods), strict=False):
        try:
            start, stop = row_or_date([first]), row_or_date([last])
            if stop < start:
                raise ValueError
        except (TypeError, ValueError):
            remedy = "Write row numbers from 1, or dates such as 2020Q2, with the earlier end first."
            raise fault(f"{first}:{last} is not a range of periods", remedy, periods.location) from None
        yield Dated(shock, numbers.keyword, start, stop, _number(session, expression), numbers.location)


def _dated_by_shock(session: Session, call: Call, *keywords: str) -> tuple[Dated, ...]:
    entries, found = _entries(call), []
    while entries:
        subject, *rest = entries[:3]
        if (
            subject.keyword != "var"
            or subject.numbers
            or [each.keyword for each in rest] not in [["periods", keyword] for keyword in keywords]
        ):
            raise _out_of_place(subject, _DATED_FORM)
        found += [dated for shock in _shocks_in(session, subject.names) for dated in _dated(session, shock, *rest)]
        entries = entries[3:]
    return tuple(found)


def _heteroskedastic_shocks(session: Session, call: Call) -> None:
    earlier = () if call["overwrite"] else session.calibration.dated_scales
    session.calibration.dated_scales = earlier + _dated_by_shock(session, call, "scales", "values")


def _counterfactual_shocks(session: Session, call: Call) -> None:
    session.calibration.counterfactual_shocks = _dated_by_shock(session, call, "scales", "values", "add")


def _large_shocks(session: Session, call: Call) -> None:
    entries, location = _entries(call), call.statement.location
    scales: dict[str, float | str] = {}
    usual: list[float | str] = []
    dated: list[Dated] = []
    while entries:
        entry, following = entries.pop(0), entries[0].keyword if entries else ""
        if (entry.keyword, following) == ("var", "scale") and not entry.numbers:
            shocks = _shocks_in(session, entry.names)
            if repeated := scales.keys() & shocks:
                raise fault(f"{min(repeated)} already has a scale", "List each shock once.", entry.location)
            scales |= dict.fromkeys(shocks, _number(session, entries.pop(0).numbers[0]))
        elif (entry.keyword, following) == ("periods", "probability"):
            dated += _dated(session, "", entry, entries.pop(0))
        elif entry.keyword == "probability" and not usual:
            usual.append(_number(session, entry.numbers[0]))
        else:
            raise _out_of_place(entry, _LARGE_FORM)
    if bool(scales) != bool(usual or dated):
        raise fault("large_shocks needs both shocks and a probability", f"The form is: {_LARGE_FORM}", location)
    mixture = Mixture(
        Combinations[call["combinations"].upper()], scales, usual[0] if usual else 0.0, tuple(dated), location
    )
    session.calibration.large_shocks = mixture if scales else None


def _members(session: Session, kind: str) -> tuple[str, ...]:
    return session.model.shocks if kind == "shock" else session.model.observables


def _groups(session: Session, call: Call) -> None:
    kind, groups = call.statement.name.removesuffix("_groups"), dict[str, tuple[str, ...]]()
    for entry in call.statement.entries:
        assert isinstance(entry, tree.Group)
        members = _shocks_in(session, entry.members) if kind == "shock" else [name.text for name in entry.members]
        for name in set(members) - set(known := _members(session, kind)):
            raise fault(f"'{name}' is not observed", f"{suggestion(name, known)}List it in varobs.", entry.location)
        if repeated := {name for group in groups.values() for name in group} & set(members):
            raise fault(f"{min(repeated)} is already in a group", f"List each {kind} once.", entry.location)
        if entry.label in _RESERVED_LABELS:
            raise fault(f"the results use the label {entry.label} themselves", "Choose another.", entry.location)
        groups[entry.label] = (*groups.get(entry.label, ()), *members)
    session.calibration.groups[kind, call["name"]] = groups


def groups_of(session: Session, name: str | None, kind: str = "shock") -> dict[str, list[int]]:
    """The positions of each group's shocks or observables, with the rest as `others`; without a name, each alone."""
    everyone, known = _members(session, kind), session.calibration.groups
    if name is None:
        return {member: [k] for k, member in enumerate(everyone)}
    if (kind, name) not in known:
        raise fault(
            f"there is no {kind}_groups block called {name}", "Add one above this command, or correct the name."
        )
    groups = {label: sorted(set(map(everyone.index, members))) for label, members in known[kind, name].items()}
    if rest := [k for k in range(len(everyone)) if not any(k in members for members in groups.values())]:
        groups["others"] = groups.get("others", []) + rest
    return groups


GROUP_OPTION, OBSERVABLE_GROUP_OPTION = (
    Option(f"use_{kind}_groups", lambda words: "default" if words is None else text(words), lasting=False)
    for kind in ("shock", "observable")
)
_COMBINATIONS = Option("combinations", choice(*(kind.name.lower() for kind in Combinations)), "subsets", lasting=False)
COMMANDS = (
    CommandSpec("heteroskedastic_shocks", _heteroskedastic_shocks, (Option("overwrite", flag, False, lasting=False),)),
    CommandSpec("large_shocks", _large_shocks, (_COMBINATIONS,)),
    CommandSpec("counterfactual_shocks", _counterfactual_shocks),
    *(
        CommandSpec(f"{kind}_groups", _groups, (Option("name", text, "default", lasting=False),))
        for kind in ("shock", "observable")
    ),
)
