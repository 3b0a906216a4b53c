"""Times a statement under Dynare on Octave, and a function here, each on one thread."""

import os
import re
import subprocess
import time
from pathlib import Path

from threadpoolctl import threadpool_limits

ROUNDS = 7


def time_in_dynare(model: Path, setup: str, statement: str, repeats: int) -> tuple[float, float]:
    """Run the model file and `setup`, then time `statement`, which must set `value`. Returns seconds and that value."""
    script = f"""
        try, dynare {model.stem} nolog nograph; end  % at order 2 it fails in printing, with everything set up
        {setup}
        seconds = zeros({ROUNDS}, 1);
        for round = 1:{ROUNDS}
            tic; for k = 1:{repeats}, {statement} end; seconds(round) = toc / {repeats};
            if sum(seconds) > 20, seconds = seconds(1:round); break; end  % a slow statement needs few rounds
        end
        printf('RESULT %.9g %.12g\\n', median(seconds), value);
    """
    model.with_name("timing.m").write_text(script)
    one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    done = subprocess.run(
        ["octave", "-q", "timing.m"], cwd=model.parent, env=one_thread, capture_output=True, text=True
    )
    if not (found := re.search(r"RESULT (\S+) (\S+)", done.stdout)):
        raise SystemExit(done.stdout[-2000:] + done.stderr[-2000:])
    return float(found[1]), float(found[2])


def time_nonlinear_likelihood(model: Path, repeats: int) -> tuple[float, float]:
    setup = (
        "start = get_all_parameters(estim_params_, M_); options_.qz_criterium = 1 - 1e-6; "
        "b = prior_bounds(bayestopt_, 1e-10);"
    )
    call = (
        "value = -non_linear_dsge_likelihood(start, dataset_, dataset_info, "
        "options_, M_, estim_params_, bayestopt_, b, oo_);"
    )
    return time_in_dynare(model, setup, call, repeats)


def time_here(function, repeats: int) -> float:
    seconds = []
    with threadpool_limits(1):
        function()
        for _ in range(ROUNDS):
            start = time.perf_counter()
            for _ in range(repeats):
                function()
            seconds.append((time.perf_counter() - start) / repeats)
    return sorted(seconds)[ROUNDS // 2]
