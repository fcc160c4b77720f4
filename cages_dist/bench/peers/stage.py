"""A peer's time on one source of a problem."""

import math
from typing import NamedTuple

import numpy as np

from cages_dist.bench.peers.meter import Meter
from cages_dist.core.problem import Source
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
    """Evaluates one source until the run has spent this `share` of its budget, its `limit`.

    After that it raises `Finished`.
    """

    def __init__(self, meter: Meter, source: Source, share: float = 1) -> None:
        self.problem, self.start = meter.problem, meter.start
        self.limit = share * meter.case.budget
        self._meter, self._source = meter, source
        self._worked: list[Reading] = []
        self._known: dict[bytes, Reading | None] = {}

    @property
    def left(self) -> int:
        """How many more evaluations it can pay for, at the cost of the start."""
        return int(self._meter.room(self.limit) / self._meter.cost(self._source, self.start))

    def loss(self, x: Array) -> float:
        """The one number of a plain problem. That may be noisy, so each call is a new evaluation.

        A failure is worse than all so far, but not so much as to wreck a model.
        """
        if reading := self._measure(x):
            return float(reading.losses[0])
        losses = [float(each.losses[0]) for each in self._worked]
        return max(losses) + (0.1 * (max(losses) - min(losses)) or 1.0) if losses else math.inf

    def read(self, x: Array) -> Reading:
        """All the outputs. Solvers ask for them one by one, so a point is charged only once.

        A failure reads as the worst that has been seen in each respect.
        """
        x = x.clip(0, 1)
        if x.tobytes() not in self._known:
            self._known[x.tobytes()] = self._measure(x)
        if reading := self._known[x.tobytes()]:
            return reading
        if not self._worked:
            raise FailedStart
        _, losses, excess = map(np.array, zip(*self._worked, strict=True))
        worst = np.abs(losses) if self.problem.criteria.fit else losses
        return Reading(x, worst.max(axis=0), excess.max(axis=0))

    def read_allowed(self, x: Array) -> Reading:
        """The same at the nearest point that keeps the known constraints, which costs nothing."""
        return self.read(self.problem.domain.admit(x[None], self.start)[0])

    def ranked(self) -> list[Reading]:
        """The evaluations that worked, from the best: by their violation, and then their loss."""
        loss_of = self.problem.criteria.loss_of
        return sorted(self._worked, key=lambda each: (each.violation, loss_of(each.losses)))

    def _measure(self, x: Array) -> Reading | None:
        criteria, objectives = self.problem.criteria, len(self.problem.criteria.directions)
        found = criteria.quantities(self._meter.charge(self._source, x, self.limit))
        given = [each for each in found if each is not None]
        if len(given) < len(found):
            return None
        margins = np.hstack([*given[objectives:], self.problem.domain.margins(x)])
        self._worked.append(Reading(x.copy(), np.hstack(given[:objectives]), -margins))
        return self._worked[-1]
