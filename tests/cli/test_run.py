"""`cages run`, `resume` and `status`."""

import json
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from cages_dist import Problem, Source, load_run, optimize
from cages_dist.cli import main
from cages_dist.problems import rosenbrock
from cages_dist.storage.journal import JOURNAL

SMALL = ["rosenbrock", "--dimensions", "2", "--backend", "inline"]
HOSTILE = """
from cages_dist import Parameter, Problem, Source

def broken(p):
    raise ValueError("[/red] \\x1b]0;title\\x07")

sources = [Source("[bold]a\\x1b[2J", len, cost=1), Source("[/b] :smile:", broken, cost=1)]
problem = Problem({"[link=x]\\x9b": Parameter(0, 1, unit="\\r[/]")}, sources, name="../\\x1b")
doomed = Problem({"x": (0, 1)}, sources[1:])
"""


@pytest.fixture
def cages(tmp_path, monkeypatch, capsys):
    """Runs the command in an empty folder, and gives its exit code, output and errors."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))

    def cages(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(list(map(str, arguments)))
        return stop.value.code, *capsys.readouterr()

    return cages


@pytest.fixture
def no_report(monkeypatch):
    monkeypatch.setattr("cages_dist.report.write_report", lambda result, path: path)


def test_run_then_status_then_resume(cages):
    code, out, err = cages("run", *SMALL, "--budget", 30, "--seed", 2)
    (folder,) = Path("runs").iterdir()
    result = load_run(folder)
    assert (code, result.seed, result.stop_reason) == (0, 2, "budget")
    assert (folder / "report.html").exists()
    assert f"Best value: {result.best_value:.8g}" in out
    assert all(word in out for word in ("learnt cost", "correlation", "utilisation", "cheap"))
    assert f"cost {result.total_cost:g}/30 | best {result.best_value:.6g} | target 2" in err
    assert "\x1b" not in out + err

    facts = json.loads(cages("status", folder, "--json")[1])
    assert (facts["state"], facts["best_value"]) == ("stopped", result.best_value)
    assert facts["best_parameters"] == {"x": result.best_parameters["x"].tolist()}
    assert facts["sources"]["target"]["learnt_cost"] == 10
    assert sum(source["cost"] for source in facts["sources"].values()) == result.total_cost

    code, _, err = cages("resume", folder, "--budget", 45, "--quiet")
    assert (code, err) == (0, "")
    assert 30 < load_run(folder).total_cost <= 45


@pytest.mark.usefixtures("no_report")
def test_a_requeued_job_continues_its_run(cages):
    for _ in range(2):
        assert cages("run", *SMALL, "--budget", 12, "--out", "a job", "--resume")[0] == 0
    assert load_run("a job").total_cost <= 12
    assert "already holds a run" in cages("run", *SMALL, "--out", "a job")[2]


@pytest.mark.usefixtures("no_report")
def test_flags_override_a_study_and_resume_finds_it_from_anywhere(cages, tmp_path, monkeypatch):
    Path("sim_of_run.py").write_text("def f(p):\n    return p['x'] ** 2\n")
    Path("study.toml").write_text(
        'budget = 100\nseed = 7\naddress = "auto"\nworkers = 3\nout = "kept"\n'
        '[parameters]\nx = [-1, 2]\n[[sources]]\nname = "f"\npython = "sim_of_run:f"\ncost = 1\n'
    )
    code, _, err = cages("run", "study.toml", "--budget", 3, "--backend", "inline")
    assert code == 0, err
    monkeypatch.chdir(tmp_path.parent)
    assert cages("resume", tmp_path / "kept", "--budget", 5)[0] == 0
    result = load_run(tmp_path / "kept")
    assert (result.seed, result.total_cost) == (7, 5)


@pytest.mark.usefixtures("no_report")
def test_a_run_from_python_is_resumed_with_its_problem(cages):
    optimize(rosenbrock(2), budget=11, backend="inline", run_dir="run", progress=False)
    assert "--problem file.py:name" in cages("resume", "run")[2]
    Path("mine.py").write_text("import cages_dist.problems as p\nproblem = p.rosenbrock(2)\n")
    assert cages("resume", "run", "--problem", "mine.py", "--budget", 25)[0] == 0
    assert load_run("run").total_cost > 11


def project(folder, offset, bounds="[0, 1]", more=""):
    Path(folder).mkdir(exist_ok=True)
    Path(folder, "the model.py").write_text(
        f"from cages_dist import Problem, Source\nf = lambda p: {offset} + p['x']\n"
        "problem = Problem({'x': (0, 1)}, [Source('f', f, cost=1)])\n"
    )
    Path(folder, "study.toml").write_text(
        f'backend = "inline"\nbudget = 3\n{more}\nparameters.x = {bounds}\n'
        'sources.f = { python = "the model.py:f", cost = 1 }\n'
    )


@pytest.mark.usefixtures("no_report")
@pytest.mark.parametrize("spec", ["study.toml", "the model.py:problem"])
def test_a_copied_run_goes_on_with_the_code_beside_it_and_says_which(cages, tmp_path, spec):
    def resumed(folder, budget):
        code, _, err = cages("resume", folder, "--budget", budget, "--quiet")
        assert code == 0, err
        return load_run(folder).evaluations[-1].value, err

    project("a", 0)
    cages("run", f"a/{spec}", "--out", "a/runs/1", "--budget", 1, "--backend", "inline")
    shutil.copytree("a", "b")
    project("b", 100)
    value, said = resumed("b/runs/1", 2)
    assert value >= 100
    assert f"goes on with {tmp_path / 'b' / spec}" in said
    value, said = resumed("b/runs/1", 3)
    assert (value >= 100, said) == (True, "")

    shutil.move("a/runs/1", "alone")
    value, said = resumed("alone", 2)
    assert value < 100
    assert f"goes on with {tmp_path / 'a' / spec}; --problem names another" in said
    cages("resume", "alone", "--budget", 3, "--problem", f"b/{spec}")
    assert load_run("alone").evaluations[-1].value >= 100


@pytest.mark.usefixtures("no_report")
def test_an_older_journal_outside_its_project_says_which_code_it_uses(cages, tmp_path):
    project("a", 0)
    cages("run", "a", "--out", "a/run")
    path = Path("a/run", JOURNAL)
    path.write_text(re.sub(r',"run_dir":"[^"]*"', "", path.read_text()))
    shutil.copytree("a", "b")
    assert f"goes on with {tmp_path / 'a/study.toml'}" in cages("resume", "b/run", "-q")[2]
    assert cages("resume", "a/run", "-q")[2] == ""


@pytest.mark.usefixtures("no_report")
def test_the_advice_for_a_changed_study_keeps_its_evaluations(cages):
    mapped = 'warm_start = "old.csv"\nwarm_start_columns = { gain = "x" }'
    project("a", 0, more=mapped)
    Path("a/old.csv").write_text("gain,loss,note\n0.1,0.1,first\n0.2,,\n#0.3,0,\n")
    code, _, err = cages("run", "a", "--out", "my run", "--warm-start-column", "loss=value")
    assert code == 0
    assert "1 worked and 1 failed; 1 row left out" in err
    assert "Read 'gain' as parameter 'x', 'loss' as the value." in err
    assert all(each in err for each in ("Ignored 'note'", "row 3: failed", "row 4: left out"))

    project("a", 0, bounds="[0.4, 1]", more=mapped)
    advice = re.search(r"the flag (.*) and a new --out", cages("resume", "my run")[2])
    code, _, err = cages("run", "a", *shlex.split(advice[1]), "--out", "next")
    assert (code, "warm_start_columns" in err) == (0, False)
    assert len(load_run("next").earlier) == 5
    assert load_run("next").best_parameters["x"] >= 0.4


def test_status_tells_a_live_run_from_a_killed_one(cages):
    states = []

    def look(parameters):
        states.append(json.loads(cages("status", "run", "--json")[1])["state"])
        return 1

    problem = Problem({"x": (0, 1)}, [Source("only", look, cost=1)])
    optimize(problem, budget=1, backend="inline", run_dir="run", progress=False)
    path = Path("run", JOURNAL)
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:3]))
    look(None)
    assert states == ["running", "killed"]
    assert "No evaluation of the target has succeeded" in cages("status", "run")[1]


@pytest.mark.usefixtures("no_report")
@pytest.mark.parametrize("terminal", ["0", "1"])
def test_users_text_stays_text(cages, monkeypatch, terminal):
    monkeypatch.setenv("TTY_COMPATIBLE", terminal)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "120")
    Path("hostile.py").write_text(HOSTILE)
    code, out, err = cages("run", "hostile.py", "--budget", 16, "--backend", "inline")
    assert code == 0
    assert ("━" in err) == (terminal == "1")
    for text in (out, err):
        assert r"[bold]a\x1b[2J" in text
        assert "[/b] :smile:" in text
    assert r"[link=x]\x9b" in out
    code, _, doomed = cages("run", "hostile.py:doomed", "--budget", 99, "--backend", "inline")
    assert code == 1
    assert r"ValueError: [/red] \x1b]0;title\x07" in doomed
    shown = out + err + doomed + "".join(cages("status", at)[1] for at in Path("runs").iterdir())
    assert not any(raw in shown for raw in ("\x1b[2J", "\x1b]", "\x07", "\x9b"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "cartpol"], "did you mean 'cartpole'"),
        (["run", "nowhere.toml"], "nowhere.toml"),
        (["run", "cartpole", "--burn", 1], "are for rosenbrock"),
        (["run", *SMALL, "--budget", 0], "budget: expected a positive number"),
        (["run", *SMALL, "--budget", "2h"], "a duration needs cost cpu or wall"),
        (["run", *SMALL, "--option", "fast"], "expected KEY=VALUE"),
        (["run", *SMALL, "--option", "fast=1"], "unknown strategy option 'fast'"),
        (["run", *SMALL, "--resume"], "--resume needs --out"),
        (["run", *SMALL, "--out", Path(__file__, "run")], "as the run's folder"),
        (["resume", "."], "holds no journal"),
        (["status", "nowhere"], "holds no journal"),
    ],
)
def test_a_mistake_is_one_line(cages, arguments, message):
    code, out, err = cages(*arguments)
    assert (code, out, err.count("\n")) == (1, "", 1)
    assert message in err
    assert not list(Path().iterdir())


def test_help_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "cages_dist", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"torch", "ray", "numpy", "pydantic", "pandas", "matplotlib"}
    assert "resume" in done.stdout


MOVER = """
from pathlib import Path
from cages_dist import Problem, Source

def simulate(p):
    if Path("here").exists():
        Path("here").rename("there")
    return 1.0

problem = Problem({"x": (0, 1)}, [Source("only", simulate, cost=1)])
"""


def test_a_run_whose_folder_is_moved_is_summed_up_where_it_is_now(cages):
    Path("mover.py").write_text(MOVER)
    flags = ["--backend", "inline", "--budget", 99, "--patience", 2, "--out", "here"]
    code, out, _ = cages("run", "mover.py:problem", *flags)
    assert (code, Path("here").exists(), Path("there/report.html").exists()) == (0, False, True)
    assert re.search(r"cages resume \S*there --patience MORE", out)
    assert len(load_run("there").evaluations) == 3
    assert cages("stop", "there")[:2] == (0, "No driver is at work in this folder.\n")
