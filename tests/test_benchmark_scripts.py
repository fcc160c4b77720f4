import runpy
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from cages_dist.backends import open_backend
from cages_dist.bench.scoring import evaluate

FOLDER = Path(__file__).parents[1] / "benchmarks"


@pytest.mark.parametrize("script", sorted(FOLDER.glob("*.py")), ids=lambda path: path.name)
def test_a_script_still_finds_what_it_imports(script, monkeypatch):
    monkeypatch.syspath_prepend(FOLDER)
    assert runpy.run_path(str(script))["__doc__"]


def test_the_timed_problems_work_and_half_their_limits_shut_out_the_optimum(monkeypatch):
    monkeypatch.syspath_prepend(FOLDER)
    _, learnt, known, fit = runpy.run_path(str(FOLDER / "output_time.py"))["problems"](0).values()
    optimum = {"x": np.ones(12)}
    for problem in (learnt, known):
        found, criteria = evaluate(learnt, learnt.target, optimum), problem.criteria
        margins = [criteria.margin(limit, found) for limit in criteria.constraints]
        assert np.sign(margins).tolist() == [-1] * 5 + [1] * 5
    assert evaluate(fit, fit.target, optimum).outputs["misfit"].shape == (1000,)


def test_the_stand_in_for_the_search_still_suits_the_driver():
    script = runpy.run_path(str(FOLDER / "dispatch.py"))
    problem = script["idle_problem"](2)
    with closing(open_backend("inline", problem)) as backend:
        assert len(script["drive"](problem, backend, evaluations=20).evaluations) == 20
