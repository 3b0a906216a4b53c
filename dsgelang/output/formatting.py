"""Numbers as a person reads them. The CSV files keep full precision."""

import numpy as np
import pandas as pd

_DECIMALS = {
    "data_shares": 1,
    "double_shares": 1,
    "shock_weights_on_impact": 2,
    "variance_decomposition": 2,
    "conditional_variance_decomposition": 2,
    "variance_decomposition_with_errors": 2,
}
_COLUMN_DECIMALS = {"ess": 0, "r_hat": 3}


def _column(values: pd.Series, decimals: int | None) -> list[str]:
    if not pd.api.types.is_float_dtype(values):
        return list(map(str, values))
    sizes = [abs(value) for value in values.tolist() if 1e-12 < abs(value) < np.inf]
    typical = sorted(sizes)[len(sizes) // 2] if sizes else 1
    places = decimals if decimals is not None else 6 if typical < 0.01 else 4

    def text(value: float) -> str:
        if np.isnan(value):
            return "-"
        if decimals is None and (1e-12 < abs(value) < 10.0**-places or 1e7 <= abs(value) < np.inf):
            return f"{value:.2e}"
        return f"{value:z.{places}f}"

    return list(map(text, values.tolist()))


def readable(name: str, table: pd.DataFrame) -> pd.DataFrame:
    """The table with every cell as text."""
    columns = [
        _column(values, _DECIMALS.get(name, _COLUMN_DECIMALS.get(label) if name == "posterior" else None))
        for label, values in table.items()
    ]
    return pd.DataFrame(np.array(columns, object).T, table.index, table.columns, object) if columns else table


def readable_value(value: float) -> str:
    return (
        str(value) if isinstance(value, int) else f"{value:.4f}" if abs(value) >= 0.01 or not value else f"{value:.3g}"
    )
