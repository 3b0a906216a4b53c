"""Amisano and Tristani's comparisons on euro area data, 1970 to 2004: linear against quadratic, and 1976 against 1998.

    python tests/studies/euro_inflation.py euro_awm.csv OUTPUT [--draws N] [--particles N] [--smc N]

The file holds the Area Wide Model's YER, YED and STN, with a date column. Inflation starts in 1970Q2.
OUTPUT receives two model files, and their results with reports.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import dsgelang

MODEL = Path(__file__).parents[2] / "modfiles" / "inflation_target.mod"
COMMANDS = {
    "linear": "estimation(datafile='euro.csv', order=1, mh_transform, mh_replic=100000) output inflation rate;",
    "quadratic": """
        estimation(datafile='euro.csv', order=2, pruning, filter_algorithm=cpf, cpf_weights=amisanotristani,
                   mh_transform, mh_drop=0.3) output inflation rate;
        girf(dates=(1976Q1, 1998Q3), irf=20, sub_draws=100, mh_conf_sig=0.95) output inflation rate;
        model_comparison linear quadratic;
    """,
}


def observables(file: Path) -> pd.DataFrame:
    raw = pd.read_csv(file, index_col="date").loc[:"2004Q4"]
    output, time = 100 * np.log(raw["YER"]), np.arange(len(raw))
    columns = {
        "output": output - np.polyval(np.polyfit(time, output, 1), time),
        "inflation": 400 * np.log(raw["YED"]).diff(),
        "rate": 400 * np.log(1 + raw["STN"] / 400),
    }
    return pd.DataFrame(columns).dropna()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("output", type=Path)
    parser.add_argument("--draws", type=int, default=40_000)
    parser.add_argument("--particles", type=int, default=200)
    parser.add_argument("--smc", type=int, help="sample the quadratic model by SMC, with so many draws")
    arguments = parser.parse_args()
    arguments.output.mkdir(parents=True, exist_ok=True)
    data, text = observables(arguments.data), MODEL.read_text()
    data.to_csv(arguments.output / "euro.csv")

    sizes = {"estimation.mh_replic": arguments.draws, "estimation.number_of_particles": arguments.particles}
    if arguments.smc:
        sizes["estimation.posterior_sampling_method"] = "hssmc"
        sizes["estimation.posterior_sampler_options"] = {"particles": arguments.smc, "ess_ratio": 0.9, "mutations": 3}
    for name, commands in COMMANDS.items():
        path = arguments.output / f"{name}.mod"
        path.write_text(text[: text.index("prior_predictive(")] + commands)
        options = sizes if name == "quadratic" else {}
        results = dsgelang.run(path, output=arguments.output / f"{name}_results", options=options, verbose=True)

    # The paper's data are quarterly decimals, and ours are in percent.
    evidence = results["model_comparison"].tables["model_comparison"]["log_marginal_likelihood"]
    print("In the paper's units:", (evidence + len(data) * np.log(100 * 400 * 400)).round(1).to_dict())
    print(results["model_comparison"].tables["predictive_comparison"].iloc[[0, 4, 40, 80, 116]].round(1))
    print(results["girf"].tables["girf"].query("period in (1, 4)").round(3))
