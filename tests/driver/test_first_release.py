"""A run that the first release began, and that was killed with a step in flight."""

import shutil
from pathlib import Path

import pytest

from cages_dist import Problem, Source, load_run, optimize


def bowl(p):
    return (p["a"] - 0.3) ** 2 + 2 * (p["b"] - 0.6) ** 2


def rough(p):
    return bowl(p) + 0.05 * p["a"]


def test_it_resumes_from_where_its_search_stood(tmp_path, caplog):
    folder = shutil.copytree(Path(__file__).with_name("first-release"), tmp_path / "run")
    before = load_run(folder)
    sources = [Source("fine", bowl, cost=5), Source("coarse", rough, cost=1)]
    problem = Problem({"a": (0, 1), "b": (0, 1)}, sources, start={"a": 0.9, "b": 0.1})
    result = optimize(problem, run_dir=folder, resume=True, progress=False)
    assert not caplog.records
    assert result.evaluations[:10] == before.evaluations
    assert result.evaluations[10].parameters == before.running[0].parameters
    # It goes on near the optimum, and not from the start, where the value is 0.86.
    assert max(each.value for each in result.evaluations[11:14]) < 0.3
    assert result.best_parameters == pytest.approx({"a": 0.3, "b": 0.6}, abs=0.005)
    assert load_run(folder).evaluations == result.evaluations
