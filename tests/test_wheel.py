"""The built wheel works away from the checkout, in a user's folder with awkward names."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from hatchling.builders.wheel import WheelBuilder

from cages_dist import load_run

CHECKOUT = Path(__file__).parents[1]


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    [wheel] = WheelBuilder(str(CHECKOUT)).build(directory=str(folder))
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(folder / "site-packages")
    return folder / "site-packages"


def test_the_wheel_is_complete(installed, tmp_path):
    folder = tmp_path / "my project"
    assert {each.parent.name for each in installed.glob("*/py.typed")} == {
        "cages_dist",
        "cages_workers",
    }
    assert not (installed / "workers").exists()

    def python(*arguments):
        environment = os.environ | {"PYTHONPATH": str(installed)}
        command = [sys.executable, *arguments]
        return subprocess.check_output(command, cwd=folder, env=environment, text=True)

    folder.mkdir()
    assert str(installed) in python("-c", "import cages_dist; print(cages_dist.__file__)")
    python("-m", "cages_dist", "init")
    (folder / "example_simulator.py").rename(folder / "workers.py")
    study = folder / "study.toml"
    study.write_text(study.read_text().replace("example_simulator.py", "workers.py"))
    python("-m", "cages_dist", "run", "study.toml", "--budget", "25", "--out", "a run")
    assert {each.status for each in load_run(folder / "a run").evaluations} == {"ok"}
    assert "<img" in (folder / "a run" / "report.html").read_text("utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["local", "ray"])
def test_it_runs_a_knob_a_choice_and_a_constraint(installed, confined, backend):
    shutil.copytree(CHECKOUT / "examples" / "cantilever", confined.home / "study")
    cages = "env", f"PYTHONPATH={installed}", sys.executable, "-m", "cages_dist"
    confined(*cages, "run", "study", "--backend", backend, "--budget", "6", "--out", "run")
    result = load_run(confined.home / "run")
    assert {each.status for each in result.evaluations} == {"ok"}
    assert len({each.parameters["elements"] for each in result.evaluations}) > 3
    assert len({each.parameters["material"] for each in result.evaluations}) == 3
    assert result.best_outputs["deflection"] <= 4
