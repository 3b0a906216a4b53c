"""Chung and others' exercises: which data move Ireland's output gap, and the news between two US vintages.

    python tests/studies/gap_news.py ireland.csv EARLIER.csv LATER.csv OUTPUT

The first file holds Ireland's g, pi and r as quarterly decimals. The vintages hold FRED's GDPC1, PCECC96, GPDIC1,
COMPRNFB, HOANBS, CNP16OV, GDPCTPI, PCEPILFE and FEDFUNDS in levels. All have a date column. The medium-scale
model's three indicators become the GDP price index, nothing, and core PCE prices, and it is estimated again on
the earlier vintage to 2019.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import dsgelang

MODFILES = Path(__file__).parents[2] / "modfiles"
IRELAND = (
    "double_decomposition(datafile='ireland.csv') gap; observation_weights(zero_shocks=(e_r), offset_by=(rate)) gap;"
)
NEWS = """
news_decomposition(datafile='later.csv', last_obs=2025Q4, earlier_datafile='earlier.csv', use_shock_groups,
                   use_observable_groups) gap gdp pce;
"""


def indicators(file: Path) -> pd.DataFrame:
    raw = pd.read_csv(file, index_col="date")
    logs = 100 * np.log(raw.drop(columns="FEDFUNDS"))
    growth, hours = logs.diff(), logs["HOANBS"] - logs["CNP16OV"]
    people = growth["CNP16OV"].rolling(8).mean().ffill()
    columns = {
        name: growth[code] - people
        for name, code in [("gdp", "GDPC1"), ("consumption", "PCECC96"), ("investment", "GPDIC1")]
    }
    columns |= {
        "wage": growth["COMPRNFB"],
        "hours": hours - hours["1987Q1":"2019Q4"].mean(),
        "rate": raw["FEDFUNDS"] / 4,
    }
    return pd.DataFrame(columns | {"pce": growth["GDPCTPI"], "cpi": np.nan, "core": growth["PCEPILFE"]}).loc["1987Q1":]


def run(name: str, folder: Path, commands: str) -> dsgelang.Results:
    text = (MODFILES / f"{name}.mod").read_text().partition("calib_smoother(")[0].replace("us_indicators", "earlier")
    (folder / f"{name}.mod").write_text(text + commands)
    return dsgelang.run(folder / f"{name}.mod", output=folder / name, defines={"ESTIMATE": 1}, verbose=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    for argument in ("ireland", "earlier", "later", "output"):
        parser.add_argument(argument, type=Path)
    files = parser.parse_args()
    files.output.mkdir(parents=True, exist_ok=True)
    ireland = 100 * pd.read_csv(files.ireland, index_col="date").rename(
        columns={"g": "growth", "pi": "inflation", "r": "rate"}
    )
    ireland.to_csv(files.output / "ireland.csv")
    run("ireland", files.output, IRELAND)
    indicators(files.earlier).to_csv(files.output / "earlier.csv")
    indicators(files.later).to_csv(files.output / "later.csv")
    tables = run("medium_scale", files.output, NEWS)[-1].tables
    print(tables["vintages"].xs("2025Q4", level="date").round(2))
    print(tables["news_decomposition"].loc["gap"].xs("2025Q4", level="date").sum(axis=1).unstack().round(2))
