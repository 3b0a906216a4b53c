"""Parses the tokens of one MATLAB statement with grammar/matlab.lark."""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

import lark

from dsgelang.syntax.grammars import load_grammar
from dsgelang.syntax.tree import MatlabToken


class _ReadyTokens(lark.lexer.Lexer):
    def __init__(self, configuration: Any) -> None:
        """Lark passes its terminals, which are of no use here."""

    def lex(self, tokens: Sequence[MatlabToken]) -> Iterator[lark.Token]:  # type: ignore[override]
        return (lark.Token(token.kind, token.text) for token in tokens)


@cache
def _parser() -> Any:
    return load_grammar("matlab", ["statement"], lexer=_ReadyTokens)


def parse_matlab(tokens: Sequence[MatlabToken]) -> Any:
    """A lark.Tree, or None if the statement lies outside the grammar."""
    try:
        return _parser().parse(tokens)
    except lark.UnexpectedInput:
        return None
