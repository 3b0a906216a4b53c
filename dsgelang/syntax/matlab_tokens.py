"""Cuts MATLAB text into statements of tokens. It accepts any text, since most MATLAB is only skipped."""

import re

from dsgelang.errors import fault
from dsgelang.syntax.source import Source
from dsgelang.syntax.tree import MatlabToken, Native

_NUMBER = r"(?:\d+(?:\.(?![*/^'\\]|\.\.))?\d*|\.\d+)(?:[eEdD][-+]?\d+)?"
_TOKEN = re.compile(
    rf"""(?P<SPACE>[^\S\n]+|\.\.\.[^\n]*\n?|/\*(?s:.*?)\*/)
    |(?P<COMMENT>(?<![^\n])%\{{[^\S\n]*\n(?s:.*?)\n\s*%\}}|(?:%|//|\#)[^\n]*)
    |(?P<NEWLINE>\n)
    |(?P<NUMBER>{_NUMBER})
    |(?P<NAME>[A-Za-z_]\w*)
    |(?P<FIELD>\.[A-Za-z_]\w*)
    |(?P<STRING>'(?:[^'\n]|'')*'|"(?:[^"\n]|"")*")
    |(?P<OR>\|\|?)|(?P<AND>&&?)|(?P<COMPARE>[=~!<>]=|[<>])|(?P<NOT>[~!])
    |(?P<SIGN>[-+])|(?P<MULTIPLY>\.?[*/\\])|(?P<RAISE>\.?\^)
    |(?P<_ASSIGN>=)|(?P<_COLON>:)|(?P<_COMMA>,)|(?P<_SEMICOLON>;)
    |(?P<_LEFT_ROUND>\()|(?P<_RIGHT_ROUND>\))|(?P<_LEFT_SQUARE>\[)|(?P<_RIGHT_SQUARE>\])
    |(?P<_LEFT_CURLY>\{{)|(?P<_RIGHT_CURLY>\}})
    |(?P<OTHER>.)""",
    re.VERBOSE,
)
_TRANSPOSE = re.compile(r"(?P<_TRANSPOSE>\.?')")
# A table of plain numbers is one token: data files hold thousands.
_TABLE = re.compile(rf"(?P<NUMBERS>\[(?:[\s,;]++|[-+]?(?>{_NUMBER}|NaN|nan|Inf|inf)(?=[\s,;\]]))++\])")
_ENDS_VALUE = {
    "NUMBER",
    "NUMBERS",
    "NAME",
    "FIELD",
    "STRING",
    "_TRANSPOSE",
    "_RIGHT_ROUND",
    "_RIGHT_SQUARE",
    "_RIGHT_CURLY",
}
_STARTS_VALUE = {"NUMBER", "NUMBERS", "NAME", "STRING", "NOT", "_LEFT_ROUND", "_LEFT_SQUARE", "_LEFT_CURLY"}


def _read_statement(source: Source, text: str, start: int) -> tuple[list[MatlabToken], int, bool]:
    """The tokens up to a separator, the offset after it, and whether it also ended the line."""
    tokens: list[MatlabToken] = []
    brackets: list[str] = []
    position, after_blank = start, False
    while position < len(text):
        in_matrix = bool(brackets) and brackets[-1] != "("
        after_value = bool(tokens) and tokens[-1].kind in _ENDS_VALUE
        found = _TRANSPOSE.match(text, position) if after_value and not after_blank else None
        found = found or _TABLE.match(text, position) or _TOKEN.match(text, position)
        assert found and found.lastgroup
        kind, position = found.lastgroup, found.end()
        if kind in ("SPACE", "COMMENT"):
            after_blank = True
            continue
        if kind == "NEWLINE" and in_matrix:
            kind = "_SEMICOLON"
        elif kind == "NEWLINE" or (kind in ("_COMMA", "_SEMICOLON") and not brackets):
            return tokens, position, kind == "NEWLINE"
        is_signed_entry = kind == "SIGN" and not text[position : position + 1].isspace()  # [a -b], unlike [a - b]
        if in_matrix and after_value and after_blank and (kind in _STARTS_VALUE or is_signed_entry):
            tokens.append(MatlabToken("_COMMA", ","))
        if kind.startswith("_LEFT"):
            brackets.append(found[0])
        elif kind.startswith("_RIGHT") and brackets:
            brackets.pop()
        tokens.append(MatlabToken(kind, found[0]))
        after_blank = False
    if brackets:
        raise fault(f"a '{brackets[-1]}' in this MATLAB statement is never closed", "Close it.", source.locate(start))
    return tokens, position, True


def read_matlab_line(source: Source, text: str, start: int) -> tuple[list[Native], int]:
    """The statements from `start` to the end of its line, and the offset after them."""
    statements = []
    while True:
        tokens, stop, line_ended = _read_statement(source, text, start)
        if tokens:
            written = text[start:stop]
            indent = len(written) - len(written.lstrip())
            statements.append(Native(written.strip().rstrip(",;"), tuple(tokens), source.locate(start + indent)))
        if line_ended:
            return statements, stop
        start = stop


def read_matlab(source: Source, text: str, start: int, stop: int) -> list[Native]:
    statements = []
    while start < stop:
        line, start = read_matlab_line(source, text, start)
        statements += line
    return statements
