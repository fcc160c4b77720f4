"""The cases on our own models. They were fixed before any method ran on them."""

from collections.abc import Callable
from functools import partial

import numpy as np

from cages_dist.bench.cases import objectives
from cages_dist.bench.cases.case import Case, seeded_problem
from cages_dist.core.criteria import Direction
from cages_dist.core.problem import Problem, Source
from cages_dist.core.space import Array, Parameter
from cages_dist.problems import cartpole, rosenbrock


def _problem(
    seed: int, parameter: Parameter, sources: list[Source], direction: Direction = "minimize"
) -> Problem:
    return seeded_problem(seed, {"x": parameter}, sources, direction)


def _source(
    name: str, function: Callable[[Array], float], cost: float | Callable[[Array], float]
) -> Source:
    price = (lambda p: cost(p["x"])) if callable(cost) else cost
    return Source(name, lambda p: function(p["x"]), cost=price)


def _reactor(seed: int) -> Problem:
    fine, coarse = np.random.default_rng(seed).spawn(2)
    rough = partial(objectives.reactor_yield, steps=3, side_rate=5e5)
    sources = [
        _source("plant", lambda x: objectives.reactor_yield(x) + fine.normal(0, 0.2), 10),
        _source("pilot", lambda x: rough(x) + coarse.normal(0, 0.2), 1),
    ]
    return _problem(seed, Parameter(298, 398, size=8), sources, "maximize")


def _rod(seed: int) -> Problem:
    sources = [
        _source("full", objectives.rod_misfit, 10),
        _source("insulated", partial(objectives.rod_misfit, side_loss=0), 1),
    ]
    return _problem(seed, Parameter(0.2, 8, size=8, log=True), sources)


def _antenna(seed: int) -> Problem:
    sources = [
        _source("array", objectives.antenna_loss, 10),
        _source("unrelated", lambda x: 6 + 3 * objectives.random_field(x, frequency=0.5), 1),
    ]
    return _problem(seed, Parameter(-np.pi, np.pi, size=10), sources)


def _valley(seed: int) -> Problem:
    sources = [
        _source("exact", objectives.valley, 10),
        _source("shifted", partial(objectives.valley, error=0.03), 1),
    ]
    return _problem(seed, Parameter(-1, 1, size=20), sources)


def _membrane(seed: int) -> Problem:
    sources = [
        _source("nonlinear", objectives.membrane_energy, 10),
        _source("linear", partial(objectives.membrane_energy, linear=True), 2),
    ]
    return _problem(seed, Parameter(-0.4, 0.6, size=100), sources)


def _beam(seed: int) -> Problem:
    beam = objectives.beam_objective
    sources = [
        _source("full", beam, 10),
        _source("offset", lambda x: beam(x, shear=0) + 3, 3),
        _source("scaled", lambda x: 40 * beam(x, own_weight=0.6), 2),
        _source("rough", lambda x: beam(x) + 0.02 * objectives.random_field(x, frequency=30), 1),
        _source("negated", lambda x: 5 - beam(x, shear=0.05, own_weight=1.3), 1.5),
    ]
    return _problem(seed, Parameter(0.1, 2, size=10), sources)


def _servo(seed: int) -> Problem:
    def error(x: Array, lag: float = 0.08) -> float:
        return objectives.servo_error(x[:4], x[4:] / 4, lag=lag)

    def steps(x: Array) -> float:
        # An explicit integrator's step shrinks as the servos get stiffer.
        return float(x.mean()) / 15

    sources = [
        _source("lagged", error, lambda x: 2 + 8 * steps(x)),
        _source("prompt", partial(error, lag=0.04), lambda x: 0.2 + 0.8 * steps(x)),
    ]
    return _problem(seed, Parameter(1, 100, size=8, log=True), sources)


def _pendulum(seed: int) -> Problem:
    sources = [
        _source("target", objectives.pendulum_return, 10),
        _source("coarse", partial(objectives.pendulum_return, episodes=8, dt=0.1), 1),
    ]
    return _problem(seed, Parameter(-5, 5, size=8), sources, "maximize")


CASES = (
    Case(
        "rosenbrock",
        "the paper's Rosenbrock, d = 12",
        lambda seed: rosenbrock(seed=seed),
        budget=400,
        checkpoints=(200, 300),
    ),
    Case(
        "cartpole",
        "the paper's CartPole, d = 10",
        lambda seed: cartpole(vectorized=True),
        budget=400,
        checkpoints=(220, 300),
        goal=500,
        options={
            "paper": {"initial_points": 9, "initial_paired": True},
            "mfkg": {"initial_points": 9, "initial_paired": True},
            "gibo": {"initial_points": 12},
            "logei": {"initial_points": 12},
        },
    ),
    Case(
        "reactor",
        "a noisy target, d = 8",
        _reactor,
        budget=400,
        truth=lambda p: objectives.reactor_yield(p["x"]),
    ),
    Case("rod", "a misleading cheap source, d = 8", _rod, budget=500),
    Case("antenna", "a useless cheap source, d = 10", _antenna, budget=600),
    Case("valley", "bad conditioning, d = 20", _valley, budget=600),
    Case("membrane", "many dimensions, d = 100", _membrane, budget=2500),
    Case("beam", "five sources, d = 10", _beam, budget=400),
    Case("servo", "cost that depends on x, d = 8", _servo, budget=400),
    Case("pendulum", "Gymnasium's Pendulum-v1, d = 8", _pendulum, budget=400),
)
