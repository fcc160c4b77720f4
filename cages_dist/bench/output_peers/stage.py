"""A peer's time on one source of a problem."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from cages_dist.bench.meter import Finished
from cages_dist.bench.runs import ROUNDING
from cages_dist.bench.scoring import evaluate
from cages_dist.core.problem import Problem, Source
from cages_dist.core.records import Evaluation
from cages_dist.core.space import Array


class FailedStart(Exception):
    """An evaluation failed before any worked, so there is nothing to tell the peer."""


class Reading(NamedTuple):
    """An evaluation as a peer sees it.

    `losses` holds a number to minimise for each objective, or a fit's residuals. `excess` holds a
    number for each constraint, which is at most 0 where that holds.
    """

    x: Array
    losses: Array
    excess: Array

    @property
    def violation(self) -> float:
        return float(self.excess.clip(0).sum())


class Stage:
    """Evaluates one source in the unit cube, until its `allowance` of cost is spent.

    A point is charged once, however often it is read, and whether it works or not.
    """

    def __init__(self, problem: Problem, source: Source, allowance: float) -> None:
        self.problem, self.source = problem, source
        self.start = problem.space.encode(problem.first_point)
        self.evaluations: list[Evaluation] = []
        cost = source.cost_at(problem.first_point)
        assert cost, "the cases declare their costs"
        self._affordable = int(allowance / cost * (1 + ROUNDING))
        self._readings: dict[bytes, Reading | None] = {}

    @property
    def left(self) -> int:
        """How many more evaluations it can pay for."""
        return self._affordable - len(self.evaluations)

    def read(self, x: Array) -> Reading:
        """A failure reads as the worst that has been seen in each respect."""
        x = x.clip(0, 1)
        if x.tobytes() not in self._readings:
            self._readings[x.tobytes()] = self._charge(x)
        if reading := self._readings[x.tobytes()]:
            return reading
        if not (worked := self._worked()):
            raise FailedStart
        _, losses, excess = map(np.array, zip(*worked, strict=True))
        worst = np.abs(losses) if self.problem.criteria.fit else losses
        return Reading(x, worst.max(axis=0), excess.max(axis=0))

    def read_allowed(self, x: Array) -> Reading:
        """The same at the nearest point that keeps the known constraints, which costs nothing."""
        return self.read(self.problem.domain.admit(x[None], self.start)[0])

    def findings(self, most: int) -> Array:
        """The points (n, d) to go on from: the best first, or a spread along the front."""
        criteria, worked = self.problem.criteria, self._worked()
        worked.sort(key=lambda each: (each.violation, criteria.loss_of(each.losses)))
        if len(criteria.directions) > 1:
            worked = _spread_front([each for each in worked if not each.violation]) or worked
        return np.array([each.x for each in worked[:most]] or [self.start])

    def _worked(self) -> list[Reading]:
        return list(filter(None, self._readings.values()))

    def _charge(self, x: Array) -> Reading | None:
        if not self.left:
            raise Finished
        problem, objectives = self.problem, len(self.problem.criteria.directions)
        self.evaluations.append(evaluate(problem, self.source, problem.space.decode(x)))
        found = problem.criteria.quantities(self.evaluations[-1])
        given = [each for each in found if each is not None]
        if len(given) < len(found):
            return None
        margins = np.hstack([*given[objectives:], problem.domain.margins(x)])
        return Reading(x, np.hstack(given[:objectives]), -margins)


def _spread_front(readings: list[Reading]) -> list[Reading]:
    """Those that no other dominates, each as far as can be from the ones before it."""
    from pymoo.util.nds.non_dominated_sorting import find_non_dominated

    if not readings:
        return []
    front = [readings[row] for row in find_non_dominated(np.array([r.losses for r in readings]))]
    losses = np.array([each.losses for each in front])
    scaled = losses / np.where(np.ptp(losses, axis=0), np.ptp(losses, axis=0), 1)
    distances, order = cdist(scaled, scaled), [0]
    while (gaps := distances[order].min(axis=0)).any():
        order.append(int(gaps.argmax()))
    return [front[row] for row in order]
