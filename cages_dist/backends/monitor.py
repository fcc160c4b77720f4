"""Follows one source on all workers: says when it takes long, and when a worker has had enough."""

import logging
import re
import threading
from dataclasses import dataclass

from cages_dist.backends.checks import attached
from cages_dist.backends.remote_options import max_calls
from cages_dist.core.problem import Source
from cages_dist.core.simulators import Command
from cages_workers.messages import Measurement

logger = logging.getLogger(__name__)

SETUP_SECONDS = 600.0
_SLOW_SETUP_SECONDS = 30.0
# An evaluation is overdue after this long, and after this many times the longest so far.
_OVERDUE_SECONDS, _OVERDUE_FACTOR = 60.0, 10
# A simulator that turns to failing in one way may be stuck, as on a NaN that it starts from.
# It is built anew after a streak, whose length doubles whenever that has not helped.
FIRST_STREAK, LONGEST_STREAK = 3, 12


@dataclass
class _Record:
    """How the source has fared on one worker, since it was set up there."""

    follows_streak: bool = False
    evaluations: int = 0
    symptom: str = ""
    streak: int = 0


class SourceMonitor:
    """The watcher of one source. Any thread may call it."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.setup_timeout = source.setup_timeout or SETUP_SECONDS
        self._max_calls = max_calls(source)
        self._keeps_state = not (attached(source) or isinstance(source.simulator, Command))
        self._records: dict[str, _Record] = {}
        self._longest_streak = FIRST_STREAK
        self._longest_seconds = 0.0
        self._reminded_of_set_up = False
        self._lock = threading.Lock()

    @property
    def setup_overrun(self) -> str:
        return (
            f"source {self.source.name!r} was not set up within {self.setup_timeout:g} s. If it "
            "needs longer, give it a `setup_timeout`"
        )

    def setting_up(self, seconds: float) -> None:
        with self._lock:
            if self._reminded_of_set_up or seconds < min(
                _SLOW_SETUP_SECONDS, self.setup_timeout / 2
            ):
                return
            self._reminded_of_set_up = True
        logger.warning(
            "source %r is still being set up after %.0f s; its `setup_timeout` is %g s",
            *(self.source.name, seconds, self.setup_timeout),
        )

    def evaluating(self, task_id: int, seconds: float) -> None:
        with self._lock:
            if seconds < max(_OVERDUE_SECONDS, _OVERDUE_FACTOR * self._longest_seconds):
                return
            self._longest_seconds = seconds
        limit = self.source.timeout
        logger.warning(
            "evaluation %d of source %r is still running after %.0f s; %s",
            *(task_id, self.source.name, seconds),
            f"its `timeout` is {limit:g} s" if limit else "with no `timeout`, it is waited for",
        )

    def built(self, worker: str) -> None:
        before = self._records.get(worker, _Record())
        self._records[worker] = _Record(follows_streak=before.streak >= FIRST_STREAK)

    def reason_to_rebuild(self, worker: str, measurement: Measurement) -> str | None:
        """Take note of a result, and say why its simulator should be built anew, if it should."""
        record = self._records[worker]
        symptom = re.sub(r"[-+]?\d[\d.e+-]*", "0", measurement.error or "")
        record.streak = bool(symptom) + (
            record.streak if symptom and symptom == record.symptom else 0
        )
        record.evaluations, record.symptom = record.evaluations + 1, symptom
        with self._lock:
            if measurement.status == "ok":
                self._longest_seconds = max(self._longest_seconds, measurement.wall_seconds or 0)
            elif record.follows_streak and record.evaluations == 1:
                self._longest_streak = min(2 * self._longest_streak, LONGEST_STREAK)
        if record.evaluations == self._max_calls:
            return f"it has made its max_calls of {self._max_calls}"
        # One that has done nothing else since it was built would only do the same again.
        if self._keeps_state and record.evaluations > record.streak >= self._longest_streak:
            return f"it has failed {record.streak} times in a row in the same way"
        return None
