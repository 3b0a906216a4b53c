"""Seconds until sampling starts: with an empty cache, for a further model, and for that model again.

python tests/benchmarks/first_run.py
"""

import compileall
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from dsgelang.resources import PACKAGE

MODFILES = Path(__file__).parents[2] / "modfiles"


def seconds_until_sampling(name, scratch):
    command = [sys.executable, "-u", "-m", "dsgelang", "run", MODFILES / name, "--output", Path(scratch, "results")]
    environment, start = os.environ | {"DSGELANG_CACHE": scratch}, time.perf_counter()
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as process:
        next(line for line in process.stdout if line.startswith("Sampling"))
        process.kill()
    return time.perf_counter() - start


if __name__ == "__main__":
    compileall.compile_dir(PACKAGE, quiet=1)  # as installing does
    with tempfile.TemporaryDirectory() as scratch:
        for label, name in (("empty cache", "nk.mod"), ("further model", "natural_rate.mod"), ("cached", "nk.mod")):
            print(f"{label}, {name}: {seconds_until_sampling(name, scratch):.1f} s", flush=True)
