"""Follows one source on all workers, so that neither its set-up nor an evaluation hangs unseen."""

import logging
import threading

from cages_dist.backends.fitness import Fitness
from cages_dist.backends.profile import SourceProfile
from cages_workers.messages import Measurement, Task

logger = logging.getLogger(__name__)

SETUP_SECONDS = 600.0
_SLOW_SETUP_SECONDS = 30.0
# An evaluation is overdue after this long, and after this many times the longest so far.
_OVERDUE_SECONDS, _OVERDUE_FACTOR = 60.0, 10


class SourceMonitor:
    """The watcher of one source, which warns once for all workers. Any thread may call it."""

    def __init__(self, source: SourceProfile) -> None:
        self.source = source
        self.setup_timeout = source.setup_timeout or SETUP_SECONDS
        self.fitness = Fitness(source)
        self._longest_seconds = 0.0
        self._warned_of_set_up = False
        self._lock = threading.Lock()

    @property
    def setup_overrun(self) -> str:
        return (
            f"source {self.source.name!r} was not set up within {self.setup_timeout:g} s. If it "
            "needs longer, give it a `setup_timeout`"
        )

    def setting_up(self, seconds: float) -> None:
        is_slow = seconds >= min(_SLOW_SETUP_SECONDS, self.setup_timeout / 2)
        with self._lock:
            if self._warned_of_set_up or not is_slow:
                return
            self._warned_of_set_up = True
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

    def finished(self, worker: str, task: Task, result: Measurement) -> str | None:
        """Take note of a result, and return the reason to build its simulator anew, if any."""
        with self._lock:
            self._longest_seconds = max(self._longest_seconds, result.wall_seconds or 0)
            return self.fitness.reason_to_rebuild(worker, task, result)
