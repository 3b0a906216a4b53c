"""model_remove, model_replace, var_remove and change_type, which edit what earlier statements declared."""

from collections.abc import Iterator, Mapping, MutableMapping, Sequence
from dataclasses import replace

from dsgelang.errors import fault
from dsgelang.model.model import Symbol, require_kind
from dsgelang.syntax import tree

EDITING = ("model_remove", "model_replace", "var_remove", "change_type")
_KINDS = ("var", "varexo", "varexo_det", "parameters")


def _tags_of(option: tree.Option) -> Mapping[str, str]:
    """'name', tag='value' or [tag='value', other='value']."""
    words = [word.text for word in (*option.key, *(option.value or ()))]
    words = ["name", *words] if len(words) == 1 else words
    return dict(zip(map(str.lower, words[::2]), words[1::2], strict=False))


def _mentioned(entries: Sequence[tree.Entry]) -> Iterator[str]:
    pending = [part for entry in entries for part in getattr(entry, "sides", None) or [getattr(entry, "value", None)]]
    while pending:
        part = pending.pop()
        yield getattr(part, "text", getattr(part, "name", ""))
        pending += getattr(part, "arguments", ())


def _determined(equation: tree.Equation, symbols: Mapping[str, Symbol]) -> str:
    on_the_left = {name for name in _mentioned([replace(equation, sides=equation.sides[:1])]) if name in symbols}
    found = {equation.tags["endogenous"]} if "endogenous" in equation.tags else on_the_left
    found = {name for name in found if symbols[name].kind == "var"}
    if len(found) != 1:
        remedy = "Tag it [endogenous='name'], or leave one variable on its left side."
        raise fault("model_remove cannot tell which variable this equation determines", remedy, equation.location)
    return found.pop()


def _take_out(command: tree.Command, entries: list[tree.Entry]) -> list[tree.Equation]:
    removed = []
    for option in command.options:
        tags = _tags_of(option)
        found = [entry for entry in entries if isinstance(entry, tree.Equation) and tags.items() <= entry.tags.items()]
        if not (found and tags):
            raise fault("no equation above has this tag", "Correct it.", option.location)
        entries[:] = [entry for entry in entries if not any(entry is each for each in found)]
        removed += found
    return removed


def edited_equations(commands: Sequence[tree.Command], symbols: MutableMapping[str, Symbol]) -> list[tree.Entry]:
    """The entries of all model blocks. It changes `symbols` too."""
    entries: list[tree.Entry] = []
    for command in commands:
        for word in command.arguments if command.name in EDITING else ():
            require_kind(symbols, word.text, _KINDS, word.location)
        match command.name:
            case "model" | "model_replace":
                _take_out(replace(command, options=command.options * (command.name != "model")), entries)
                entries += command.entries
            case "model_remove":
                freed = {_determined(equation, symbols) for equation in _take_out(command, entries)}
                for name in sorted(freed):
                    symbols[name] = replace(symbols[name], kind="varexo")
                for name in freed - set(_mentioned(entries)):
                    del symbols[name]
            case "var_remove":
                for word in command.arguments:
                    symbols.pop(word.text, None)
            case "change_type":
                if [option.name for option in command.options] not in [[kind] for kind in _KINDS]:
                    raise fault("change_type needs the new kind", "Write 'change_type(var) a b;'.", command.location)
                for word in command.arguments:
                    symbols[word.text] = replace(symbols[word.text], kind=command.options[0].name)
    return entries
