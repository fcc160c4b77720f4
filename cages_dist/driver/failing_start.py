"""Decides how long to look for a point where the target works.

A broken simulator looks just like one that works in a small part of the box. So until the target
has worked, no source is blamed, and all of them draw on one allowance. The target's coarser
settings, if it has a knob, count as a cheap source.
"""

import math

from cages_dist.core.records import Evaluation
from cages_dist.driver.health import FIRST_STREAK, Health
from cages_dist.storage.journal import Ledger

# Fewer failures than this are no reason to give up, whatever they cost.
FEWEST_FAILURES = 10
# The allowance: enough evaluations to find a hundredth of the box, the simulators' time, and a
# share of each limit of the run.
MOST_EVALUATIONS = 300
MOST_SECONDS = 3600.0
SHARE = 1 / 2
# The share if cheap sources work and never fail, which points at the target and not at the region.
SHARE_IF_ALONE = 1 / 20


class FailingStart:
    """An account of what a run has used, which matters only until the `target` has worked."""

    def __init__(self, ledger: Ledger, target: Health) -> None:
        self._ledger, self._target = ledger, target
        self._evaluations = self._failures = 0
        self._cost = self._seconds = 0.0
        self._cheap_statuses: set[str] = set()
        self._first_target_id = math.inf

    def observe(self, evaluation: Evaluation, *, excused: bool) -> None:
        """An `excused` one, which is the machine's fault, uses the allowance but is no failure."""
        self._evaluations += 1
        self._cost += evaluation.cost
        self._seconds += evaluation.wall_seconds or 0.0
        if excused:
            return
        self._failures += evaluation.status != "ok"
        if self._ledger.criteria.is_target(evaluation):
            self._first_target_id = min(self._first_target_id, evaluation.id)
        else:
            self._cheap_statuses.add(evaluation.status)

    @property
    def hopeless(self) -> bool:
        """Whether the allowance is used up, and the target has been tried and has only failed."""
        tried = self._first_target_id < math.inf and self._failures >= FEWEST_FAILURES
        return tried and self.needs_target

    @property
    def needs_target(self) -> bool:
        """Whether the allowance is used up, so that only the target is still worth asking."""
        return self._is_under_way() and self._used_up()

    @property
    def forbids_asking(self) -> bool:
        return self.hopeless or (self._is_under_way() and self._awaits_first_query())

    def _is_under_way(self) -> bool:
        return self._failures >= FIRST_STREAK and not self._target.has_worked

    def _awaits_first_query(self) -> bool:
        """Failures come back sooner than successes, so the target's first query is heard out."""
        return any(
            query.id < self._first_target_id and self._ledger.criteria.is_target(query)
            for query in self._ledger.running.values()
        )

    def _used_up(self) -> bool:
        launch = self._ledger.launch
        assert launch
        share = SHARE_IF_ALONE if self._cheap_statuses == {"ok"} else SHARE
        evaluations = min(MOST_EVALUATIONS, share * (launch.max_evaluations or math.inf))
        seconds = min(MOST_SECONDS, share * (launch.time_limit or math.inf))
        cost = share * (launch.budget or math.inf)
        return self._evaluations >= evaluations or self._seconds >= seconds or self._cost >= cost
