"""Outside optimisers, run from the same start and charged the same declared costs as ours.

Each searches the unit cube until the meter stops it, and starts again elsewhere if it converges.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec

import numpy as np
from scipy.optimize import minimize

from cages_dist.bench.case import Case
from cages_dist.bench.meter import Finished, Meter, StageOver
from cages_dist.bench.runs import Curve
from cages_dist.core.errors import CagesError
from cages_dist.core.space import Array

Loss = Callable[[Array], float]

CMA_SIGMA = 0.15
RADIUS = 0.1
POLISH_RADIUS = 0.02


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


def _checked_at_goal(meter: Meter, x: Array) -> float:
    """The cheap loss. A point that meets the goal there may end the run, so it is checked now."""
    loss = meter.cheap_loss(x)
    if meter.meets_goal(loss):
        meter.loss(x)
    return loss


def _optuna(meter: Meter, seed: int) -> None:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.WARNING)
    study = optuna.create_study(sampler=optuna.samplers.GPSampler(seed=seed))
    names = meter.problem.space.labels
    study.enqueue_trial(dict(zip(names, meter.start.tolist(), strict=True)))
    while True:
        trial = study.ask()
        study.tell(trial, meter.loss(np.array([trial.suggest_float(name, 0, 1) for name in names])))


def _cma(meter: Meter, seed: int) -> None:
    for mean in _cma_means(meter.loss, meter.start, seed):
        meter.estimate(mean)


def _cobyqa(meter: Meter, seed: int) -> None:
    _restarted_cobyqa(meter.loss, meter.start, seed)


def _cobyqa_cheap(meter: Meter, seed: int) -> None:
    def loss(x: Array) -> float:
        if meter.meets_goal(found := meter.cheap_loss(x)):
            raise StageOver
        return found

    with meter.cheap_stage(1):
        _restarted_cobyqa(loss, meter.start, seed)
    meter.score_single_checks()


def _two_stage(meter: Meter, seed: int) -> None:
    with meter.cheap_stage(0.4):
        _restarted_cobyqa(partial(_checked_at_goal, meter), meter.start, seed)
    # COBYQA moves a start that is near a bound, and so might never try the point itself.
    best = meter.cheap_best
    known = meter.loss(best)
    _restarted_cobyqa(
        lambda x: known if np.array_equal(x, best) else meter.loss(x), best, seed, POLISH_RADIUS
    )


def _cma_cheap(meter: Meter, seed: int) -> None:
    with meter.cheap_stage(0.7):
        for _ in _cma_means(partial(_checked_at_goal, meter), meter.start, seed):
            pass
    for trial in sorted(meter.cheap_trials, key=lambda trial: trial.loss):
        if not meter.meets_goal(trial.loss):
            meter.loss(trial.x)
    # Reached only if the cheap source gave too few values to use up the budget.
    meter.loss(meter.start)


def require_peer(package: str) -> None:
    if find_spec(package) is None:
        raise CagesError(
            f"this peer needs the package {package!r}, which is not installed: "
            "run pip install '.[peers]' in the checkout, or choose other methods"
        )


@dataclass(frozen=True)
class Peer:
    """`alone` takes the place of `search` where no source is cheaper than the target."""

    summary: str
    search: Callable[[Meter, int], None]
    package: str = "scipy"
    alone: Callable[[Meter, int], None] | None = None

    def run(self, case: Case, seed: int) -> Curve:
        meter = Meter(case, seed)
        search = self.alone if self.alone and meter.cheap is meter.problem.target else self.search
        with suppress(Finished):
            search(meter, seed)
        return meter.curve


PEERS = {
    "optuna": Peer("Optuna's GPSampler on the target", _optuna, "optuna"),
    "cma-es": Peer("CMA-ES on the target", _cma, "cma"),
    "cobyqa": Peer("SciPy's COBYQA on the target, with restarts", _cobyqa),
    "cobyqa-cheap": Peer(
        "COBYQA with restarts on the cheapest source, then one check on the target",
        _cobyqa_cheap,
        alone=_cobyqa,
    ),
    "two-stage": Peer(
        "COBYQA on the cheapest source for 40% of the budget, then on the target with a small "
        "radius",
        _two_stage,
        alone=_cobyqa,
    ),
    "cma-cheap": Peer(
        "CMA-ES on the cheapest source for 70% of the budget, then its best points checked on the "
        "target",
        _cma_cheap,
        "cma",
        alone=_cma,
    ),
}
