"""Counts the cost since a run last gained anything."""

import math
from collections import deque

import numpy as np

from cages_dist.core.records import Evaluation
from cages_dist.core.space import Array
from cages_dist.storage.journal import Ledger

# The spread of so many recent misses sets the scale on which constraints are compared.
RECENT_MISSES = 16
# A gain is negligible below this share of both the value and its distance from the first one.
# Either alone would hide real gains: beside a large offset, or after a dreadful start.
NEGLIGIBLE = 1e-5


class Patience:
    """What is left of `limit`, as a function of the ledger, and so the same after a resume.

    A gain is a new point on the front, which for one objective is a new best, by more than is
    negligible. Until a point is feasible, it is a nearer miss. On a noisy target, where one lucky
    value may never be beaten, the evaluation that the model recommends is a gain too.
    """

    def __init__(self, ledger: Ledger, limit: float | None) -> None:
        self._ledger, self._criteria, self._limit = ledger, ledger.criteria, limit
        self._seen = 0
        self._spent = 0.0
        self._spent_by: dict[int, float] = {}
        self._gained_at: float | None = None
        self._gains = np.empty((0, len(ledger.criteria.directions)))
        self._nearest: Evaluation | None = None
        self._misses: deque[Evaluation] = deque(maxlen=RECENT_MISSES)
        for evaluation in ledger.earlier if limit else ():
            self._observe(evaluation)

    @property
    def left(self) -> float:
        """It begins to run down once the target has a value."""
        if self._limit is None:
            return math.inf
        for evaluation in self._ledger.evaluations[self._seen :]:
            self._seen += 1
            self._spent += evaluation.cost
            self._observe(evaluation)
        if self._gained_at is None:
            return math.inf
        best = self._ledger.best
        recommended_at = self._spent_by[best.id] if best and best.estimated else 0.0
        in_vain = self._spent - max(self._gained_at, recommended_at)
        return 0.0 if math.isclose(in_vain, self._limit) else self._limit - in_vain

    def _observe(self, evaluation: Evaluation) -> None:
        self._spent_by[evaluation.id] = self._spent
        if self._is_gain(evaluation):
            self._gained_at = self._spent

    def _is_gain(self, evaluation: Evaluation) -> bool:
        criteria = self._criteria
        if criteria.is_eligible(evaluation):
            return self._advances(np.array(criteria.losses(evaluation)))
        if len(self._gains) or not criteria.nearest_miss([evaluation]):
            return False
        self._misses.append(evaluation)
        self._nearest = criteria.nearest_miss([self._nearest or evaluation, *self._misses])
        return self._nearest is evaluation

    def _advances(self, losses: Array) -> bool:
        """Whether no earlier gain is all but as good in every objective. If so, it becomes one."""
        slack = NEGLIGIBLE * np.minimum(np.abs(losses), np.abs(losses - self._gains[:1]))
        if (self._gains <= losses + slack).all(axis=1).any():
            return False
        self._gains = np.vstack([self._gains, losses])
        return True
