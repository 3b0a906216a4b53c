"""report.html: one self-contained page, with the figures inside it."""

import base64
import io
from collections.abc import Mapping
from typing import Any

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from dsgelang.output.figures import FIGURES
from dsgelang.output.formatting import readable, readable_value
from dsgelang.output.results import Results, Step, title_of
from dsgelang.version import __version__

_MOST_ROWS, _MOST_COLUMNS = 120, 40
_SHOWN_OPEN = (
    "steady_state",
    "posterior",
    "likeliest_large_shocks",
    "model_comparison",
    "prior_moments",
    "multipliers",
    "time_at_bound",
    "equation_errors",
    "mode",
    "chains",
    "rejections",
    "moments",
    "variance_decomposition",
)


def _encoded(figure: Figure) -> dict[str, Any]:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=130, metadata={"Software": None})
    return {"png": base64.b64encode(buffer.getvalue()).decode(), "width": round(96 * figure.get_figwidth())}


def _table(name: str, table: pd.DataFrame) -> dict[str, Any]:
    shown = readable(name, table.iloc[:_MOST_ROWS, :_MOST_COLUMNS])
    keys = shown.index.to_frame().astype(str).to_numpy()
    return {
        "name": name,
        "title": title_of(name),
        "keys": shown.index.names,
        "columns": list(shown.columns),
        "rows": list(zip(keys, shown.to_numpy(), strict=True)),
        "is_cut": shown.shape != table.shape,
        "is_open": name in _SHOWN_OPEN,
    }


def _section(step: Step, long_names: Mapping[str, str]) -> dict[str, Any]:
    tables = {name: table for name, table in step.tables.items() if not table.empty}
    figures = {
        title_of(name): [{"caption": caption, **_encoded(figure)} for caption, figure in draw(tables, long_names)]
        for name, draw in FIGURES.items()
        if name in tables
    }
    if (likeliest := tables.get("likeliest_large_shocks")) is not None:
        tables["likeliest_large_shocks"] = likeliest[likeliest["probability_of_any"] > 0.5]
    by_time = {"period", "point", "draw", "stage"}
    listed = [name for name, table in tables.items() if by_time.isdisjoint(table.index.names) or name in _SHOWN_OPEN]
    listed.sort(key=lambda name: _SHOWN_OPEN.index(name) if name in _SHOWN_OPEN else len(_SHOWN_OPEN))
    return {
        "step": step,
        "numbers": {name.replace("_", " "): readable_value(value) for name, value in step.values.items()},
        "tables": [_table(name, tables[name]) for name in listed],
        "figures": figures,
    }


def render_report(results: Results, failure: str = "") -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("dsgelang.output", "."), autoescape=True, trim_blocks=True
    )
    return environment.get_template("report.html.j2").render(
        model=results.model_file.name,
        version=__version__,
        failure=failure,
        long_names=results.long_names,
        sections=[_section(step, results.long_names) for step in results.steps],
    )
