"""The peers for one number without constraints.

Each searches until the meter stops it, and starts again elsewhere if it converges.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

import numpy as np
from scipy.optimize import minimize

from cages_dist.bench.peers.meter import Finished, Meter
from cages_dist.bench.peers.stage import Stage
from cages_dist.bench.peers.staging import CHEAP_SHARE, POLISH_RADIUS, RADIUS, findings
from cages_dist.bench.runs import ROUNDING
from cages_dist.bench.scoring import evaluate
from cages_dist.core.space import Array

Loss = Callable[[Array], float]

CMA_SIGMA, CMA_SHARE = 0.15, 0.7


def optuna(meter: Meter, seed: int) -> None:
    from optuna import create_study, logging, samplers

    logging.set_verbosity(logging.WARNING)
    study, target = create_study(sampler=samplers.GPSampler(seed=seed)), Stage(meter, meter.target)
    names = meter.problem.space.labels
    study.enqueue_trial(dict(zip(names, meter.start.tolist(), strict=True)))
    while True:
        trial = study.ask()
        x = np.array([trial.suggest_float(name, 0, 1) for name in names])
        study.tell(trial, target.loss(x))


def cma_es(meter: Meter, seed: int) -> None:
    """On a noisy target it recommends its mean, not its best draw."""
    for mean in _cma_means(Stage(meter, meter.target).loss, meter.start, seed):
        if truth := meter.case.truth:
            meter.recommended.append((meter.spent, truth(meter.problem.space.decode(mean))))


def cobyqa(meter: Meter, seed: int) -> None:
    _restarted_cobyqa(Stage(meter, meter.target).loss, meter.start, seed)


def cobyqa_cheap(meter: Meter, seed: int) -> None:
    """Each point of its curve is the outcome of stopping there and paying for one check."""
    cheap, check_cost = Stage(meter, meter.cheap), partial(meter.cost, meter.target)
    stops: list[tuple[float, Array]] = []
    best, lowest = meter.start, math.inf

    def loss(x: Array) -> float:
        nonlocal best, lowest
        cheap.limit = meter.case.budget - max(check_cost(x), check_cost(best))
        if (found := cheap.loss(x)) < lowest:
            best, lowest = x.copy(), found
            stops.append((meter.spent + check_cost(best), best))
        if meter.meets_goal(found):
            raise Finished
        return found

    with suppress(Finished):
        _restarted_cobyqa(loss, meter.start, seed)
    _score_stops(meter, stops)


def two_stage(meter: Meter, seed: int) -> None:
    cheap, target = Stage(meter, meter.cheap, CHEAP_SHARE), Stage(meter, meter.target)
    with suppress(Finished):
        _restarted_cobyqa(partial(_checked_at_goal, meter, cheap, target), meter.start, seed)
    # COBYQA moves a start that is near a bound, and so might never try the point itself.
    (best,) = findings(cheap, 1)
    known = target.loss(best)
    _restarted_cobyqa(
        lambda x: known if np.array_equal(x, best) else target.loss(x), best, seed, POLISH_RADIUS
    )


def cma_cheap(meter: Meter, seed: int) -> None:
    cheap, target = Stage(meter, meter.cheap, CMA_SHARE), Stage(meter, meter.target)
    with suppress(Finished):
        for _ in _cma_means(partial(_checked_at_goal, meter, cheap, target), meter.start, seed):
            pass
    for reading in cheap.ranked():
        if not meter.meets_goal(reading.losses[0]):
            target.loss(reading.x)
    # Reached only if the cheap source gave too few values to use up the budget.
    target.loss(meter.start)


def _starts(first: Array, seed: int) -> Iterator[Array]:
    yield first
    rng = np.random.default_rng(seed)
    while True:
        yield rng.random(len(first))


def _cma_means(loss: Loss, first: Array, seed: int) -> Iterator[Array]:
    """Run CMA-ES for ever, giving its estimate of the optimum after each generation."""
    import cma

    rng = np.random.default_rng(seed)
    options = {
        "bounds": [0, 1],
        "verbose": -9,
        "seed": np.nan,
        "randn": lambda *shape: rng.standard_normal(shape),
    }
    loss(first)
    for start in _starts(first, seed):
        search = cma.CMAEvolutionStrategy(start, CMA_SIGMA, options)
        while not search.stop():
            population = search.ask()
            search.tell(population, [loss(x) for x in population])
            yield search.result.xfavorite


def _restarted_cobyqa(loss: Loss, first: Array, seed: int, radius: float = RADIUS) -> None:
    bounds = [(0, 1)] * len(first)
    for start in _starts(first, seed):
        minimize(loss, start, method="COBYQA", bounds=bounds, options={"initial_tr_radius": radius})
        radius = RADIUS


def _checked_at_goal(meter: Meter, cheap: Stage, target: Stage, x: Array) -> float:
    """The cheap loss. A point that meets the goal there may end the run, so it is checked now."""
    if meter.meets_goal(loss := cheap.loss(x)):
        target.loss(x)
    return loss


def _score_stops(meter: Meter, stops: list[tuple[float, Array]]) -> None:
    """Evaluate the target at each cost's point. A slow one is asked only what the tables need."""
    case, problem = meter.case, meter.problem
    if case.slow:
        shown = np.array([*case.checkpoints, case.budget]) * (1 + ROUNDING)
        counts = np.searchsorted([cost for cost, _ in stops], shown, side="right")
        stops = [stops[count - 1] for count in np.unique(counts) if count]
    for cost, x in stops:
        found = evaluate(problem, meter.target, problem.space.decode(x))
        if found.value is not None:
            meter.recommended.append((cost, case.score(found.parameters, found.value)))
