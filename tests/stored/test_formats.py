"""What a release stored must open in every later one. Never write format_1 again: add a folder for a new format."""

import shutil
from pathlib import Path

import pytest
import xarray

import dsgelang
from dsgelang.output.stored import stored_steps

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(Path(__file__).parent / "format_1", tmp_path / "copy")


def test_checkpoints_of_both_samplers_resume_to_their_stored_draws(stored):
    expected = [xarray.load_dataset(path, group="posterior") for path in sorted(stored.glob("folder/*/draws.nc"))]
    steps = dsgelang.run(stored / "model.mod", output=stored / "folder", resume=True, report=False).steps
    assert "The chains go on from draw 40." in steps[0].notes
    for step, draws in zip(steps, expected, strict=True):
        assert step.draws["posterior"].to_dataset().equals(draws)


def test_manifest_tables_and_mode_file_open(stored):
    first, last = stored_steps(stored / "folder", ["log_densities"])
    assert len(first.tables["log_densities"]) == 12
    found = dsgelang.load(stored / "model.mod").estimate(mode_file="folder/mode.mat", mode_compute=0, mh_replic=0)
    assert found.values["log_posterior"] == pytest.approx(last.values["log_posterior"])
