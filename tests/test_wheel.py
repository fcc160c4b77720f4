"""The built wheel works away from the checkout, in a user's folder with awkward names."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

from hatchling.builders.wheel import WheelBuilder

from cages_dist import load_run


def test_the_wheel_is_complete(tmp_path):
    [wheel] = WheelBuilder(str(Path(__file__).parents[1])).build(directory=str(tmp_path))
    installed, folder = tmp_path / "site-packages", tmp_path / "my project"
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(installed)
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
