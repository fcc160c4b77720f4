"""From raw outputs to a value, feasibility, the best point and the front."""

import math

import numpy as np
import pytest
import torch
from pymoo.util.nds.non_dominated_sorting import find_non_dominated

from cages_dist import CagesError, LeastSquares, Optimizer, Outcome, Problem, Source
from cages_dist.search.strategies import STRATEGIES
from cages_dist.search.strategies.base import Proposal

SOURCES = [Source("fine", None, cost=10), Source("coarse", None, cost=1)]
WING = {"objective": "drag", "constraints": ["lift >= 0.8"]}


def told(aims, *results, source=0):
    """An optimizer that has had each result at a point of its own."""
    optimizer = Optimizer(Problem({"x": (0, 1)}, SOURCES, **aims))
    for x, each in zip(np.linspace(0, 1, len(results)), results, strict=True):
        optimizer.tell(optimizer.issue(Proposal(np.array([x]), source, "step")), each)
    return optimizer


def evaluation(aims, returned, source=0):
    return told(aims, returned, source=source).history.evaluations[0]


def test_outputs_of_every_usual_type_become_floats_and_vectors():
    returned = {
        "drag": np.array([[0.5]]),
        "lift": torch.tensor(1.0, requires_grad=True),
        "profile": torch.tensor([1.0, 2.0], requires_grad=True),
        "column": np.ones((2, 1), dtype=int),
        "gaps": np.ma.array([1, 2], mask=[0, 1]),
        "converged": True,
        "unused": None,
    }
    found = evaluation(WING, Outcome(returned, cost=3))
    assert (found.status, found.value, found.feasible, found.cost) == ("ok", 0.5, True, 3)
    assert found.outputs == {
        **{"drag": 0.5, "lift": 1.0, "profile": [1.0, 2.0], "column": [1.0, 1.0]},
        **{"gaps": [1.0, math.nan], "converged": 1.0, "unused": math.nan},
    }


@pytest.mark.parametrize(
    ("aims", "returned", "cause"),
    [
        (WING, {"drag": 1, "Lift": 1}, "'lift' is missing (did you mean 'Lift'?)"),
        (WING, {"drag": math.nan, "lift": 1}, "'drag' is not finite"),
        (WING, {"drag": 1, "lift": [1, math.inf]}, "'lift[1]' is not finite"),
        (WING, {"drag": [1, 2], "lift": 1}, "'drag': expected one number, got 2"),
        (WING, 1.0, "'lift' is missing"),
        (WING, {"drag": 1, "lift": 1, "note": "fine"}, "'note': expected a number or a vector"),
        (WING, {"drag": 1, "lift": np.eye(2)}, "'lift': expected a number or a vector"),
        (WING, {"drag": 1, "field": np.broadcast_to(0.0, 10**11)}, "limit of 100,000 numbers"),
        (WING, {f"y{n}": 0 for n in range(1001)}, "at most 1,000 outputs"),
        ({}, {"drag": 1}, "say which of them is the objective"),
        ({"objective": "a", "constraints": ["1 / a >= 0"]}, {"a": 0}, "is not finite"),
        ({"objective": LeastSquares("y", [1, 2, 3])}, {"y": [1, 2]}, "expected 3 numbers, got 2"),
    ],
)
def test_a_fault_in_the_targets_outputs_is_a_failure_that_names_it(aims, returned, cause):
    found = evaluation(aims, returned)
    assert (found.status, found.value, found.feasible) == ("failed", None, False)
    assert cause in found.error


@pytest.mark.parametrize(
    ("returned", "status", "value", "feasible"),
    [
        ({"drag": 2}, "ok", 2, None),
        (2, "ok", 2, None),
        ({"lift": 0.9, "drag": math.nan}, "ok", None, True),
        ({"lift": 0.1}, "ok", None, False),
        ({"mass": 1}, "failed", None, False),
    ],
)
def test_a_cheap_source_may_lack_some_outputs(returned, status, value, feasible):
    found = evaluation(WING, returned, source=1)
    assert (found.status, found.value, found.feasible) == (status, value, feasible)


def test_a_fits_value_is_the_weighted_sum_of_squares():
    fit = LeastSquares("y", data=[1, 2, 3], weights=[4, 0, 1])
    assert evaluation({"objective": fit}, {"y": [2, 9, 1]}).value == 4 * 1 + 4
    assert evaluation({"objective": LeastSquares("y")}, {"y": [3, 4]}).value == 25


def test_the_best_point_is_feasible_and_otherwise_there_is_a_nearest_miss():
    misses = [{"drag": 1, "lift": 0.2}, {"drag": 2, "lift": 0.79}, {"drag": 0, "lift": 0.5}]
    result = told(WING, *misses).result()
    assert (result.best_value, result.best_parameters, result.best_outputs) == (None,) * 3
    assert (result.nearest_miss.outputs, result.pareto) == (misses[1], [])
    result = told(WING, *misses, {"drag": 9, "lift": 1}, {"drag": 5, "lift": 0.8}).result()
    assert (result.best_outputs, result.nearest_miss) == ({"drag": 5, "lift": 0.8}, None)


def test_the_front_agrees_with_pymoos():
    values = np.random.default_rng(0).integers(0, 8, (60, 4)).astype(float)
    aims = {"objective": {"a": "maximize", "b": "minimize", "c": "maximize"}}
    results = [dict(zip("abcd", row, strict=True)) for row in values]
    result = told(aims | {"constraints": ["d >= 2"]}, *results).result()
    losses = values[values[:, 3] >= 2, :3] * [-1, 1, -1]
    expected = np.unique(losses[find_non_dominated(losses)], axis=0) * [-1, 1, -1]
    assert [[each.outputs[name] for name in "abc"] for each in result.pareto] == expected.tolist()
    assert result.best_outputs == result.pareto[0].outputs


@pytest.mark.parametrize(
    ("aims", "cause"),
    [
        ({"objective": dict.fromkeys("abcde", "minimize")}, "expected 1 to 4"),
        ({"objective": {"a": "max"}}, "did you mean 'maximize'|unknown direction"),
        ({"objective": ["a", "b"]}, "a mapping of names to directions"),
        ({"objective": LeastSquares("y"), "direction": "maximize"}, "contradicts"),
        ({"objective": "a", "constraints": "a <= 1"}, "expected a list"),
    ],
)
def test_aims_that_make_no_sense_are_refused(aims, cause):
    with pytest.raises(CagesError, match=cause):
        Problem({"x": (0, 1)}, SOURCES, **aims)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"data": [1, math.nan]}, "element 1 is nan"),
        ({"data": np.eye(2)}, "expected a vector"),
        ({"data": [1, 2], "weights": [1, 2, 3]}, "expected 2, got 3"),
        ({"weights": [1, -1]}, "none negative"),
    ],
)
def test_bad_data_for_a_fit_are_refused(given, cause):
    with pytest.raises(CagesError, match=cause):
        LeastSquares("y", **given)


@pytest.mark.parametrize("strategy", sorted(STRATEGIES.keys() - {"cages"}))
@pytest.mark.parametrize(
    ("aims", "feature"),
    [
        ({"constraints": ["x <= 0.5"]}, "constraints"),
        ({"objective": LeastSquares("y")}, "least-squares"),
        ({"objective": {"a": "minimize", "b": "minimize"}}, "several objectives"),
    ],
)
def test_other_strategies_refuse_by_name(strategy, aims, feature):
    with pytest.raises(CagesError, match=f"'{strategy}'.*{feature}"):
        Optimizer(Problem({"x": (0, 1)}, SOURCES, **aims), strategy=strategy)
