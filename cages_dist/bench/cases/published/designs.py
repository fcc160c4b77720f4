"""Classic problems with constraints or several objectives, as pymoo and BoTorch implement them.

Their objectives are the outputs f1, f2, …, and their constraints g1, g2, … are at most 0.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from typing import Any

import numpy as np

from cages_dist.bench.cases.case import Case, seeded_problem
from cages_dist.bench.cases.published.bias import Formula
from cages_dist.core.problem import Problem
from cages_dist.core.space import Array

Outputs = dict[str, float]


@cache
def _pymoo_problem(name: str) -> Any:
    from pymoo.problems import get_problem

    return get_problem(name)


def _from_pymoo(name: str, x: Array) -> Outputs:
    return _named(*_pymoo_problem(name).evaluate(x, return_values_of=["F", "G"]))


@cache
def _botorch_problem(name: str) -> Any:
    from botorch.test_functions import multi_objective, synthetic

    return (vars(synthetic) | vars(multi_objective))[name]()


def _from_botorch(name: str, x: Array) -> Outputs:
    import torch

    problem, row = _botorch_problem(name), torch.tensor(x)[None]
    excess = -problem.evaluate_slack_true(row) if hasattr(problem, "num_constraints") else []
    return _named(problem.evaluate_true(row), excess)


def _named(objectives: Any, constraints: Any) -> Outputs:
    return {
        f"{letter}{number}": float(value)
        for letter, values in (("f", objectives), ("g", constraints))
        for number, value in enumerate(np.ravel(values), start=1)
    }


def _design(
    function: Callable[[Array], Outputs],
    bounds: Sequence[tuple[float, float]],
    *,
    objectives: int = 1,
    limits: int = 0,
    known: Mapping[str, str] | None = None,
) -> Callable[[int], Problem]:
    """`known` restates some of the constraints in terms of the parameters."""
    learnt = {f"g{number}": f"g{number} <= 0" for number in range(1, limits + 1)}
    formula = Formula(function, bounds, normalised=list(learnt))
    return lambda seed: seeded_problem(
        seed,
        formula.space.parameters,
        formula.sources(seed),
        objective={f"f{number}": "minimize" for number in range(1, objectives + 1)},
        constraints=list({**learnt, **(known or {})}.values()),
    )


_PYMOO = ("pymoo",)
_CAR = [(0.5, 1.5), (0.45, 1.35), (0.5, 1.5), (0.5, 1.5), (0.875, 2.625), (0.4, 1.2), (0.4, 1.2)]

# The reference points are BoTorch's.
CASES = (
    Case(
        "weld",
        "the cost of Ragsdell and Phillips's welded beam, with a known constraint, d = 4",
        _design(
            partial(_from_pymoo, "welded_beam"),
            [(0.125, 5), (0.1, 10), (0.1, 10), (0.125, 5)],
            limits=4,
            known={"g3": "x1 <= x4"},
        ),
        budget=300,
        packages=_PYMOO,
    ),
    Case(
        "reducer",
        "the weight of Golinski's speed reducer, d = 7",
        _design(
            partial(_from_botorch, "SpeedReducer"),
            [(2.6, 3.6), (0.7, 0.8), (17, 28), (7.3, 8.3), (7.8, 8.3), (2.9, 3.9), (5, 5.5)],
            limits=11,
        ),
        budget=300,
    ),
    Case(
        "hs83",
        "Hock and Schittkowski's problem 83, Himmelblau's process design, d = 5",
        _design(partial(_from_pymoo, "g4"), [(78, 102), (33, 45), *[(27, 45)] * 3], limits=6),
        budget=300,
        packages=_PYMOO,
        set_aside=True,
    ),
    Case(
        "hs100",
        "Hock and Schittkowski's problem 100, d = 7",
        _design(partial(_from_pymoo, "g9"), [(-10, 10)] * 7, limits=4),
        budget=500,
        packages=_PYMOO,
    ),
    Case(
        "hs106",
        "Hock and Schittkowski's problem 106, a chain of heat exchangers, d = 8",
        _design(
            partial(_from_pymoo, "g10"),
            [(100, 10_000), *[(1000, 10_000)] * 2, *[(10, 1000)] * 5],
            limits=6,
        ),
        budget=500,
        packages=_PYMOO,
    ),
    Case(
        "hs113",
        "Hock and Schittkowski's problem 113, d = 10",
        _design(partial(_from_pymoo, "g7"), [(-10, 10)] * 10, limits=8),
        budget=500,
        packages=_PYMOO,
        set_aside=True,
    ),
    Case(
        "carside",
        "four objectives of a car's side impact, Tanabe and Ishibuchi's RE41, d = 7",
        _design(partial(_from_botorch, "CarSideImpact"), _CAR, objectives=4),
        budget=400,
        packages=_PYMOO,
        reference=(45.4872, 4.5114, 13.3394, 10.3942),
    ),
    Case(
        "osy",
        "Osyczka and Kundu's two objectives under six constraints, d = 6",
        _design(
            partial(_from_botorch, "OSY"),
            [(0, 10), (0, 10), (1, 5), (0, 6), (1, 5), (0, 10)],
            objectives=2,
            limits=6,
        ),
        budget=400,
        packages=_PYMOO,
        reference=(-75, 75),
    ),
    Case(
        "crash",
        "three objectives of a car's frontal crash, Tanabe and Ishibuchi's RE34, d = 5",
        _design(partial(_from_botorch, "VehicleSafety"), [(1, 3)] * 5, objectives=3),
        budget=400,
        packages=_PYMOO,
        reference=(1864.72022, 11.81993945, 0.2903999384),
        set_aside=True,
    ),
)
