"""A whole run of a model file, with an empty cache and again, against Dynare's whole run on Octave.

    python tests/benchmarks/whole_run.py MODEL.mod...

Both work on a copy of the model's folder, on one thread, and draw nothing. Each figure is a median of several runs.
"""

import compileall
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from dsgelang.resources import PACKAGE

ROUNDS = 5


def measure(command, folder, cache):
    """Seconds, and the peak memory in MB."""
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "DSGELANG_CACHE": str(cache)}
    start = time.perf_counter()
    process = subprocess.Popen(
        command, cwd=folder, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    _, process.returncode, usage = os.wait4(process.pid, 0)
    return float("nan") if process.returncode else time.perf_counter() - start, usage.ru_maxrss / 1024


def compare(model):
    with tempfile.TemporaryDirectory() as scratch:
        folder, cache = shutil.copytree(model.parent, Path(scratch, "model")), Path(scratch, "cache")
        ours = [sys.executable, "-m", "dsgelang", "run", model.name, "--no-report"]
        dynare = ["octave", "-q", "--eval", f"dynare {model.stem} nolog nograph"]
        return {
            label: measure(command, folder, cache)
            for label, command in (("cold", ours), ("cached", ours), ("Dynare", dynare))
        }


def medians(model):
    rounds = [compare(model) for _ in range(ROUNDS)]
    return {label: np.median([each[label] for each in rounds], axis=0) for label in rounds[0]}


if __name__ == "__main__":
    compileall.compile_dir(PACKAGE, quiet=1)  # as installing does
    runs = {name: medians(Path(name)) for name in sys.argv[1:]}
    for name, found in runs.items():
        print(
            Path(name).name, *(f"{label} {seconds:.2f} s, {peak:.0f} MB;" for label, (seconds, peak) in found.items())
        )
    for label in ("cold", "cached"):
        ratios = np.array([found["Dynare"][0] / found[label][0] for found in runs.values()])
        print(f"{label}: median ratio {np.nanmedian(ratios):.2f}, of {np.isfinite(ratios).sum()} files that both run")
