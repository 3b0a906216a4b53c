"""Ledesma's Table 1: evidence and parameter drift for three regions, with and without dated volatility in 2020.

    python tests/studies/dated_volatility.py FOLDER

FOLDER holds the New York Fed's input data for Holston, Laubach and Williams as hlw_us.csv, hlw_ca.csv and
hlw_ea.csv, with the columns date, gdp_log, inflation and interest.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import dsgelang

MODEL = Path(__file__).parents[2] / "modfiles" / "natural_rate.mod"
RUNS = {
    "to 2019": ({"CORRECTED": 0}, "2019Q4"),
    "whole, uncorrected": ({"CORRECTED": 0}, None),
    "whole, corrected as printed": ({"TREND_FACTOR": 100}, None),
    "whole, corrected with factor 1": ({"TREND_FACTOR": 1}, None),
}


def region_rows(file: Path):
    raw = pd.read_csv(file, index_col="date")
    data = pd.DataFrame({"gdp": 400 * raw["gdp_log"], "inflation": raw["inflation"], "rate": raw["interest"]})
    spreads = data.assign(gdp=data["gdp"].diff()).loc[:"2019Q4"].std()
    errors = {f"stderr {name}": spread / 10 for name, spread in spreads.items()}
    before = None
    for name, (defines, last) in RUNS.items():
        step = dsgelang.load(MODEL, defines=defines).estimate(
            data.loc[:last], errors, mh_replic=100_000, smoother=False
        )
        posterior = step.tables["posterior"]
        before = posterior if before is None else before
        change = (posterior["mean"] - before["mean"]).dropna()
        yield {
            "region": file.stem[-2:].upper(),
            "sample": name,
            "evidence": step.values["log_marginal_likelihood"],
            "drift": np.sqrt((change**2).mean()),
            "drift in posterior std": np.sqrt(((change / before["std"]) ** 2).mean()),
            "q_gap": posterior.loc["q_gap", "mean"],
            "r_hat": posterior["r_hat"].max(),
        }


if __name__ == "__main__":
    warnings.filterwarnings("ignore", message="(?s).*too extreme")
    rows = [row for region in ("us", "ca", "ea") for row in region_rows(Path(sys.argv[1]) / f"hlw_{region}.csv")]
    print(pd.DataFrame(rows).round(2).to_string(index=False))
