import runpy
from pathlib import Path

import pytest

from cages_dist import optimize
from cages_dist.storage.study import load_study

EXAMPLES = Path(__file__).parents[1] / "examples"


def test_the_airfoil_loses_drag_and_keeps_its_limits(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = runpy.run_path(str(EXAMPLES / "airfoil.py"))
    result = example["main"](budget=120)
    start = next(each for each in result.evaluations if each.source == "large")
    again = example["fly"](result.best_parameters, "xxxlarge")
    assert again["drag"] < start.value
    assert again["lift"] >= 0.8
    assert again["spar"] >= 0.12
    assert again["thinnest"] >= 0


def test_the_kinetics_study_finds_the_factors_behind_its_data():
    problem = load_study(str(EXAMPLES / "kinetics" / "study.toml")).problem
    result = optimize(problem, budget=150, backend="inline", progress=False)
    true = {"branching": 0.8, "quenching": 1.4, "oxygen_attack": 1.6, "peroxide": 0.6}
    assert dict(result.best_parameters) == pytest.approx(true, rel=0.15)
