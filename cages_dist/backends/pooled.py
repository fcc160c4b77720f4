"""A backend of persistent workers, in pools that it keeps full. Local and Ray both use it."""

import itertools
import logging
import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from queue import Empty, SimpleQueue
from typing import Protocol

from cages_dist.backends.base import cut_short
from cages_dist.backends.connection import WorkerConnection
from cages_dist.backends.monitor import SourceMonitor
from cages_dist.backends.selector import WorkerSelector
from cages_dist.backends.supervisor import Report, State, WorkerSupervisor
from cages_dist.core.errors import CagesError
from cages_dist.core.problem import Source
from cages_workers.messages import Measurement, Task

logger = logging.getLogger(__name__)

_UPKEEP_SECONDS = 0.5
_MAX_FAILED_STARTS = 3
_CROWDED_SECONDS = 15.0


@dataclass(eq=False)
class Pool:
    """A group of like workers: each has set up all of `sources`. `limit` caps their number."""

    sources: Sequence[Source]
    limit: int | None
    workers: list[WorkerSupervisor] = field(default_factory=list)
    has_served: bool = False
    failed_starts: int = 0
    next_start: float = 0.0
    placed_at: float = field(default_factory=time.monotonic)

    def having(self, *states: State) -> list[WorkerSupervisor]:
        return [worker for worker in self.workers if worker.state in states]


class WorkerProvider(Protocol):
    """The machine or the cluster where workers are started."""

    pools: list[Pool]

    def sizes(self) -> dict[Pool, int]:
        """How many workers each pool should have now."""

    def connect(self, pool: Pool) -> WorkerConnection:
        """Request a worker. This is called on its supervisor's thread."""

    def payload(self, pool: Pool) -> object:
        """What the pool's workers unpack."""

    def is_crowded_out(self, pool: Pool, waited: float) -> bool:
        """Whether a pool with no worker only lacks free room. Raises if it cannot hope for any."""

    def close(self) -> None: ...


class PooledBackend:
    """A backend on a provider's pools of workers, which runs at most `limit` tasks at once."""

    def __init__(self, provider: WorkerProvider, limit: int | None) -> None:
        self._provider, self._pools, self._limit = provider, provider.pools, limit or math.inf
        self._pool_of = {source.name: pool for pool in self._pools for source in pool.sources}
        self._selectors = {name: WorkerSelector(name) for name in self._pool_of}
        self._monitors = {pool: list(map(SourceMonitor, pool.sources)) for pool in self._pools}
        self._reports: SimpleQueue[Report] = SimpleQueue()
        self._running: dict[WorkerSupervisor, tuple[Task, float]] = {}
        self._leaving: set[WorkerSupervisor] = set()
        self._next_upkeep = self._next_eviction = 0.0
        self._trouble: Exception | None = None
        self._is_stopping = False
        self._keep_up()

    @property
    def capacity(self) -> int:
        return int(min(self._limit, sum(len(pool.having("idle", "busy")) for pool in self._pools)))

    def room(self) -> list[str]:
        free = [pool for pool in self._pools if pool.having("idle")]
        # Which worker happens to start first must not steer the search, or spoil a seeded run.
        expected = free if self._limit == 1 else [pool for pool in self._pools if pool.has_served]
        if self._trouble or len(expected) < len(self._pools) or len(self._running) >= self._limit:
            return []
        return [name for name, pool in self._pool_of.items() if pool in free and self._free(name)]

    def submit(self, task: Task) -> None:
        pool = self._pool_of[task.source]
        worker = self._free(task.source)[0]
        worker.state = "busy"
        pool.workers.append(pool.workers.pop(pool.workers.index(worker)))  # Workers take turns.
        self._running[worker] = task, time.time()
        worker.submit(replace(task, parameters=dict(task.parameters)))

    def wait(self, timeout: float) -> list[Measurement]:
        deadline = time.monotonic() + timeout
        while True:
            self._keep_up()
            reports = self._collect(min(deadline - time.monotonic(), _UPKEEP_SECONDS))
            measurements = [each for each in map(self._apply, reports) if each]
            # Results that have been paid for are waited for, and handed over first.
            if self._trouble and not (measurements or self._running):
                raise self._trouble
            if self._trouble and self._running and not self._is_stopping:
                self._is_stopping = True
                logger.error("stopping after the running evaluations: %s", self._trouble)
            new_room = any(report.state == "idle" for report in reports)
            if measurements or new_room or time.monotonic() >= deadline:
                return measurements

    def close(self) -> None:
        try:
            for pool in self._pools:
                for worker in list(pool.workers):
                    self._dismiss(pool, worker)
            for worker in self._leaving:
                worker.join()
        finally:
            self._abandon()

    def _abandon(self) -> None:
        """Even if closing is cut short, no supervisor's thread may outlive the provider."""
        workers = {*self._leaving, *(worker for pool in self._pools for worker in pool.workers)}
        try:
            for worker in workers:
                worker.abandon()
            for worker in workers:
                worker.join()
        finally:
            self._provider.close()

    def _free(self, source: str) -> list[WorkerSupervisor]:
        return self._selectors[source].free(self._pool_of[source].workers)

    def _keep_up(self) -> None:
        """Bring each pool to its size, without letting one take the room that another needs."""
        if (now := time.monotonic()) < self._next_upkeep:
            return
        self._next_upkeep = now + _UPKEEP_SECONDS
        placed = {pool: len(pool.having("starting", "idle", "busy")) for pool in self._pools}
        for pool in self._pools:
            if placed[pool]:
                pool.placed_at = now
            else:
                self._find_room(pool, now)
        sizes = self._provider.sizes()
        if len(self._pools) > 1 and not all(placed.values()):
            sizes = {pool: max(count, 1) for pool, count in placed.items()}
        for pool, size in sizes.items():
            for worker in pool.having("requested")[max(size - placed[pool], 0) :]:
                self._dismiss(pool, worker)
        while short := [p for p in sizes if len(p.workers) < sizes[p] and now >= p.next_start]:
            self._start(min(short, key=lambda pool: len(pool.workers)))

    def _find_room(self, pool: Pool, now: float) -> None:
        try:
            crowded = self._provider.is_crowded_out(pool, now - pool.placed_at)
        except CagesError as error:
            self._trouble = error
            return
        # After a node is lost, the other pools may hold everything that is left.
        if crowded and now >= max(pool.placed_at + _CROWDED_SECONDS, self._next_eviction):
            richest = max(self._pools, key=lambda other: len(other.having("idle", "busy")))
            if len(richest.having("idle", "busy")) > 1 and (idle := richest.having("idle")):
                self._dismiss(richest, idle[0])
                self._next_eviction = now + _CROWDED_SECONDS / 3

    def _start(self, pool: Pool) -> None:
        # A replacement takes over the name, and so the row in the run's timeline.
        taken = {worker.name for each in self._pools for worker in each.workers}
        name = next(name for n in itertools.count(1) if (name := f"worker-{n}") not in taken)
        connect = partial(self._provider.connect, pool)
        monitors, payload = self._monitors[pool], self._provider.payload(pool)
        pool.workers.append(WorkerSupervisor(name, monitors, connect, payload, self._reports))

    def _dismiss(self, pool: Pool, worker: WorkerSupervisor) -> None:
        pool.workers.remove(worker)
        self._leaving.add(worker)
        worker.dismiss()

    def _collect(self, timeout: float) -> list[Report]:
        try:
            reports = [self._reports.get(timeout=max(timeout, 0))]
        except Empty:
            return []
        return reports + [self._reports.get() for _ in range(self._reports.qsize())]

    def _apply(self, report: Report) -> Measurement | None:
        worker = report.supervisor
        if report.error:
            self._trouble = report.error
        if worker in self._leaving:
            if report.state == "gone":
                self._leaving.remove(worker)
            return None
        pool = next(pool for pool in self._pools if worker in pool.workers)
        if worker.state == "starting" and report.state == "idle":
            pool.has_served, pool.failed_starts = True, 0
        if worker.state == "requested" or report.state == "gone":
            self._next_upkeep = 0.0
        worker.state = report.state
        if report.state == "gone":
            pool.workers.remove(worker)
        if report.fault:
            self._note_failed_start(pool, report.fault)
        if worker not in self._running:
            return None
        task, started_at = self._running.pop(worker)
        if not (report.measurement or report.error):
            lost = cut_short(task, "lost", "the worker was lost as the task arrived", started_at)
            return replace(lost, worker=worker.name)
        if measurement := report.measurement:
            worked = measurement.status == "ok"
            self._selectors[task.source].note(worker, pool.workers, worked=worked)
        return measurement

    def _note_failed_start(self, pool: Pool, fault: str) -> None:
        now = time.monotonic()
        # Workers that fail together, as on a lost node, count once.
        if now >= pool.next_start:
            logger.warning("a worker did not get ready: %s", fault)
            pool.failed_starts += 1
            pool.next_start = now + 0.25 * 2 ** min(pool.failed_starts, 8)
        if pool.failed_starts >= _MAX_FAILED_STARTS and not pool.having("idle", "busy"):
            self._trouble = CagesError(f"workers keep failing to get ready: {fault}")
