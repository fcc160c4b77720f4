"""An installed copy works away from the checkout, in a user's folder with awkward names."""

import os
import shutil
import site
import subprocess
import venv
from pathlib import Path

import pytest
from hatchling.builders.wheel import WheelBuilder

from cages_dist import load_run

CHECKOUT = Path(__file__).parents[1]
# Added to a simulator, it leaves word of where each worker found its code.
WITNESS = """

def solve(p, solve=solve):
    import cages_workers, pathlib, sys

    with pathlib.Path(__file__).with_name("imports.txt").open("a") as file:
        print(sys.prefix, cages_workers.__file__, sep="\\t", file=file)
    return solve(p)
"""


def wheel(folder):
    [path] = WheelBuilder(str(CHECKOUT)).build(directory=str(folder))
    return path


def git(folder):
    """A repository of the files as they are now, without those that git ignores."""
    subprocess.run(["git", "init", "--quiet", folder], check=True)
    settings = "user.name=Test", "user.email=test@example.org", "commit.gpgsign=false"
    command = ["git", "-C", folder, *(word for each in settings for word in ("-c", each))]
    subprocess.run([*command, "--work-tree", CHECKOUT, "add", "--all"], check=True)
    subprocess.run([*command, "commit", "--quiet", "--message", "All files"], check=True)
    return f"git+{folder.as_uri()}"


@pytest.fixture(scope="module")
def installed(request, tmp_path_factory):
    """A new environment, which borrows its dependencies from this one, but not the checkout."""
    folder = tmp_path_factory.mktemp(request.param.__name__)
    venv.create(home := folder / "venv", symlinks=True)
    [packages] = home.glob("lib/*/site-packages")
    # Python does not follow the .pth files in those folders, and so misses an editable install.
    (packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    offline = "--no-index", "--no-deps", "--no-build-isolation", "--disable-pip-version-check"
    pip = home / "bin" / "python", "-m", "pip", "install", "--quiet", "--ignore-installed", *offline
    subprocess.run([*pip, request.param(folder / "origin")], check=True, env=without_our_path())
    return home


def without_our_path():
    return {key: text for key, text in os.environ.items() if key != "PYTHONPATH"}


@pytest.mark.parametrize("installed", [wheel], indirect=True)
def test_the_wheel_is_complete(installed, tmp_path):
    [packages] = installed.glob("lib/*/site-packages")
    typed = {each.parent.name for each in packages.glob("*/py.typed")}
    assert typed == {"cages_dist", "cages_workers"}
    assert not (packages / "workers").exists()
    (folder := tmp_path / "my project").mkdir()

    def run(program, *arguments):
        command = [installed / "bin" / program, *arguments]
        return subprocess.check_output(command, cwd=folder, env=without_our_path(), text=True)

    assert str(packages) in run("python", "-c", "import cages_dist; print(cages_dist.__file__)")
    run("python", "-m", "cages_dist", "init")
    (folder / "example_simulator.py").rename(folder / "workers.py")
    study = folder / "study.toml"
    study.write_text(study.read_text().replace("example_simulator.py", "workers.py"))
    run("cages", "run", "study.toml", "--budget", "25", "--out", "a run")
    assert {each.status for each in load_run(folder / "a run").evaluations} == {"ok"}
    assert "<img" in (folder / "a run" / "report.html").read_text("utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["local", "ray"])
@pytest.mark.parametrize("installed", [wheel, git], indirect=True)
def test_it_runs_a_knob_a_choice_and_a_constraint(installed, confined, backend):
    study = shutil.copytree(CHECKOUT / "examples" / "cantilever", confined.home / "study")
    (study / "beam.py").write_text((study / "beam.py").read_text("utf-8") + WITNESS, "utf-8")
    cages = "env", "--unset", "PYTHONPATH", installed / "bin" / "cages"
    confined(*cages, "run", "study", "--backend", backend, "--budget", "6", "--out", "run")
    result = load_run(confined.home / "run")
    assert {each.status for each in result.evaluations} == {"ok"}
    assert len({each.parameters["elements"] for each in result.evaluations}) > 3
    assert len({each.parameters["material"] for each in result.evaluations}) == 3
    assert result.best_outputs["deflection"] <= 4
    imports = [line.split("\t") for line in (study / "imports.txt").read_text().splitlines()]
    assert {prefix for prefix, _ in imports} == {str(installed)}
    assert not any(Path(file).is_relative_to(CHECKOUT) for _, file in imports)
