"""Runs that are killed, run out of disk, share a folder or a cache, or lose a worker."""

import errno
import os
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
from distributed import Client, LocalCluster
from support import BAYESIAN, autoregression_data, error_of

import dsgelang
from dsgelang.inference import workers
from dsgelang.output import checkpoints
from dsgelang.output.folder import ResultsFolder

pytestmark = pytest.mark.filterwarnings("ignore")

SAMPLERS = {
    "metropolis": "mh_replic=60000",
    "smc": "posterior_sampling_method='hssmc', posterior_sampler_options=('particles', 3000, 'steps', 20, 'runs', 2)",
}
# The command line, with checkpoints a hundred times as often, and slowed so that a signal finds it at work.
HASTY = """
import signal, time
from dsgelang.cli import main
from dsgelang.inference import workers
from dsgelang.output import checkpoints
workers.SECONDS_IN_A_PIECE, checkpoints.SECONDS_BETWEEN, write = 0.01, 0.02, checkpoints._write_at
checkpoints._write_at = lambda *arguments: (write(*arguments), time.sleep(0.02))
signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell ignores it for jobs in the background
main()
"""


@pytest.fixture
def estimation(write, tmp_path):
    autoregression_data().to_csv(tmp_path / "data.csv", index=False)
    return lambda options: write(f"{BAYESIAN} estimation(datafile='data.csv', {options});")


def draws_of(path, **arguments):
    step = dsgelang.run(path, report=False, **arguments).steps[-1]
    return np.array([step.draws["posterior"]["rho"], step.draws["sample_stats"]["lp"]]), step


def stop_after_writes(model, output, name, writes, how):
    command = [sys.executable, "-c", HASTY, "run", model, "--output", output, "--resume", "--no-report"]
    process, file, seen = subprocess.Popen(command, stdout=subprocess.DEVNULL), output / "checkpoints/1" / name, set()
    while len(seen) < writes and process.poll() is None:
        seen |= {file.stat().st_mtime_ns} if file.exists() else set()
        time.sleep(0.002)
    process.send_signal(how)
    assert process.wait() == (130 if how == signal.SIGINT else -how)


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
@pytest.mark.parametrize("sampler", SAMPLERS)
def test_a_run_that_is_killed_again_and_again_gives_the_draws_of_an_unbroken_one(estimation, tmp_path, sampler):
    model, output = estimation(SAMPLERS[sampler]), tmp_path / "out"
    expected, unbroken = draws_of(model)
    stop_after_writes(model, output, "identity.json", 1, signal.SIGKILL)
    stop_after_writes(model, output, "state.npz", 2, signal.SIGKILL)
    stop_after_writes(model, output, "state.npz", 3, signal.SIGINT)
    stop_after_writes(model, output, "rows.bin", 3, signal.SIGKILL)  # between the rows and the state that counts them
    found, resumed = draws_of(model, output=output, resume=True, jobs=1)
    assert "Resuming from the checkpoint." in resumed.notes
    assert np.array_equal(found, expected)
    assert resumed.values == unbroken.values
    assert resumed.tables["rejections"].equals(unbroken.tables["rejections"])


@pytest.fixture
def fill_disk_after(monkeypatch):
    def fill_disk_after(writes):
        def half_written(path, offset, content):
            left.append(left[-1] - 1)
            write(path, offset, content if left[-1] >= 0 else content[: len(content) // 2])
            if left[-1] < 0:
                raise OSError(errno.ENOSPC, "No space left on device")

        left = [writes]
        monkeypatch.setattr(checkpoints, "_write_at", half_written)

    write = checkpoints._write_at
    monkeypatch.setattr(checkpoints, "SECONDS_BETWEEN", 0)
    monkeypatch.setattr(workers, "SECONDS_IN_A_PIECE", 0.002)
    return fill_disk_after


@pytest.mark.parametrize(
    "options",
    [
        "mh_replic=3000",
        "mh_replic=800, mh_transform, filter_algorithm=copf, number_of_particles=20",
        "posterior_sampling_method='hssmc', posterior_sampler_options=('particles', 200, 'ess_ratio', 0.8)",
    ],
)
def test_a_disk_that_keeps_filling_loses_nothing(estimation, tmp_path, fill_disk_after, options):
    model, output, failures = estimation(options), tmp_path / "out", 0
    expected = draws_of(model)[0]
    while True:
        fill_disk_after(int(3 * 1.6**failures))
        try:
            found = draws_of(model, output=output, resume=True)[0]
            break
        except dsgelang.ModelError as error:
            assert "No space left" in str(error)
            assert "--resume" in str(error)
            failures += 1
    assert failures > 2
    assert np.array_equal(found, expected)


def test_resuming_is_refused_after_a_change_and_says_which(estimation, tmp_path):
    model, output, data = estimation("mh_replic=500"), tmp_path / "out", tmp_path / "data.csv"
    expected, text, numbers = draws_of(model, output=output)[0], model.read_text(), data.read_text()
    for old, new, words in [
        ("rho*y(-1)", "rho^2*y(-1)", "the model has"),
        ("0.5, 0.2", "0.5, 0.1", "a prior has"),
        ("mu = 1", "mu = 2", "calibrated value has"),
        ("mh_replic=500", "mh_replic=500, mh_nblocks=3", "the option mh_nblocks has"),
    ]:
        model.write_text(text.replace(old, new))
        assert words in str(error_of(model, output=output, resume=True))
    model.write_text("// Comments do not matter.\n" + text)
    assert "the seed has" in str(error_of(model, output=output, resume=True, seed=1))
    data.write_text(numbers + "1.5\n")
    assert "the data has" in str(error_of(model, output=output, resume=True))
    data.write_text(numbers)
    assert np.array_equal(draws_of(model, output=output, resume=True)[0], expected)
    (output / "checkpoints/1/rows.bin").write_bytes(b"x" * 800)
    assert "is damaged" in str(error_of(model, output=output, resume=True))


def test_load_mh_file_lengthens_the_chains_and_no_run_destroys_draws(estimation, tmp_path):
    output, fixed = tmp_path / "out", "mh_jscale=1, mh_drop=0"
    assert "holds no Metropolis chains" in str(error_of(estimation("load_mh_file"), output=output))
    draws_of(estimation(f"mh_replic=300, {fixed}"), output=output)
    stored = (output / "01_estimation/draws.nc").read_bytes()
    longer = draws_of(estimation(f"mh_replic=200, load_mh_file, {fixed}"), output=output)[0]
    assert np.array_equal(longer, draws_of(estimation(f"mh_replic=500, {fixed}"))[0])
    assert (output / "earlier/1/01_estimation/draws.nc").read_bytes() == stored
    assert np.array_equal(longer, draws_of(estimation(f"mh_recover, {fixed}"), output=output)[0])


def test_two_runs_cannot_share_a_folder(estimation, tmp_path):
    holder = ResultsFolder(tmp_path / "out")
    assert "another run is using" in str(error_of(estimation("mh_replic=0"), output=tmp_path / "out"))
    holder.close()
    assert dsgelang.run(estimation("mh_replic=0"), output=tmp_path / "out", report=False).steps


def test_a_contested_or_damaged_cache_heals(write, tmp_path):
    program = (
        "import dsgelang, numpy as np; from dsgelang.numerics.streams import _mixed;"
        "print(_mixed(np.uint64(3)), dsgelang.load('model.mod').steady_state().item())"
    )
    write(BAYESIAN)

    def outputs(count):
        settings = {"cwd": tmp_path, "env": os.environ | {"DSGELANG_CACHE": str(tmp_path / "cache")}}
        runs = [subprocess.Popen([sys.executable, "-c", program], stdout=-1, **settings) for _ in range(count)]
        return {(run.communicate()[0], run.returncode) for run in runs}

    ((printed, status),) = first = outputs(3)
    assert (status, printed.split()[-1]) == (0, b"1.0")
    files = [path for path in (tmp_path / "cache").rglob("*") if path.is_file() and path.suffix != ".crc"]
    assert {".nbc", ".nbi", ".py"} <= {path.suffix for path in files}
    for path in files:
        content = path.read_bytes()
        path.write_bytes(content[: len(content) // 2] + bytes(64) + content[len(content) // 2 + 64 :])
    assert outputs(1) == first


def test_a_cluster_gives_the_local_draws_though_a_worker_is_killed(estimation, tmp_path):
    settings = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1, "local_directory": tmp_path}
    with LocalCluster(n_workers=2, **settings) as cluster, Client(cluster) as client:
        model = estimation("mh_replic=3000, mh_transform")
        found, step = draws_of(model, cluster=cluster.scheduler_address)
        assert "Cluster: 2 workers with 2 threads." in step.notes
        assert np.array_equal(found, draws_of(model)[0])

        def kill_one_at_work():
            while not any(worker.processing for worker in cluster.scheduler.workers.copy().values()):
                time.sleep(0.001)
            os.kill(victim, signal.SIGTERM if os.name == "nt" else signal.SIGKILL)

        model, victim = estimation(SAMPLERS["smc"].replace("3000", "500")), min(client.run(os.getpid).values())
        (killer := threading.Thread(target=kill_one_at_work, daemon=True)).start()
        assert np.array_equal(draws_of(model, cluster=client)[0], draws_of(model)[0])
        killer.join()
        assert victim not in client.run(os.getpid).values()
