"""A backend of persistent workers, in pools that it keeps full. Local and Ray both use it."""

import itertools
import logging
import math
import time
from collections import Counter
from collections.abc import Container, Iterator, Mapping
from dataclasses import replace
from functools import partial
from queue import Empty, SimpleQueue

from cages_dist.backends.base import cut_short
from cages_dist.backends.monitor import SourceMonitor
from cages_dist.backends.pool import Pool, WorkerProvider
from cages_dist.backends.supervisor import Report, WorkerSupervisor
from cages_dist.core.errors import CagesError
from cages_workers.messages import Measurement, Task

logger = logging.getLogger(__name__)

_UPKEEP_SECONDS = 0.5
_MAX_FAILED_STARTS = 3
_CROWDED_SECONDS = 15.0
# With more workers than this, each is looked at less often, so that the total stays the same.
_CLOSELY_WATCHED = 100


class PooledBackend:
    """A backend on a provider's pools of workers, which runs at most `limit` tasks at once."""

    def __init__(self, provider: WorkerProvider, limit: int | None) -> None:
        provider.open()
        self._provider, self._pools, self._limit = provider, provider.pools, limit or math.inf
        self._pool_of = {source.name: pool for pool in self._pools for source in pool.sources}
        self._selectors = {name: pool.selectors[name] for name, pool in self._pool_of.items()}
        self._monitors = {pool: list(map(SourceMonitor, pool.sources)) for pool in self._pools}
        self._reports: SimpleQueue[Report | None] = SimpleQueue()
        self._running: dict[WorkerSupervisor, tuple[Task, float]] = {}
        self._leaving: set[WorkerSupervisor] = set()
        self._next_upkeep = self._next_eviction = 0.0
        self._trouble: Exception | None = None
        self._is_stopping = self._is_winding_down = self._is_cut_off = False
        self._others: Counter[Pool] = Counter()

    @property
    def capacity(self) -> int:
        ready = sum(pool.count("idle", "busy") for pool in self._pools)
        return int(max(min(self._limit - self._others.total(), ready), 0))

    def room(self) -> dict[str, int]:
        # Which worker happens to start first must not steer the search, or spoil a seeded run.
        pools = (pool for pool in self._pools if not self._others[pool])
        are_ready = all(p.count("idle") if self._limit == 1 else p.has_served for p in pools)
        most = self._limit - self._others.total() - len(self._running)
        if self._trouble or not are_ready or most <= 0:
            return {}
        free = {name: len(selector.free) for name, selector in self._selectors.items()}
        return {name: int(min(count, most)) for name, count in free.items() if count}

    def leave_room_for(self, others: Mapping[str, int]) -> None:
        self._others = Counter(self._pool_of[name] for name in Counter(others).elements())
        self._next_upkeep = 0.0

    def submit(self, task: Task) -> None:
        worker = next(iter(self._selectors[task.source].free))
        self._pool_of[task.source].put(worker, "busy")
        self._running[worker] = task, time.time()
        worker.submit(replace(task, parameters=dict(task.parameters)))

    def wait(self, timeout: float) -> list[Measurement]:
        deadline = time.monotonic() + timeout
        while True:
            self._keep_up()
            news = self._collect(min(deadline - time.monotonic(), _UPKEEP_SECONDS))
            reports = list(filter(None, news))
            measurements = [each for each in map(self._apply, reports) if each]
            # Results that have been paid for are waited for, and handed over first.
            if self._trouble and not (measurements or self._running):
                raise self._trouble
            if self._trouble and self._running and not self._is_stopping:
                self._is_stopping = True
                logger.error("stopping after the running evaluations: %s", self._trouble)
            new_room = any(report.state == "idle" for report in reports)
            if measurements or new_room or None in news or time.monotonic() >= deadline:
                return measurements

    def wake(self) -> None:
        self._reports.put(None)

    def wind_down(self) -> None:
        """End the workers that have no task, and start no more."""
        self._is_winding_down = True
        self._send_home(spared=self._running)

    def close(self) -> None:
        try:
            if not self._is_cut_off:
                self._send_home()
        finally:
            self._abandon()

    def _send_home(self, spared: Container[WorkerSupervisor] = ()) -> None:
        for pool in self._pools:
            for worker in [each for each in pool.workers if each not in spared]:
                self._dismiss(pool, worker)
        for worker in self._leaving:
            worker.join()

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

    def _keep_up(self) -> None:
        """Bring each pool to its size, without letting one take the room that another needs."""
        if (now := time.monotonic()) < self._next_upkeep or self._is_winding_down:
            return
        self._next_upkeep = now + _UPKEEP_SECONDS
        self._is_cut_off = not self._provider.answers()
        if self._is_cut_off:
            return
        placed = {pool: pool.count("starting", "idle", "busy") for pool in self._pools}
        for pool in self._pools:
            # The other process's workers may hold all that there is, for as long as they need.
            if placed[pool] or self._others:
                pool.placed_at = now
            else:
                self._find_room(pool, now)
        sizes = Counter(self._provider.sizes()) - self._others
        if len(sizes) > 1 and not all(placed[pool] or self._others[pool] for pool in sizes):
            sizes = Counter({pool: max(placed[pool], 1) for pool in sizes})
        for pool, size in sizes.items():
            for worker in pool.having("requested")[max(size - placed[pool], 0) :]:
                self._dismiss(pool, worker)
        names = self._free_names()
        while short := [p for p in sizes if len(p.workers) < sizes[p] and now >= p.next_start]:
            self._start(min(short, key=lambda pool: len(pool.workers)), next(names))
        slowness = max(sum(len(pool.workers) for pool in self._pools) / _CLOSELY_WATCHED, 1)
        for pool in self._pools:
            for worker in pool.workers:
                worker.slowness = slowness
            for worker in pool.having("requested"):
                pool.put(worker, "requested")  # It may no longer be worth waiting for.

    def _find_room(self, pool: Pool, now: float) -> None:
        try:
            crowded = self._provider.is_crowded_out(pool, now - pool.placed_at)
        except CagesError as error:
            self._trouble = error
            return
        # After a node is lost, the other pools may hold everything that is left.
        if crowded and now >= max(pool.placed_at + _CROWDED_SECONDS, self._next_eviction):
            richest = max(self._pools, key=lambda other: other.count("idle", "busy"))
            if richest.count("idle", "busy") > 1 and (idle := richest.having("idle")):
                self._dismiss(richest, idle[0])
                self._next_eviction = now + _CROWDED_SECONDS / 3

    def _free_names(self) -> Iterator[str]:
        # A replacement takes over the name, and so the row in the run's timeline.
        taken = {worker.name for pool in self._pools for worker in pool.workers}
        yield from (name for n in itertools.count(1) if (name := f"worker-{n}") not in taken)

    def _start(self, pool: Pool, name: str) -> None:
        connect = partial(self._provider.connect, pool)
        monitors, payload = self._monitors[pool], self._provider.payload(pool)
        pool.put(WorkerSupervisor(name, monitors, connect, payload, self._reports), "requested")

    def _dismiss(self, pool: Pool, worker: WorkerSupervisor) -> None:
        pool.put(worker, "gone")
        self._leaving.add(worker)
        worker.dismiss()

    def _collect(self, timeout: float) -> list[Report | None]:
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
        task, started_at = self._running.pop(worker, (None, 0.0))
        if task and report.measurement:
            self._selectors[task.source].note(worker, worked=report.measurement.status == "ok")
        pool.put(worker, report.state)
        if report.fault:
            self._note_failed_start(pool, report.fault)
        if task and not (report.measurement or report.error):
            lost = cut_short(task, "lost", "the worker was lost as the task arrived", started_at)
            return replace(lost, worker=worker.name)
        return report.measurement

    def _note_failed_start(self, pool: Pool, fault: str) -> None:
        now = time.monotonic()
        # Workers that fail together, as on a lost node, count once.
        if now >= pool.next_start:
            logger.warning("a worker did not get ready: %s", fault)
            pool.failed_starts += 1
            pool.next_start = now + 0.25 * 2 ** min(pool.failed_starts, 8)
        if pool.failed_starts >= _MAX_FAILED_STARTS and not pool.count("idle", "busy"):
            self._trouble = CagesError(f"workers keep failing to get ready: {fault}")
