"""SMC on two threads, against two independent runs side by side on one thread each.

python tests/benchmarks/threads.py
"""

import multiprocessing
import statistics
import time
import warnings
from pathlib import Path

import dsgelang

MODFILES = Path(__file__).parents[2] / "modfiles"
SIZES = {"two_sector.mod": (600, 6), "nk.mod": (20_000, 25)}  # particles and temperatures
ROUNDS = 3


def seconds_of_sampling(name, jobs, start_together):
    warnings.simplefilter("ignore")
    model = dsgelang.load(MODFILES / name, defines={"ESTIMATE": 1})

    def estimate(particles, steps):
        sampler = {"particles": particles, "steps": steps}
        options = {"posterior_sampling_method": "hssmc", "posterior_sampler_options": sampler, "mode_compute": 0}
        start = time.perf_counter()
        model.estimate(jobs=jobs, bayesian_irf=False, smoother=False, forecast=0, **options)
        return time.perf_counter() - start

    estimate(10, 2)
    start_together.wait()
    fixed = estimate(10, 2)  # reading, loading and smoothing
    return estimate(*SIZES[name]) - fixed


def throughput(name, processes, jobs):
    with multiprocessing.Manager() as manager, multiprocessing.Pool(processes) as pool:
        times = pool.starmap(seconds_of_sampling, [(name, jobs, manager.Barrier(processes))] * processes)
    return sum(1 / seconds for seconds in times)


if __name__ == "__main__":
    for name in SIZES:
        shares = [throughput(name, 1, 2) / throughput(name, 2, 1) for _ in range(ROUNDS)]
        print(f"{name}: two threads reach {statistics.median(shares):.0%} of two runs' joint throughput", flush=True)
