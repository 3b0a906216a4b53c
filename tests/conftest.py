import os
import textwrap
from pathlib import Path

import pytest

# Tests keep their machine code apart from the user's, and reuse it from one run to the next.
os.environ.setdefault("DSGELANG_CACHE", str(Path(__file__).parents[1] / ".pytest_cache" / "dsgelang"))


@pytest.fixture
def write(tmp_path):
    def write(text, name="model.mod"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(textwrap.dedent(text).lstrip("\n"), encoding="utf-8")
        return path

    return write


def pytest_addoption(parser):
    parser.addoption("--update-docs", action="store_true", help="rewrite the generated part of docs/compatibility.md")
