"""Outside optimisers, run from the same start and charged the same declared costs as ours.

Each searches the unit cube until the meter stops it, and starts again elsewhere if it converges.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from importlib.util import find_spec

import numpy as np
from scipy.optimize import minimize

from cages_dist.bench.case import Case
from cages_dist.bench.runs import Curve
from cages_dist.core.errors import CagesError
from cages_dist.core.problem import Source
from cages_dist.core.space import Array, Point
from cages_workers.simulators import Simulator


class Finished(Exception):
    """The budget is used or the goal is reached."""


class Meter:
    """Charges a peer's evaluations of one source, and scores what it would recommend so far.

    A peer that searches a cheap source keeps back the cost of one final check on the target. Each
    point of its curve is the outcome of stopping there and paying for that check.
    """

    def __init__(self, case: Case, seed: int, *, cheapest: bool = False) -> None:
        self.case = case
        self.problem = problem = case.problem(seed)
        self.start = problem.space.encode(problem.first_point)
        self.source = problem.target
        if cheapest:
            self.source = min(problem.sources, key=lambda each: _cost(each, problem.first_point))
        self._simulate, self._target = (
            Simulator(each.simulator, each.args, each.kwargs)
            for each in (self.source, problem.target)
        )
        self.spent = 0.0
        self.curve: Curve = []
        self._lowest = np.inf
        self._check = 0.0

    def loss(self, x: Array) -> float:
        problem, point = self.problem, self.problem.space.decode(x)
        check = 0 if self.source is problem.target else _cost(problem.target, point)
        cost = _cost(self.source, point)
        if self.spent + cost + max(check, self._check) > self.case.budget:
            raise Finished
        self.spent += cost
        value = float(self._simulate(point))
        if problem.sign * value < self._lowest:
            self._lowest, self._check = problem.sign * value, check
            observed = self._target(point) if check else value
            self.curve.append((self.spent + check, self.case.score(point, observed)))
        if self.case.goal is not None and problem.sign * (value - self.case.goal) <= 0:
            raise Finished
        return problem.sign * value

    def estimate(self, x: Array) -> None:
        """On a noisy target, recommend the peer's own estimate from now on, not its best draw."""
        if self.case.truth:
            self._lowest = -np.inf
            self.curve.append((self.spent, self.case.truth(self.problem.space.decode(x))))

    def starts(self, seed: int) -> Iterator[Array]:
        """The case's start, and then random ones for ever."""
        yield self.start
        rng = np.random.default_rng(seed)
        while True:
            yield rng.random(len(self.start))


def _cost(source: Source, point: Point) -> float:
    return source.cost_at(point) or 0.0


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
    import cma

    rng = np.random.default_rng(seed)
    options = {
        "bounds": [0, 1],
        "verbose": -9,
        "seed": np.nan,
        "randn": lambda *shape: rng.standard_normal(shape),
    }
    meter.loss(meter.start)
    for start in meter.starts(seed):
        search = cma.CMAEvolutionStrategy(start, 0.15, options)
        while not search.stop():
            population = search.ask()
            search.tell(population, [meter.loss(x) for x in population])
            meter.estimate(search.result.xfavorite)


def _cobyqa(meter: Meter, seed: int) -> None:
    bounds = [(0, 1)] * len(meter.start)
    for start in meter.starts(seed):
        minimize(
            meter.loss, start, method="COBYQA", bounds=bounds, options={"initial_tr_radius": 0.1}
        )


@dataclass(frozen=True)
class Peer:
    search: Callable[[Meter, int], None]
    package: str = "scipy"
    cheapest: bool = False

    def require(self) -> None:
        if find_spec(self.package) is None:
            raise CagesError(
                f"this peer needs the package {self.package!r}, which is not installed: "
                "run pip install '.[peers]' in the checkout, or choose other methods"
            )

    def run(self, case: Case, seed: int) -> Curve:
        meter = Meter(case, seed, cheapest=self.cheapest)
        with suppress(Finished):
            self.search(meter, seed)
        return meter.curve


PEERS = {
    "optuna": Peer(_optuna, "optuna"),
    "cma-es": Peer(_cma, "cma"),
    "cobyqa": Peer(_cobyqa),
    "cobyqa-cheap": Peer(_cobyqa, cheapest=True),
}
