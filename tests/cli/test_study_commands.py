"""`cages init`, `check`, `status`, `export` and `report`, run as a user runs them."""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from cages_dist import load_run
from cages_dist.cli import main
from cages_dist.storage.journal import Journal

EXAMPLE = Path(__file__).parents[2] / "examples" / "heat_sink"
SAMPLE_RUN = Path(__file__).parents[1] / "storage" / "journal" / "version-1"


@pytest.fixture
def cages(tmp_path, monkeypatch, capsys):
    """Runs a command in an empty folder, and gives its exit code and all that it printed."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(list(map(str, arguments)))
        return stop.value.code, "".join(capsys.readouterr())

    return run


def test_the_initial_study_passes_its_check_and_is_never_overwritten(cages):
    assert cages("init", "my study")[0] == 0
    code, printed = cages("check", "my study/study.toml")
    assert code == 0
    assert all(each in printed for each in ("1.8394955", "1.8356541", "30 evaluations"))
    Path("my study/study.toml").write_text("mine")
    code, printed = cages("init", "my study")
    assert (code, Path("my study/study.toml").read_text()) == (1, "mine")
    assert "already exists" in printed


def test_the_initial_studys_comments_are_valid_too(cages):
    cages("init")
    study = Path("study.toml")
    study.write_text(re.sub(r"(?m)^# (?=\[\[|\w+ = )", "", study.read_text()))
    code, printed = cages("check")
    assert code == 1
    assert "source 'test rig': it is a running Ray actor" in printed


def test_check_shows_every_fault_and_keeps_the_commands_output(cages):
    Path("faulty.py").write_text("def fine(p): return p['gian']\ndef good(p): return 7.25")
    Path("solver.py").write_text("import sys; print('gain is', sys.argv[1]); sys.exit(3)")
    Path("study.toml").write_text(f"""
        parameters.gain = [0, 2]
        sources.fine.python = "faulty.py:fine"
        sources."[red]solver".command = ['{sys.executable}', "solver.py", "{{gain}}"]
        sources.good.python = "faulty.py:good"
    """)
    code, printed = cages("check")
    assert code == 1
    for each in ("KeyError: 'gian'", 'faulty.py", line 1', "source '[red]solver'", "7.25"):
        assert each in printed
    kept = Path(printed.partition("are kept in ")[2].splitlines()[0])
    assert any(file.is_file() and "gain is 1.0" in file.read_text() for file in kept.rglob("*"))


def test_check_warns_of_a_dear_cheap_source_and_a_tiny_budget(cages):
    cages("init")
    study = Path("study.toml")
    study.write_text(study.read_text().replace("cost = 1\n", "cost = 20\n").replace("300", "30"))
    code, printed = cages("check", "--backend", "inline")
    assert code == 0
    assert "'coarse' costs more than the target" in printed
    assert "too few" in printed


def wing(cheap="'drag': 2", limit="lift >= 0.8", objective='"drag"'):
    """A study whose start has the lift 0.5. `cheap` is what its cheap source returns."""
    Path("wing.py").write_text(
        "def fine(p): return {'drag': p['x'] ** 2, 'lift': p['x'], 'field': [*range(50)]}\n"
        f"def coarse(p): return {{{cheap}}}"
    )
    Path("study.toml").write_text(f"""
        objective = {objective}
        constraints = ["{limit}"]
        parameters.x = [0, 1]
        sources.fine = {{ python = "wing.py:fine", cost = 2 }}
        sources.coarse = {{ python = "wing.py:coarse", cost = 1 }}
    """)


@pytest.mark.parametrize(
    ("study", "code", "words"),
    [
        ({}, 0, "'coarse' lacks 'lift'"),
        ({}, 0, "field = 50 numbers from 0 to 49"),
        ({}, 0, "The start is not feasible: it breaks 'lift >= 0.8' by 0.3."),
        ({"limit": "lift >= 0.2"}, 0, "The start is feasible."),
        ({"cheap": "'lift': 1, 'drift': 2"}, 0, "'coarse' lacks 'drag'"),
        ({"cheap": "'drag': 1, 'lift': None"}, 0, "as output 'lift' is not finite"),
        ({"limit": "lfit >= 0.8"}, 1, "output 'lfit' is missing (did you mean 'lift'?)"),
        ({"cheap": "'drag': 1, 'lfit': 1"}, 1, "'coarse' gives 'lfit' but not 'lift'"),
        ({"cheap": "'DRAG': 1, 'lift': 1"}, 1, "'coarse' gives 'DRAG' but not 'drag'"),
    ],
)
def test_check_reviews_the_outputs(cages, study, code, words):
    wing(**study)
    exit_code, printed = cages("check", "--backend", "inline")
    assert exit_code == code
    assert words in printed


def test_check_says_how_earlier_data_is_read(cages):
    wing()
    Path("old.csv").write_text("span,source,drag,lift\n0.9,fine,0.81,0.9\n# 0.8,fine,0,1\n")
    study = Path("study.toml")
    keys = 'warm_start = "old.csv"\nwarm_start_columns = { span = "x" }\n'
    study.write_text(keys + study.read_text())
    code, printed = cages("check", "--backend", "inline")
    assert code == 0
    assert "1 earlier evaluation in" in printed
    assert re.search("'span' as .*x", printed)


def test_a_check_that_fails_on_another_backend_than_the_studys_says_so(cages):
    wing(limit="lfit >= 0.8")
    Path("study.toml").write_text('backend = "local"\n' + Path("study.toml").read_text())
    assert "add --backend local" in cages("check", "--backend", "inline")[1]


def run_wing(cages, budget=40):
    """What the run printed, and then its status as JSON."""
    code, printed = cages(
        "run", "study.toml", "--backend", "inline", "--budget", budget, "--out", "r"
    )
    assert code == 0
    return printed, json.loads(cages("status", "r", "--json")[1])


def test_the_terminal_shows_a_designs_outputs_and_limits(cages):
    wing()
    printed, status = run_wing(cages)
    lift = status["best_outputs"]["lift"]
    assert 0.8 <= lift < 0.81
    assert f"lift = {lift:.6g}" in printed
    assert f"best feasible {status['best_value']:.6g}" in printed
    limit = {"margin": lift - 0.8, "active": True, "gain": pytest.approx(1.6, rel=0.1)}
    assert status["constraints"] == {"lift >= 0.8": limit}
    assert (status["nearest_miss"], status["pareto"]) == (None, [])


def test_the_terminal_shows_the_nearest_miss(cages):
    wing(limit="lift >= 3")
    printed, status = run_wing(cages, budget=12)
    miss = load_run("r").nearest_miss
    breach = f"breaks 'lift >= 3' by {3 - miss.outputs['lift']:.3g}"
    assert f"none feasible yet; the nearest {breach}" in printed
    assert (
        f"No feasible point has been found. The nearest miss, evaluation {miss.id}, {breach}"
        in printed
    )
    assert (status["best_value"], status["best_outputs"]) == (None, None)
    assert status["nearest_miss"]["parameters"] == miss.parameters


def test_the_terminal_shows_the_front(cages):
    wing(
        "'drag': p['x'] ** 2 + 0.1, 'lift': p['x'] + 0.1",
        "lift >= 0.2",
        objective='{ drag = "minimize", lift = "maximize" }',
    )
    printed, status = run_wing(cages, budget=24)
    front = load_run("r").pareto
    assert len(front) > 1
    assert [each["id"] for each in status["pareto"]] == [each.id for each in front]
    assert f"front of {len(front)} points" in printed
    assert all(f"{each.outputs['drag']:.6g}" in printed for each in (front[0], front[-1]))
    assert "Best value" not in printed


def test_a_read_only_folder_gives_true_status_a_report_and_an_export(cages, needs):
    # Root may write anywhere, unless it gives that right up.
    as_user = ["setpriv", "--bounding-set=-dac_override,-dac_read_search"] * (os.geteuid() == 0)
    needs(*as_user[:1])

    def reader(*arguments):
        command = [*as_user, sys.executable, "-m", "cages_dist", *arguments]
        done = subprocess.run(command, capture_output=True, text=True)
        return done.stdout + done.stderr

    folder = shutil.copytree(SAMPLE_RUN, Path("run"))
    journal = folder / "journal.jsonl"
    journal.write_bytes(b"".join(journal.read_bytes().splitlines(keepends=True)[:-1]))
    try:
        with Journal(folder):
            subprocess.run(["chmod", "-R", "a-w", folder], check=True)
            assert reader("status", "run").startswith("Running.")
        assert json.loads(reader("status", "run", "--json"))["state"] == "killed"
        assert reader("export", "run") == cages("export", "run")[1]
        assert "read-only, so say where to write the report, with --out" in reader("report", "run")
        assert reader("report", "run", "--out", "page.html") == "Report: page.html\n"
        assert "run is read-only" in reader("run", "rosenbrock", "--out", "run", "--resume")
        (folder / "driver.lock").chmod(0)
        assert json.loads(reader("status", "run", "--json"))["state"] == "unknown"
    finally:
        subprocess.run(["chmod", "-R", "u+rw", folder], check=True)


@pytest.mark.parametrize("command", ["status", "report", "export", "resume", "stop", "tell"])
def test_a_study_is_not_taken_for_a_run(cages, command):
    cages("init")
    code, printed = cages(command, "study.toml", *["0.5"] * (command == "tell"))
    assert code == 1
    assert "expected a run's folder, got a file. A study's runs are in runs/" in printed


def test_a_slip_in_the_file_is_one_line(cages):
    Path("study.toml").write_text("budgte = 3")
    code, printed = cages("check")
    assert (code, printed.count("\n")) == (1, 1)
    assert printed.startswith("error: study.toml: unknown key 'budgte' (did you mean 'budget'?)")


def test_the_example_runs_and_its_export_starts_another_run(cages):
    study = shutil.copytree(EXAMPLE, "heat sink") + "/study.toml"
    assert cages("run", study, "--backend", "inline", "--budget", 150, "--out", "first")[0] == 0
    first = load_run("first")
    # SciPy finds 41.53 by trying every count of fins; the best earlier design has 67.2.
    assert first.best_value < 45
    assert (len(first.earlier), first.budget) == (5, 150)

    assert cages("export", "first", "--out", "all.csv")[0] == 0
    assert cages("export", "first") == (0, Path("all.csv").read_text())
    exported = json.loads(cages("export", "first", "--format", "json")[1])
    assert exported["best_value"] == first.best_value
    flags = ["--backend", "inline", "--budget", 10, "--warm-start", "all.csv"]
    assert cages("run", study, *flags, "--out", "second")[0] == 0
    second = load_run("second")
    assert [e.value for e in second.earlier] == [e.value for e in first.earlier + first.evaluations]
    assert second.best_value <= first.best_value
    assert second.total_cost <= 10

    assert cages("report", "first", "--out", "pages/first.html")[0] == 0
    assert Path("pages/first.html").read_text() == Path("first/report.html").read_text()
    for command in (["report"], ["export", "--format", "csv"]):
        assert "not be overwritten" in cages(*command, "first", "--out", "first/journal.jsonl")[1]
    assert "unknown --format 'xlsx'" in cages("export", "first", "--format", "xlsx")[1]
    assert "all.xlsx: expected a name that ends in" in cages("export", "first", "-o", "all.xlsx")[1]


@pytest.mark.parametrize(
    ("returned", "cost", "code", "words"),
    [
        (
            "1 / p['cells']",
            "cells^2",
            0,
            r"1 dimension, from m = steel.*\(cells = 8\) +0.125 +64 .*= 2\) +0.5 +4 ",
        ),
        ("1 / (p['cells'] - 2)", "cells", 0, r"warning: 'mesh \(cells = 2\)' failed: ZeroDivision"),
        ("1 / (p['cells'] - 8)", "cells", 1, "error: source 'mesh': ZeroDivision"),
        ("len(p['m'])", "cells", 0, "does the simulator read it"),
        ("p['cells']", "8 / cells", 0, "are the ends the right way round"),
        ("p['cells']", "cells - 4", 1, "'mesh' at the start, cells = 2: .*cost: expected a pos"),
    ],
)
def test_check_tries_a_knob_at_both_ends(cages, tmp_path_factory, returned, cost, code, words):
    module = tmp_path_factory.mktemp("knob").name
    Path(f"{module}.py").write_text(f"def solve(p):\n    return {returned}\n")
    Path("study.toml").write_text(
        f'[parameters]\nm = {{ choices = ["steel", "brass"] }}\n'
        f'[sources.mesh]\npython = "{module}.py:solve"\ncost = "{cost}"\n'
        'knob = { name = "cells", cheapest = 2, target = 8, integer = true }\n'
    )
    exit_code, printed = cages("check", "--backend", "inline")
    assert (exit_code, bool(re.search(words, printed, re.DOTALL))) == (code, True), printed
