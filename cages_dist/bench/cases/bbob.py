"""COCO's 24 bbob functions, each with a shifted and rescaled copy as its cheap source."""

from functools import cache, partial
from typing import Any

import numpy as np

from cages_dist.bench.cases.case import Case, seeded_problem
from cages_dist.core.problem import Problem, Source
from cages_dist.core.space import Array, Parameter, Point

DIMENSIONS = 10
FIRST_TUNING_SEED = 100


def instance_of(seed: int) -> int:
    """Instances 11 and up are for tuning. Lower seeds take instances 3 to 10 in turn."""
    return 11 + seed - FIRST_TUNING_SEED if seed >= FIRST_TUNING_SEED else 3 + seed % 8


@cache
def _function(number: int, instance: int) -> Any:
    import cocoex

    return cocoex.BareProblem("bbob", number, DIMENSIONS, instance)


def _gap(point: Point, number: int, instance: int) -> float:
    """The target less its optimum, so that values can be compared between instances."""
    function = _function(number, instance)
    return float(function(10 * point["u"] - 5) - function.best_value())


def _shifted(point: Point, number: int, instance: int, shift: Array) -> float:
    return 0.8 * _gap(Point(u=point["u"] + shift), number, instance) + 3


def _problem(number: int, seed: int) -> Problem:
    instance = instance_of(seed)
    shift = np.random.default_rng([number, instance]).normal(0, 0.01, DIMENSIONS)
    sources = [
        Source("exact", _gap, args=[number, instance], cost=10),
        Source("shifted", _shifted, args=[number, instance, shift], cost=1),
    ]
    # The seed alone would start all 24 functions at one point.
    return seeded_problem(100 * seed + number, {"u": Parameter(0, 1, size=DIMENSIONS)}, sources)


CASES = tuple(
    Case(
        f"bbob-f{number:02}",
        f"the gap to the optimum of bbob's f{number}, d = {DIMENSIONS}",
        partial(_problem, number),
        budget=600,
        packages=("cocoex",),
    )
    for number in range(1, 25)
)
MULTIMODAL = CASES[14:]
