"""A group of like workers, and what is needed to start them."""

import time
from collections import Counter
from collections.abc import Sequence
from typing import Protocol

from cages_dist.backends.connection import WorkerConnection
from cages_dist.backends.profile import SourceProfile
from cages_dist.backends.selector import WorkerSelector
from cages_dist.backends.supervisor import State, WorkerSupervisor
from cages_dist.core.problem import Source


class Pool:
    """A group of workers that have each set up all of `sources`. `limit` caps their number."""

    def __init__(self, sources: Sequence[Source], limit: int | None) -> None:
        self.sources, self.limit = list(map(SourceProfile.of, sources)), limit
        self.selectors = {source.name: WorkerSelector(source.name) for source in sources}
        self.workers: dict[WorkerSupervisor, None] = {}  # A set, from the oldest.
        self.has_served = False
        self.failed_starts = 0
        self.next_start = 0.0
        self.placed_at = time.monotonic()
        self._counts: Counter[State] = Counter()

    def count(self, *states: State) -> int:
        return sum(self._counts[state] for state in states)

    def having(self, state: State) -> list[WorkerSupervisor]:
        return [worker for worker in self.workers if worker.state == state]

    def put(self, worker: WorkerSupervisor, state: State) -> None:
        """Add a worker, or change its state. One that is gone leaves the pool."""
        if worker in self.workers:
            self._counts[worker.state] -= 1
        worker.state, self.workers[worker] = state, None
        self._counts[state] += 1
        if state == "gone":
            del self.workers[worker]
        for selector in self.selectors.values():
            selector.update(worker)


class WorkerProvider(Protocol):
    """The machine or the cluster where workers are started.

    Until it is opened, it can be sent to another process, which need not load the user's code.
    """

    pools: list[Pool]

    def open(self) -> None: ...

    def answers(self) -> bool:
        """Whether the cluster can be asked for anything now. Raises if it has gone for good."""

    def sizes(self) -> dict[Pool, int]:
        """How many workers each pool should have now."""

    def connect(self, pool: Pool) -> WorkerConnection:
        """Request a worker. This is called on its supervisor's thread."""

    def payload(self, pool: Pool) -> object:
        """What the pool's workers unpack."""

    def is_crowded_out(self, pool: Pool, waited: float) -> bool:
        """Whether a pool with no worker only lacks free room. Raises if it cannot hope for any."""

    def close(self) -> None: ...
