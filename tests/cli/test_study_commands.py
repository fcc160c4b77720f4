"""`cages init`, `check`, `export` and `report`, run as a user runs them."""

import json
import re
import shutil
import sys
import tempfile
from pathlib import Path

import pytest

from cages_dist import load_run
from cages_dist.cli import main

EXAMPLE = Path(__file__).parents[2] / "examples" / "heat_sink"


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
    assert "unknown --format 'xlsx'" in cages("export", "first", "--out", "all.xlsx")[1]
