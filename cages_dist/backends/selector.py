"""Chooses the workers for a source, and keeps it away from those on which it fails.

Such a worker, which may lack a licence or a file, fails at once and so is always the one that is
free. Left alone, it would use up the budget while the others do their first evaluation.
"""

import logging
import time
from collections import Counter, OrderedDict, defaultdict
from collections.abc import Collection
from dataclasses import dataclass

from cages_dist.backends.supervisor import WorkerSupervisor

logger = logging.getLogger(__name__)

# The failures in a row that lead to a rest, on a worker where the source has worked before.
_STREAK = 3
# How long a requested worker is counted on. A cluster may never have room for it.
_HOPE_SECONDS = 30.0

# Whether a worker could not set the source up, and whether it is resting. The lower the better.
_Rank = tuple[bool, bool]


@dataclass
class _Record:
    """How one source has fared on one worker. Without a `rank`, the worker is not counted on."""

    has_worked: bool = False
    streak: int = 0
    rests_until: int = 0
    rank: _Rank | None = None


class WorkerSelector:
    """The chooser of workers for one source, by its record on each. It never looks at them all.

    Time is counted in the source's finished evaluations.
    """

    def __init__(self, source: str) -> None:
        self._source = source
        self._finished = 0
        self._records: dict[WorkerSupervisor, _Record] = {}
        self._sizes: Counter[_Rank] = Counter()
        self._idle: dict[_Rank, OrderedDict[WorkerSupervisor, None]] = defaultdict(OrderedDict)
        self._waking: dict[int, list[WorkerSupervisor]] = defaultdict(list)
        self._unreported: list[WorkerSupervisor] = []

    @property
    def free(self) -> Collection[WorkerSupervisor]:
        """The idle ones among the best workers there are, even if those must be waited for.

        The one that has been idle longest comes first.
        """
        return self._idle[min(self._sizes)] if self._sizes else ()

    def update(self, worker: WorkerSupervisor) -> None:
        """Take note of the worker's present state."""
        record = self._records.pop(worker, None) or _Record()
        if was := record.rank:
            self._idle[was].pop(worker, None)
            self._sizes[was] -= 1
            if not self._sizes[was]:
                del self._sizes[was]
        is_requested = worker.state == "requested"
        is_overdue = is_requested and time.monotonic() > worker.requested_at + _HOPE_SECONDS
        if is_overdue or worker.state == "gone":
            return
        self._records[worker], is_broken = record, self._source in worker.broken
        record.rank = is_broken, record.rests_until > self._finished
        self._sizes[record.rank] += 1
        if worker.state == "idle":
            self._idle[record.rank][worker] = None
        if is_broken and not (was and was[0]):
            self._unreported.append(worker)

    def note(self, worker: WorkerSupervisor, *, worked: bool) -> None:
        """A rest lasts for a round of all the workers, and doubles with each further failure."""
        self._finished += 1
        record = self._records[worker]
        if worked:
            record.has_worked, record.streak, record.rests_until = True, 0, 0
            self._report_broken()
        else:
            record.streak += 1
            if (excess := record.streak - (_STREAK if record.has_worked else 1)) >= 0:
                record.rests_until = self._finished + len(self._records) * 2**excess
                self._waking[record.rests_until].append(worker)
        for rested in self._waking.pop(self._finished, ()):
            self.update(rested)

    def _report_broken(self) -> None:
        for worker in filter(self._records.__contains__, self._unreported):
            error = worker.broken[self._source]
            logger.warning("%s is not used for source %r: %r", worker.name, self._source, error)
        self._unreported.clear()
