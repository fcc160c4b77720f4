"""Collects the evaluations that earlier drivers of a run left to their keepers."""

import logging
import time
from collections import Counter
from collections.abc import Callable, Mapping

from cages_dist.backends import Backend
from cages_dist.driver.linger.keeper import POLL_SECONDS
from cages_dist.driver.linger.spool import Spool
from cages_dist.storage.journal import Journal
from cages_workers.messages import Measurement

logger = logging.getLogger(__name__)

# A keeper that has died on another machine passes for alive until its claim lapses.
ANSWER_SECONDS = 30.0


class Inheritance:
    """The unfinished queries that need not be sent again. `awaited` has their sources, by id."""

    def __init__(self, journal: Journal) -> None:
        self._journal, self._ledger = journal, journal.ledger
        self._next_look = 0.0
        running = self._ledger.running
        if not running:
            # They may be those of another run, whose journal was removed, and whose ids are ours.
            self.end()
            for spool in self._spools():
                spool.remove()
        elif not self.hear_keepers():
            logger.warning(
                "an earlier driver's workers do not say what they are running, so they are told "
                "to end, and that is run again"
            )
        held: set[int] = set()
        for spool in self._spools():
            ids = spool.running() or set()
            held |= ids | spool.finished()
            if ids.isdisjoint(running):
                spool.dismiss()
        self.awaited = {each: running[each].source for each in running if each in held}

    def hear_keepers(self) -> bool:
        """Wait for them all to miss their drivers, and say whether they have."""
        return self._until(lambda spool: spool.running() is not None)

    def collect(self) -> list[Measurement]:
        """Those that have ended since the last time."""
        if not self.awaited or time.monotonic() < self._next_look:
            return []
        self._next_look = time.monotonic() + POLL_SECONDS
        running: set[int] = set()
        found: dict[int, Measurement] = {}
        for spool in self._spools():
            running |= spool.running() or set()
            found |= {each: spool.result(each) for each in spool.finished() & self.awaited.keys()}
        for each in self.awaited.keys() - running - found.keys():
            error = "it was left running by an earlier driver, and ended with its keeper"
            found[each] = Measurement(id=each, status="lost", error=error)
        for each in found:
            del self.awaited[each]
        return sorted(found.values(), key=lambda each: each.finished_at or 0)

    def end(self) -> None:
        """End every keeper's evaluations, and wait for that."""
        for spool in self._spools():
            spool.dismiss()
        self._until(lambda spool: not spool.has_keeper)

    def tidy(self) -> None:
        """Remove the spools that have no keeper, and no result that the journal lacks."""
        self._journal.sync()
        for spool in self._spools():
            if not (spool.has_keeper or spool.finished() & self._ledger.running.keys()):
                spool.remove()

    def _spools(self) -> list[Spool]:
        return Spool.all_of(folder) if (folder := self._journal.whereabouts) else []

    def _until(self, condition: Callable[[Spool], bool]) -> bool:
        deadline = time.monotonic() + ANSWER_SECONDS
        while not all(map(condition, self._spools())):
            if time.monotonic() > deadline:
                return False
            time.sleep(0.05)
        return True


class InheritingBackend:
    """A backend together with an inheritance, whose workers count towards its limits."""

    def __init__(self, backend: Backend, inheritance: Inheritance) -> None:
        self._backend, self._inheritance = backend, inheritance
        self.room, self.submit = backend.room, backend.submit
        self.wake, self.close = backend.wake, backend.close
        self.leave_room_for({})

    @property
    def capacity(self) -> int:
        return self._backend.capacity + len(self._inheritance.awaited)

    def leave_room_for(self, others: Mapping[str, int]) -> None:
        self._backend.leave_room_for(Counter(others) + Counter(self._inheritance.awaited.values()))

    def wait(self, timeout: float) -> list[Measurement]:
        if ended := self._inheritance.collect():
            self.leave_room_for({})
            return ended
        return self._backend.wait(timeout)
