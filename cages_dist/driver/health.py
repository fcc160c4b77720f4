"""Tells a source that always fails from one that fails by chance, or only in some region.

A streak of failures proves little, as a local search asks about one small region. It only puts
the source on trial, at points where it ought to work. It is broken if every trial fails too.
"""

from collections import deque

import numpy as np

from cages_dist.core.records import Evaluation
from cages_dist.core.space import Array, Space

TRIAL = "trial"
TRIALS = 4
# The streak that leads to a trial, for a source that has never worked and for one that has.
FIRST_STREAK = 3
LATER_STREAK = 10


class Health:
    """One source's record, as a function of its evaluations in order of arrival."""

    def __init__(self, space: Space, seed: int) -> None:
        self.last_failure: Evaluation | None = None
        self.streak = 0
        self._space = space
        self._seed = seed
        self._successes: deque[Evaluation] = deque(maxlen=TRIALS)
        self._failed_trials = 0
        self._acquittals = 0

    def observe(self, evaluation: Evaluation) -> None:
        if evaluation.status == "ok":
            self._acquittals += evaluation.role == TRIAL
            self._successes.append(evaluation)
            self.streak = self._failed_trials = 0
        else:
            self._failed_trials += self.suspect and evaluation.role == TRIAL
            self.streak += 1
            self.last_failure = evaluation

    @property
    def has_worked(self) -> bool:
        return bool(self._successes)

    @property
    def suspect(self) -> bool:
        patience = LATER_STREAK * 2**self._acquittals if self.has_worked else FIRST_STREAK
        return bool(self.streak >= patience)

    @property
    def broken(self) -> bool:
        return self._failed_trials >= TRIALS

    def trial_point(self) -> Array:
        """Shape (d,): a point where the source has worked, or else one far from the last trial."""
        if self.has_worked:
            success = self._successes[self._failed_trials % len(self._successes)]
            return self._space.encode(success.parameters)
        pair, mirrored = divmod(self._failed_trials, 2)
        # The diagonal comes first: one of its ends is clear of any single bad limit.
        x = np.full(self._space.dimensions, 0.1)
        if pair:
            x = np.random.default_rng([self._seed, pair]).uniform(0.15, 0.5, len(x))
            x[1::2] = 1 - x[1::2]
        return 1 - x if mirrored else x
