"""Cuts MATLAB text into statements of tokens. It accepts any text, since much MATLAB is only skipped."""

import re

from dsgelang.errors import fault
from dsgelang.syntax.source import Source
from dsgelang.syntax.tree import MatlabToken, Native

_NUMBER = r"(?:\d+(?:\.(?![*/^'\\]|\.\.))?\d*|\.\d+)(?:[eEdD][-+]?\d+)?"
_TOKEN = re.compile(
    rf"""(?P<SPACE>[^\S\n]+|\.\.\.[^\n]*\n?|/\*(?s:.*?)\*/)
    |(?P<COMMENT>(?<![^\n])%\{{[^\S\n]*\n(?s:.*?)\n\s*%\}}|(?:%|//|\#)[^\n]*)
    |(?P<NEWLINE>\n)
    |(?P<DATE>\d+(?:[Qq][1-4]|[Mm]\d\d?|[YyAa])\b)
    |(?P<NUMBER>{_NUMBER}(?:[ij]\b)?)
    |(?P<NAME>[A-Za-z_]\w*|~(?=\s*[,\])]))
    |(?P<FIELD>\.[A-Za-z_]\w*)
    |(?P<STRING>'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+")
    |(?P<OR_ELSE>\|\|)|(?P<AND_THEN>&&)|(?P<OR>\|)|(?P<AND>&)|(?P<COMPARE>[=~!<>]=|[<>])|(?P<NOT>[~!])
    |(?P<SIGN>[-+])|(?P<MULTIPLY>\.?[*/\\])|(?P<RAISE>\.?\^)
    |(?P<_ASSIGN>=)|(?P<_COLON>:)|(?P<_COMMA>,)|(?P<_SEMICOLON>;)|(?P<_AT>@)|(?P<_DOT>\.)
    |(?P<_LEFT_ROUND>\()|(?P<_RIGHT_ROUND>\))|(?P<_LEFT_SQUARE>\[)|(?P<_RIGHT_SQUARE>\])
    |(?P<_LEFT_CURLY>\{{)|(?P<_RIGHT_CURLY>\}})
    |(?P<OTHER>.)""",
    re.VERBOSE,
)
_TRANSPOSE = re.compile(r"(?P<TRANSPOSE>\.?')")
# A table of plain numbers is one token: data files hold thousands.
_TABLE = re.compile(rf"(?P<NUMBERS>\[(?:[\s,;]++|[-+]?(?>{_NUMBER}|NaN|nan|Inf|inf)(?=[\s,;\]]))++\])")
_ATOMS = {"NUMBER", "NUMBERS", "NAME", "STRING", "DATE"}
_ENDS_VALUE = _ATOMS | {"FIELD", "TRANSPOSE", "_RIGHT_ROUND", "_RIGHT_SQUARE", "_RIGHT_CURLY"}
_STARTS_VALUE = _ATOMS | {"NOT", "_AT", "_LEFT_ROUND", "_LEFT_SQUARE", "_LEFT_CURLY"}
_WITH_EXPRESSION = ("if", "elseif", "while", "for", "parfor", "switch", "case")
_ALONE = ("else", "try", "otherwise", "end")


def _begins_another(tokens: list[MatlabToken], kind: str, text: str) -> bool:
    """Outside brackets, a construct's words need no separator: `if a b = 1 else b = 2 end`."""
    first, after_value = tokens[0].text, tokens[-1].kind in _ENDS_VALUE
    if first in _ALONE or (kind == "NAME" and text in ("end", "else", "elseif")):
        return True
    starts = kind in ("NAME", "_LEFT_SQUARE")
    return first in _WITH_EXPRESSION and len(tokens) > 1 and after_value and starts and not _ends_arguments(tokens)


def _ends_arguments(tokens: list[MatlabToken]) -> bool:
    """Of an anonymous function, whose body follows without an operator."""
    k = len(tokens) - 2
    while k > 0 and tokens[k].kind in ("NAME", "_COMMA"):
        k -= 1
    return tokens[-1].kind == "_RIGHT_ROUND" and k > 0 and (tokens[k - 1].text, tokens[k].text) == ("@", "(")


def _read_statement(source: Source, text: str, start: int) -> tuple[list[MatlabToken], tuple[int, int], int, bool]:
    """The tokens up to a separator, their first and last offsets, the next offset, and whether the line ended."""
    tokens: list[MatlabToken] = []
    brackets: list[str] = []
    position, after_blank, first, last = start, False, start, start
    while position < len(text):
        in_matrix = bool(brackets) and brackets[-1] in "[{"
        is_keyword = len(tokens) == 1 and tokens[0].text in _WITH_EXPRESSION
        after_value = bool(tokens) and tokens[-1].kind in _ENDS_VALUE and not is_keyword
        is_spaced = after_blank and (in_matrix or len(tokens) == 1)
        found = _TRANSPOSE.match(text, position) if after_value and not is_spaced else None
        found = found or _TABLE.match(text, position) or _TOKEN.match(text, position)
        assert found and found.lastgroup
        kind, position = found.lastgroup, found.end()
        if kind in ("SPACE", "COMMENT") or (kind == "NEWLINE" and brackets and not in_matrix):
            after_blank = True
            continue
        if kind == "NEWLINE" and in_matrix:
            kind = "_SEMICOLON"
        elif kind == "NEWLINE" or (kind in ("_COMMA", "_SEMICOLON") and not brackets):
            return tokens, (first, last), position, kind == "NEWLINE"
        if tokens and not brackets and _begins_another(tokens, kind, found[0]):
            return tokens, (first, last), found.start(), False
        is_signed_entry = kind == "SIGN" and not text[position : position + 1].isspace()  # [a -b], unlike [a - b]
        is_entry = in_matrix and after_value and after_blank and (kind in _STARTS_VALUE or is_signed_entry)
        if is_entry and not _ends_arguments(tokens):
            tokens.append(MatlabToken("_COMMA", ","))
        if kind.startswith("_LEFT"):
            brackets.append("(" if kind == "_LEFT_CURLY" and after_value and not is_entry else found[0])
        elif kind.startswith("_RIGHT") and brackets:
            brackets.pop()
        first, last = first if tokens else found.start(), position
        tokens.append(MatlabToken(kind, found[0]))
        after_blank = False
    if brackets:
        raise fault(f"a '{brackets[-1]}' in this MATLAB statement is never closed", "Close it.", source.locate(first))
    return tokens, (first, last), position, True


def read_matlab_line(source: Source, text: str, start: int) -> tuple[list[Native], int]:
    """The statements from `start` to the end of its line, and the offset after them."""
    statements = []
    while True:
        tokens, (first, last), start, line_ended = _read_statement(source, text, start)
        if tokens:
            statements.append(Native(text[first:last], tuple(tokens), source.locate(first), (first, last)))
        if line_ended:
            return statements, start


def read_matlab(source: Source, text: str, start: int, stop: int) -> list[Native]:
    statements = []
    while start < stop:
        line, start = read_matlab_line(source, text, start)
        statements += line
    return statements
