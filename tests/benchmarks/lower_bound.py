"""One draw of the lower-bound model: its piecewise-linear solution and a filter with 250 particles, against OccBin.

    python tests/benchmarks/lower_bound.py [us_quarterly.csv]

It needs Dynare 5 on Octave. With the file, the data are those of studies/lower_bound_estimation.py, and without it the
bundled ones. Dynare gets the bound as occbin_constraints, and a rate of zero as missing, as its manual advises.
"""

import re
import sys
import tempfile
import warnings
from pathlib import Path

import pandas as pd
from octave import time_here, time_in_dynare

import dsgelang

sys.path.insert(0, str(Path(__file__).parents[1] / "studies"))
from lower_bound_estimation import MODEL, observables

ENDING = """
estimated_params; tau, 1.98, 0, 9, normal_pdf, 2, 0.2; end;
occbin_setup;
estimation(datafile='data.csv', mode_compute=0, mh_replic=0, plot_priors=0) y;
"""
TAGGED = r"""
  shadow = \1;
  [name='Policy', relax='floor'] R = shadow;
  [name='Policy', bind='floor'] R = -log_R_star;
"""
CONSTRAINT = "occbin_constraints; name 'floor'; bind shadow < -(r_net + 4*gamma_net + pi_net)/400; end;"


def compare(folder: Path, data: pd.DataFrame) -> None:
    text = MODEL.read_text().partition("// The states before")[0].replace("growth", "dy")  # a word of Dynare's own
    data = data.rename(columns={"growth": "dy"})
    tagged = re.sub(r"\[name='Policy'\]\s*R = max\((.*), -log_R_star\);", TAGGED, text)
    tagged = tagged.replace("\nvarexo", "\nvar shadow;\nvarexo").replace("  y = 0;", "  y = 0;  shadow = 0;")
    (folder / "kinked.mod").write_text(text + ENDING)
    (folder / "tagged.mod").write_text(tagged + CONSTRAINT + ENDING)
    data.assign(rate=data["rate"].where(data["rate"] > 0)).to_csv(folder / "data.csv", index=False, na_rep="NaN")

    setup = (
        "start = set_prior(estim_params_, M_, options_); options_.qz_criterium = 1 + 1e-6; "
        "b = prior_bounds(bayestopt_, 0);"
    )
    call = "value = -dsge_likelihood(start, dataset_, dataset_info, options_, M_, estim_params_, bayestopt_, b, oo_);"
    theirs, their_value = time_in_dynare(folder / "tagged.mod", setup, call, repeats=1)
    print(f"Dynare's piecewise Kalman filter: {1e3 * theirs:.0f} ms, log posterior {their_value:.4f}")
    posteriors = {
        "plc and copf": dsgelang.load(folder / "kinked.mod").log_posterior(
            data, solution="plc", number_of_particles=250
        ),
        "occbin and pkf": dsgelang.load(folder / "tagged.mod").log_posterior(),
    }
    for name, posterior in posteriors.items():
        ours = time_here(lambda posterior=posterior: posterior(posterior.start), repeats=10)
        print(f"{name}: {1e3 * ours:.1f} ms, ratio {theirs / ours:.0f}, log posterior {posterior(posterior.start):.4f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    frame = (
        observables(Path(sys.argv[1]))
        if sys.argv[1:]
        else pd.read_csv(MODEL.with_name("us_lower_bound.csv"), index_col=0)
    )
    with tempfile.TemporaryDirectory() as scratch:
        compare(Path(scratch), frame)
