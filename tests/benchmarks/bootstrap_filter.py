"""The bootstrap particle filter at order 2: 10,000 particles and 140 quarters of a small New Keynesian model.

    python tests/benchmarks/bootstrap_filter.py

It needs Dynare 5 on Octave. Then come the ratios of time and memory when the particles or the periods grow.
"""

import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

from octave import time_here, time_nonlinear_likelihood

import dsgelang

MODEL = Path(__file__).parents[2] / "modfiles" / "inflation_target.mod"
ENDING = """
shocks; var output; stderr 1; var inflation; stderr 1; var rate; stderr 1; end;
estimated_params; h, 0.5, 0, 1, normal_pdf, 0.5, 0.1; end;
"""
ESTIMATION = """
estimation(datafile='simulated.csv', order=2, mode_compute=0, mh_replic=0, plot_priors=0, filter_algorithm=sis,
           number_of_particles=10000);
"""
# Numba's arrays are counted by tracemalloc. A fresh process keeps each figure apart from the others.
PEAK_MEMORY = """
import sys, tracemalloc, dsgelang
posterior = dsgelang.load(sys.argv[1]).log_posterior(number_of_particles=int(sys.argv[2]), nobs=int(sys.argv[3]))
posterior(posterior.start)
tracemalloc.start()
posterior(posterior.start)
print(tracemalloc.get_traced_memory()[1])
"""


def write_model(path: Path) -> None:
    """With large measurement errors and less persistence, so that a bootstrap filter has something to work with."""
    text = MODEL.read_text().replace("rho_a = 0.998", "rho_a = 0.9")
    path.write_text(text[: text.index("estimated_params")] + ENDING + ESTIMATION)
    model = dsgelang.load(path)
    simulated = model.solve(periods=240, order=2, pruning=True, irf=0).tables["simulation"]
    simulated[model.observables][100:].to_csv(path.with_name("simulated.csv"), index=False)


def cost(path: Path, particles: int, periods: int) -> tuple[float, int]:
    posterior = dsgelang.load(path).log_posterior(number_of_particles=particles, nobs=periods)
    command = [sys.executable, "-c", PEAK_MEMORY, path, str(particles), str(periods)]
    return time_here(lambda: posterior(posterior.start), repeats=3), int(subprocess.check_output(command))


def compare(path: Path) -> None:
    theirs, their_value = time_nonlinear_likelihood(path, repeats=1)
    (ours, memory), posterior = cost(path, 10_000, 140), dsgelang.load(path).log_posterior()
    print(f"log posterior: Dynare {their_value:.1f}, dsgelang {posterior(posterior.start):.1f}")
    print(f"one evaluation: Dynare {1e3 * theirs:.0f} ms, dsgelang {1e3 * ours:.1f} ms, ratio {theirs / ours:.1f}")
    for label, sizes in {"4 times the particles": (40_000, 140), "a quarter of the periods": (10_000, 35)}.items():
        seconds, peak = cost(path, *sizes)
        print(f"with {label}: time x {seconds / ours:.2f}, memory x {peak / memory:.2f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as scratch:
        write_model(Path(scratch) / "timed.mod")
        compare(Path(scratch) / "timed.mod")
