"""Estimates the two-sector model by SMC on 1985Q1-2020Q3, and sets the posterior beside the paper's Table 3.

    python tests/studies/two_sector_estimation.py FOLDER OUTPUT [--particles N] [--seed N]

FOLDER is as for sector_data.py. OUTPUT receives the tables as CSV files.
"""

import argparse
import time
from pathlib import Path

import pandas as pd
from sector_data import measurement_errors, sector_data

import dsgelang

MODEL = Path(__file__).parents[2] / "modfiles" / "two_sector.mod"

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("output", type=Path)
    parser.add_argument("--particles", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()

    data, start = sector_data(arguments.folder), time.perf_counter()
    model = dsgelang.load(MODEL, defines={"ESTIMATE": 1}, verbose=True)
    sampler = {"particles": arguments.particles, "ess_ratio": 0.9, "blocks": 3}
    step = model.estimate(data, measurement_errors(data), seed=arguments.seed, posterior_sampler_options=sampler)
    arguments.output.mkdir(parents=True, exist_ok=True)
    for name, table in step.tables.items():
        table.to_csv(arguments.output / f"{name}.csv")

    # The model file is calibrated to the paper's posterior means, and starts there.
    beside = pd.concat(
        [step.tables["priors"]["start"].rename("paper"), step.tables["posterior"][["mean", "std"]]], axis=1
    )
    print(beside.to_string(float_format="{:.4g}".format))
    print(step.tables["large_shock_probabilities"].tail(3).round(2).to_string())
    print(
        (step.tables["updated_shocks"].tail(3) / beside["mean"].rename(lambda name: name.removeprefix("stderr ")))
        .dropna(axis=1)
        .round(1)
        .to_string()
    )
    print(f"{len(step.tables['stages'])} stages, {(time.perf_counter() - start) / 60:.0f} minutes")
