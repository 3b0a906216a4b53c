"""A whole run of a model file, with an empty cache and again, against Dynare's whole run on Octave.

    python tests/benchmarks/whole_run.py MODEL.mod

Both work on a copy of the model's folder, on one thread, and draw nothing.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path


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


if __name__ == "__main__":
    found = compare(Path(sys.argv[1]))
    for label, (seconds, peak) in found.items():
        print(f"{label:7}{seconds:7.2f} s{peak:7.0f} MB   {seconds / found['Dynare'][0]:.2f} of Dynare's time")
