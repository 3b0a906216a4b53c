"""report.html: one self-contained page, with the figures inside it."""

import base64
import io
from collections import defaultdict
from collections.abc import Callable
from itertools import count
from typing import Any

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from dsgelang.output.figures import FIGURES
from dsgelang.output.folder import ResultsFolder, step_folder
from dsgelang.output.formatting import readable, readable_value
from dsgelang.output.panels import Names
from dsgelang.output.results import Results, Step, title_of
from dsgelang.version import __version__

Keep = Callable[[Step, str, str, Figure], None]  # takes a figure with its name and caption

_MOST_ROWS, _MOST_COLUMNS = 120, 40
_MOST_SHOWN, _MOST_DRAWN = 20, 6  # of the steps from one line
_SHOWN_OPEN = (
    "steady_state",
    "posterior",
    "rule_parameters",
    "diagnostics",
    "likeliest_large_shocks",
    "model_comparison",
    "prior_moments",
    "multipliers",
    "data_shares",
    "double_shares",
    "news_summary",
    "releases",
    "shock_weights_on_impact",
    "variable_weights_on_impact",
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


def _figures(step: Step, names: Names, keep: Keep) -> dict[str, list[dict[str, Any]]]:
    tables, figures = {name: table for name, table in step.tables.items() if not table.empty}, defaultdict(list)
    for name in [name for name in FIGURES if name in tables]:
        for number, (caption, figure) in enumerate(FIGURES[name](tables, names), 1):
            figures[title_of(name)].append({"caption": caption, **_encoded(figure)})
            keep(step, f"{name}_{number}", caption, figure)
    return figures


def _section(step: Step, names: Names, keep: Keep, with_figures: bool) -> dict[str, Any]:
    tables, figures = (
        {name: table for name, table in step.tables.items() if not table.empty},
        _figures(step, names, keep) if with_figures else {},
    )
    if (likeliest := tables.get("likeliest_large_shocks")) is not None:
        tables["likeliest_large_shocks"] = likeliest[likeliest["probability_of_any"] > 0.5]
    by_time = {"period", "point", "draw", "stage", "lag"}
    listed = [name for name, table in tables.items() if by_time.isdisjoint(table.index.names) or name in _SHOWN_OPEN]
    listed.sort(key=lambda name: _SHOWN_OPEN.index(name) if name in _SHOWN_OPEN else len(_SHOWN_OPEN))
    return {
        "step": step,
        "numbers": {name.replace("_", " "): readable_value(value) for name, value in step.values.items()},
        "tables": [_table(name, tables[name]) for name in listed],
        "figures": figures,
    }


def _keeper(results: Results, folder: ResultsFolder | None) -> Keep:
    def keep(step: Step, name: str, caption: str, figure: Figure) -> None:
        if folder is None or not results.figure_formats:
            return
        number = next(k for k, each in enumerate(results.steps, 1) if each is step)
        figure.suptitle(". ".join(filter(None, [caption, figure.get_suptitle()])), fontsize=10, parse_math=False)
        for suffix in sorted(results.figure_formats):
            figure.savefig(buffer := io.BytesIO(), format=suffix)
            step.figures.append(f"{step_folder(number, step)}/{name}.{suffix}")
            folder.store(step.figures[-1], buffer.getvalue())

    return keep


def render_report(results: Results, failure: str = "", folder: ResultsFolder | None = None) -> str:
    """Also stores each figure in `folder`, in the formats that the results ask for."""
    names, keep = Names(results.long_names), _keeper(results, folder)
    rounds: dict[int, count[int]] = defaultdict(count)  # a loop may run one line hundreds of times
    shown = [(step, k) for step in results.steps if (k := next(rounds[step.line])) < _MOST_SHOWN]
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("dsgelang.output", "."), autoescape=True, trim_blocks=True
    )
    return environment.get_template("report.html.j2").render(
        model=results.model_file.name,
        version=__version__,
        failure=failure,
        long_names=results.long_names,
        sections=[_section(step, names, keep, k < _MOST_DRAWN) for step, k in shown],
        left_out=len(results) - len(shown),
    )
