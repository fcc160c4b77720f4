"""Chooses the workers for a source, and keeps it away from those on which it fails.

Such a worker, which may lack a licence or a file, fails at once and so is always the one that is
free. Left alone, it would use up the budget while the others do their first evaluation.
"""

import logging
import time
from collections.abc import Sequence
from dataclasses import dataclass
from weakref import WeakKeyDictionary

from cages_dist.backends.supervisor import WorkerSupervisor

logger = logging.getLogger(__name__)

# The failures in a row that lead to a rest, on a worker where the source has worked before.
_STREAK = 3
# How long a requested worker is counted on. A cluster may never have room for it.
_HOPE_SECONDS = 30.0


@dataclass
class _Record:
    """How one source has fared on one worker."""

    has_worked: bool = False
    streak: int = 0
    rests_until: int = 0
    reported: bool = False


class WorkerSelector:
    """The chooser of workers for one source, by its record on each.

    Time is counted in the source's finished evaluations.
    """

    def __init__(self, source: str) -> None:
        self._source = source
        self._finished = 0
        self._records: WeakKeyDictionary[WorkerSupervisor, _Record] = WeakKeyDictionary()

    def free(self, workers: Sequence[WorkerSupervisor]) -> list[WorkerSupervisor]:
        """The idle ones among the best workers there are, even if those must be waited for."""
        since = time.monotonic() - _HOPE_SECONDS
        there = [each for each in workers if each.state != "requested" or each.requested_at > since]
        able = [each for each in there if self._source not in each.broken] or there
        rested = [each for each in able if self._record(each).rests_until <= self._finished]
        return [each for each in rested or able if each.state == "idle"]

    def note(
        self, worker: WorkerSupervisor, workers: Sequence[WorkerSupervisor], *, worked: bool
    ) -> None:
        """A rest lasts for a round of all the `workers`, and doubles with each further failure."""
        self._finished += 1
        record = self._record(worker)
        if worked:
            self._records[worker] = _Record(has_worked=True)
            self._report_broken(workers)
            return
        record.streak += 1
        if (excess := record.streak - (_STREAK if record.has_worked else 1)) >= 0:
            record.rests_until = self._finished + len(workers) * 2**excess

    def _record(self, worker: WorkerSupervisor) -> _Record:
        return self._records.get(worker) or self._records.setdefault(worker, _Record())

    def _report_broken(self, workers: Sequence[WorkerSupervisor]) -> None:
        for worker in workers:
            if (error := worker.broken.get(self._source)) and not self._record(worker).reported:
                self._record(worker).reported = True
                logger.warning("%s is not used for source %r: %r", worker.name, self._source, error)
