"""What users made with the first release works unchanged: scripts, studies, folders and exports."""

import csv
import inspect
import json
import pkgutil
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from typer.main import get_command

from cages_dist import load_run
from cages_dist.cli import app, main
from cages_dist.search.strategies import strategy_class
from cages_dist.storage.study import schema

RELEASE = Path(__file__).with_name("first_release")
INTERFACE = json.loads((RELEASE / "interface.json").read_text())


@pytest.fixture
def cages(tmp_path, monkeypatch, capsys):
    """Runs a command, which must succeed, in a copy of the release's files."""
    monkeypatch.chdir(shutil.copytree(RELEASE, tmp_path / "project"))
    monkeypatch.setattr(sys, "path", sys.path.copy())

    def run(command):
        with pytest.raises(SystemExit) as stop:
            main(command.split())
        printed = capsys.readouterr()
        assert stop.value.code == 0, printed
        return printed.out

    return run


def holds(new, old):
    """Whether all that was in the `old` data is in the `new`, which may have further keys."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], old[key]) for key in old)
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


@pytest.mark.parametrize("name", INTERFACE["calls"])
def test_every_call_takes_the_arguments_that_it_did(name):
    signature = inspect.signature(pkgutil.resolve_name(name))
    positional, _, keywords = (each.split() for each in INTERFACE["calls"][name].partition("*"))
    by_name = {each.rstrip("="): None for each in positional + keywords}
    signature.bind(**by_name)
    signature.bind(**{each: None for each in positional + keywords if not each.endswith("=")})
    in_order = signature.bind(*positional).arguments
    assert list(in_order) == list(by_name)[: len(positional)]


def test_every_flag_key_option_and_field_still_exists():
    commands, result = get_command(app).commands, load_run(RELEASE / "run")
    for name, flags in INTERFACE["flags"].items():
        assert {*flags.split()} <= {flag for each in commands[name].params for flag in each.opts}
    for table, keys in INTERFACE["study"].items():
        assert {*keys.split()} <= getattr(schema, table).model_fields.keys()
    for name, options in INTERFACE["strategies"].items():
        assert {*options.split()} <= strategy_class(name).Options.model_fields.keys()
    assert {*INTERFACE["result"].split()} <= {*dir(result)}
    assert {*INTERFACE["evaluation"].split()} <= {*dir(result.evaluations[0])}


@pytest.mark.parametrize(
    ("command", "file"),
    [("status run --json", "status.json"), ("export run --format json", "export.json")],
)
def test_its_run_gives_the_json_that_it_did(cages, command, file):
    assert holds(json.loads(cages(command)), json.loads(Path("printed", file).read_text()))


def test_its_run_gives_the_table_that_it_did(cages):
    old = Path("printed/export.csv").read_text()
    new, old = (list(csv.DictReader(each.splitlines())) for each in (cages("export run"), old))
    assert holds(new, old)


def test_its_run_resumes_and_gets_a_report(cages):
    before = load_run("run")
    cages("resume run --problem examples/heat_sink/study.toml --budget 100 -q")
    after = load_run("run")
    assert after.evaluations[: len(before.evaluations)] == before.evaluations
    assert after.best_value < before.best_value
    assert "Heat sink" in Path("run/report.html").read_text("utf-8")


@pytest.mark.parametrize("earlier", ["printed/export.csv", "printed/export.json", "run"])
def test_its_run_and_its_exports_warm_start_another(cages, earlier):
    cages(f"ask examples/heat_sink --warm-start {earlier} --out next")
    before, after = load_run("run"), load_run("next")
    assert len(after.earlier) == len(before.earlier) + len(before.evaluations)
    assert (after.best_value, after.best_parameters) == (before.best_value, before.best_parameters)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("study", "flags", "beats"),
    [
        ("template", "", 0.5),
        ("examples/heat_sink", "", 42),
        ("examples/ngspice", "--max-evaluations 25 --workers 1", 0.34),
    ],
)
def test_its_studies_run(cages, needs, study, flags, beats):
    needs(*["ngspice"] * ("ngspice" in study))
    assert "Every source works." in cages(f"check {study}")
    cages(f"run {study} {flags} --out new -q")
    result = load_run("new")
    assert {each.status for each in result.evaluations} == {"ok"}
    assert result.best_value < beats


@pytest.mark.slow
def test_its_readmes_script_finds_the_optimal_gains(tmp_path):
    subprocess.run([sys.executable, RELEASE / "readme.py"], cwd=tmp_path, check=True)
    # That of the linear-quadratic regulator.
    assert load_run(tmp_path / "runs/pd").best_value == pytest.approx(0.2**0.5, abs=0.005)


@pytest.mark.slow
def test_its_script_attaches_an_actor_on_a_cluster(confined):
    head = "ray start --head --num-cpus 3 --include-dashboard false"
    script = RELEASE / "examples" / "attach_actor.py"
    printed = confined(
        "bash", "-c", f'ray get-auth-token --generate; {head} && python "$0"', script
    )
    assert re.search(r"still running, after [1-9]\d* trials", printed)
