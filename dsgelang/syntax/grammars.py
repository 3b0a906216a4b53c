"""Lark parsers for the bundled grammars. Their tables are cached on disk, as building them is slow."""

import hashlib
from typing import Any

import lark

from dsgelang.resources import bundled, cache_folder


def load_grammar(name: str, starts: list[str], **options: Any) -> lark.Lark:
    text = (bundled("grammar") / f"{name}.lark").read_text("utf-8")
    digest = hashlib.sha256(f"{text}{starts}{lark.__version__}".encode()).hexdigest()[:16]
    cache = cache_folder("grammars") / f"{name}-{digest}"
    return lark.Lark(text, parser="lalr", start=starts, cache=str(cache), **options)
