"""Constraints, fits and fronts through the driver: the journal, goals, workers and resuming."""

import json
import math
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from cages_dist import CagesError, LeastSquares, Problem, Source, load_run
from cages_dist.storage.journal import JOURNAL

SAMPLE = Path(__file__).parents[1] / "storage" / "journal" / "version-2"
AIMS = {
    "constrained": {"objective": "drag", "constraints": ["lift >= 0.8", "a + b <= 1.5"]},
    "fit": {"objective": LeastSquares("shape", [0.25, 0.35, 0.49], weights=[1, 2, 3])},
    "front": {"objective": {"drag": "minimize", "lift": "maximize"}, "constraints": ["a <= 0.9"]},
}


def problem(start=(("a", 0.1), ("b", 0.2)), **aims):
    def wing(p, bias):
        a, b = p["a"], p["b"]
        outputs = {"drag": a * a + 2 * b * b, "lift": a + b + bias, "shape": [a * a, a * b, b * b]}
        return outputs if bias else outputs | {"spare": [math.nan, -math.inf]}

    sources = [Source("fine", wing, args=[0], cost=5), Source("coarse", wing, args=[0.1], cost=1)]
    return Problem({"a": (0, 1), "b": (0, 1)}, sources, start=dict(start) or None, **aims)


@pytest.mark.parametrize("kind", AIMS)
def test_a_run_cut_short_anywhere_resumes_as_the_same_run(kind, run, trace, tmp_path):
    whole = run(problem(**AIMS[kind]), budget=60, run_dir=tmp_path / "whole")
    lines = (tmp_path / "whole" / JOURNAL).read_bytes().splitlines(keepends=True)
    for line in lines:
        json.loads(line, parse_constant=pytest.fail)
    for cut in (len(lines) // 3, len(lines) * 2 // 3 + 1):
        (folder := tmp_path / str(cut)).mkdir()
        (folder / JOURNAL).write_bytes(b"".join(lines[:cut]) + lines[cut][:20])
        resumed = run(problem(**AIMS[kind]), run_dir=folder, resume=True)
        assert trace(resumed) == trace(whole)
    loaded = load_run(tmp_path / "whole")
    assert (loaded.evaluations, loaded.best_outputs) == (whole.evaluations, whole.best_outputs)
    assert loaded.pareto == whole.pareto != []
    assert loaded.best_outputs["spare"][1] == -math.inf


@pytest.mark.parametrize("kind", AIMS)
def test_several_workers_solve_each_kind(kind, run):
    result = run(problem(**AIMS[kind]), budget=120, backend="local", workers=3)
    if kind == "front":
        assert len(result.pareto) >= 8
    else:
        least = {"constrained": 0.64 * 2 / 3, "fit": 0}[kind]
        assert least <= result.best_value < least + 0.01


def test_a_goal_counts_only_feasible_points(run):
    result = run(problem(**AIMS["constrained"]), budget=100, goal=0.5)
    assert result.evaluations[0].value < 0.5
    assert result.stop_reason == "goal"
    assert result.best_outputs["lift"] >= 0.8


def test_a_goal_for_several_objectives_is_refused(run):
    with pytest.raises(CagesError, match=r"goal.*several objectives"):
        run(problem(**AIMS["front"]), budget=100, goal=0.5)


def test_a_run_with_nothing_feasible_says_so_and_blames_no_simulator(run):
    result = run(problem(objective="drag", constraints=["lift >= 3"]), budget=60)
    assert (result.stop_reason, result.best_value) == ("budget", None)
    assert "feasible" in result.stop_message
    assert result.nearest_miss.outputs["lift"] == 2


def test_earlier_rows_that_break_a_known_limit_inform_but_are_never_asked_again(run):
    given, rng = (
        problem(start=(), objective="drag", constraints=["a + b >= 1"]),
        np.random.default_rng(0),
    )
    rows = [{"a": a, "b": b, "drag": a * a + 2 * b * b} for a, b in rng.uniform(0, 0.45, (12, 2))]
    result = run(given, budget=60, warm_start=pd.DataFrame(rows).assign(source="fine"))
    assert all(each.parameters["a"] + each.parameters["b"] >= 1 for each in result.evaluations)
    assert result.best_value == pytest.approx(2 / 3, abs=0.01)


def test_changed_aims_do_not_resume(run, tmp_path):
    run(problem(**AIMS["constrained"]), budget=10, run_dir=tmp_path)
    changed = problem(objective="drag", constraints=["lift >= 0.9", "a + b <= 1.5"])
    with pytest.raises(CagesError, match=r"constraints was.*0\.8.*now.*0\.9"):
        run(changed, run_dir=tmp_path, resume=True)


def test_the_sample_of_version_2_opens_and_resumes(run, tmp_path, caplog):
    folder = shutil.copytree(SAMPLE, tmp_path / "run")
    before = load_run(folder)
    start = before.evaluations[0]
    assert (start.feasible, start.outputs["lift"]) == (False, pytest.approx(0.3))
    assert before.best_outputs["lift"] >= 0.8
    result = run(problem(**AIMS["constrained"]), budget=120, run_dir=folder, resume=True)
    assert not caplog.records
    assert result.evaluations[: len(before.evaluations)] == before.evaluations
    assert result.best_value == pytest.approx(0.64 * 2 / 3, abs=1e-3)
