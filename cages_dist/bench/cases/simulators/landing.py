"""Gymnasium's LunarLander, in Box2D, flown by its stock controller with the constants set free."""

import warnings
from functools import cache
from typing import Any

from cages_dist.bench.cases.case import Case, seeded_problem
from cages_dist.core.problem import Problem, Source
from cages_dist.core.space import Parameter, Point

IDLE, LEFT, MAIN, RIGHT = range(4)


@cache
def _environment() -> Any:
    with warnings.catch_warnings():
        # Box2D's SWIG types warn as they load, and crash Python if warnings are errors.
        warnings.simplefilter("ignore", DeprecationWarning)
        from gymnasium.envs.box2d.lunar_lander import LunarLander

    return LunarLander()


def _engine(gains: list[float], thresholds: list[float], state: list[float]) -> int:
    x, y, x_speed, y_speed, angle, spin, *legs = state
    lean = min(max(gains[0] * x + gains[1] * x_speed, -gains[2]), gains[2])
    turn = gains[3] * (lean - angle) - gains[4] * spin
    lift = gains[6] * (gains[5] * abs(x) - y) - gains[7] * y_speed
    if any(legs):
        turn, lift = 0, -gains[8] * y_speed
    if lift > max(abs(turn), thresholds[0]):
        return MAIN
    if turn < -thresholds[1]:
        return RIGHT
    return LEFT if turn > thresholds[2] else IDLE


def lander_return(point: Point, terrains: int) -> float:
    """The mean return over the first few terrains, in episodes of at most 300 steps."""
    env, total = _environment(), 0.0
    gains, thresholds = point["gains"].tolist(), point["thresholds"].tolist()
    for terrain in range(terrains):
        state, _ = env.reset(seed=terrain)
        for _ in range(300):
            state, reward, ended, *_ = env.step(_engine(gains, thresholds, state.tolist()))
            total += reward
            if ended:
                break
    return float(total / terrains)


def _lander(seed: int) -> Problem:
    parameters = {"gains": Parameter(0, 2, size=9), "thresholds": Parameter(0, 1, size=3)}
    sources = [
        Source("six-terrains", lander_return, args=[6], cost=1),
        Source("two-terrains", lander_return, args=[2], cost=0.4),
    ]
    return seeded_problem(seed, parameters, sources, "maximize")


CASES = (
    Case(
        "lander",
        "a switching controller for Box2D's LunarLander, d = 12",
        _lander,
        budget=50,
        packages=("Box2D", "pygame"),
    ),
)
