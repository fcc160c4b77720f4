"""Chooses the workers for a source, and keeps it away from those on which it fails.

Such a worker, which may lack a licence or a file, fails at once and so is always the one that is
free. Left alone, it would use up the budget while the others do their first evaluation.
"""

import logging
import time
from collections.abc import Sequence
from dataclasses import dataclass
from weakref import WeakKeyDictionary

from cages_dist.backends.slot import Slot

logger = logging.getLogger(__name__)

# The failures in a row that lead to a rest, on a worker where the source has worked before.
_STREAK = 3
# How long a requested worker is counted on. A cluster may never have room for it.
_HOPE_SECONDS = 30.0


@dataclass
class _Record:
    has_worked: bool = False
    streak: int = 0
    rests_until: int = 0
    reported: bool = False


class Roster:
    """One source's record on each worker. Time is counted in the source's finished evaluations."""

    def __init__(self, source: str) -> None:
        self._source = source
        self._finished = 0
        self._records: WeakKeyDictionary[Slot, _Record] = WeakKeyDictionary()

    def free(self, slots: Sequence[Slot]) -> list[Slot]:
        """The idle ones among the best workers there are, even if those must be waited for."""
        since = time.monotonic() - _HOPE_SECONDS
        there = [slot for slot in slots if slot.state != "requested" or slot.requested_at > since]
        able = [slot for slot in there if self._source not in slot.broken] or there
        fit = [slot for slot in able if self._record(slot).rests_until <= self._finished] or able
        return [slot for slot in fit if slot.state == "idle"]

    def note(self, slot: Slot, slots: Sequence[Slot], *, worked: bool) -> None:
        """A rest lasts for a round of all the `slots`, and doubles with each further failure."""
        self._finished += 1
        record = self._record(slot)
        if worked:
            self._records[slot] = _Record(has_worked=True)
            self._report_broken(slots)
            return
        record.streak += 1
        if (excess := record.streak - (_STREAK if record.has_worked else 1)) >= 0:
            record.rests_until = self._finished + len(slots) * 2**excess

    def _record(self, slot: Slot) -> _Record:
        return self._records.get(slot) or self._records.setdefault(slot, _Record())

    def _report_broken(self, slots: Sequence[Slot]) -> None:
        for slot in slots:
            if (error := slot.broken.get(self._source)) and not self._record(slot).reported:
                self._record(slot).reported = True
                logger.warning("%s is not used for source %r: %r", slot.name, self._source, error)
