"""Builds the two-sector model's eleven observables from US series in levels.

    python tests/studies/sector_data.py FOLDER sectors.csv

FOLDER holds three quarterly CSV files, each with a date column:

us_quarterly.csv                 FRED's GDPC1 GDPCTPI PCECC96 GPDIC1 PCEPILFE TB3MS CNP16OV PAYEMS USLAH AWHNONAG,
                                 and AHETPIx, hourly earnings deflated by PCEPILFE
us_leisure_hospitality_bea.csv   value added: lh_va_nominal lh_va_real lh_va_price gdp_nominal gdp_real gdp_price
us_leisure_hospitality_bls.csv   lh_hourly_earnings lh_aggregate_weekly_hours
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

FILES = ("us_quarterly", "us_leisure_hospitality_bea", "us_leisure_hospitality_bls")


def growth(levels):
    return 100 * np.log(levels).diff()


def without_sector(total, sector, share):
    """The growth of the rest of a Tornqvist aggregate; that of the whole where the sector is unknown."""
    weight = share.rolling(2).mean()
    return ((total - weight * sector) / (1 - weight)).fillna(total)


def sector_data(folder: Path) -> pd.DataFrame:
    raw = pd.concat([pd.read_csv(folder / f"{name}.csv", index_col="date") for name in FILES], axis=1).sort_index()
    people, share = growth(raw["CNP16OV"]), raw["lh_va_nominal"] / raw["gdp_nominal"]
    output, price = growth(raw["lh_va_real"]), growth(raw["lh_va_price"])
    columns = {
        "dy1": without_sector(growth(raw["gdp_real"]).fillna(growth(raw["GDPC1"])), output, share) - people,
        "dy2": output - people,
        "dn1": growth((raw["PAYEMS"] - raw["USLAH"]) * raw["AWHNONAG"]) - people,
        "dn2": growth(raw["lh_aggregate_weekly_hours"]).fillna(growth(raw["USLAH"])) - people,
        "dc": growth(raw["PCECC96"]) - people,
        "di": growth(raw["GPDIC1"]) - people,
        "dp1": without_sector(growth(raw["gdp_price"]).fillna(growth(raw["GDPCTPI"])), price, share),
        "dp2": price,
        "dw1": growth(raw["AHETPIx"] * raw["PCEPILFE"]),
        "dw2": growth(raw["lh_hourly_earnings"]),
    }
    data = pd.DataFrame(columns).loc["1985Q1":"2020Q3"]
    return (data - data.loc[:"2019Q4"].mean()).assign(rate=raw["TB3MS"] / 4)


def measurement_errors(data: pd.DataFrame) -> dict[str, float]:
    return {f"stderr {name}": 0.15 * value for name, value in data.loc[:"2019Q4"].std().items()}


if __name__ == "__main__":
    built = sector_data(Path(sys.argv[1]))
    built.to_csv(sys.argv[2])
    print(pd.Series(measurement_errors(built)).round(3).to_string())
