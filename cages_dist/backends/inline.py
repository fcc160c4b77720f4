"""Evaluates in the caller's own process, one task at a time: for debuggers and benchmarks."""

import logging
import os
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

from cages_dist.backends.base import disk_is_full, timed_out
from cages_dist.backends.monitor import SourceMonitor
from cages_dist.backends.profile import SourceProfile
from cages_dist.backends.remote_options import variables
from cages_dist.backends.services import Services
from cages_dist.backends.shipping import recipe
from cages_dist.backends.watchdog import Expired, Watchdog
from cages_dist.core.errors import CagesError, InputError
from cages_dist.core.problem import Problem, Source
from cages_workers.clock import Stopwatch, children
from cages_workers.guard import Guard
from cages_workers.host import Recipe, SimulatorHost
from cages_workers.messages import DiskFull, Measurement, Task, Unfit
from cages_workers.processes import ProcessTree
from cages_workers.simulators import without_ray

logger = logging.getLogger(__name__)

_WORKER = "inline"


class InlineBackend:
    """The backend that evaluates in this process.

    A timeout interrupts Python code and kills child processes, but waits for compiled code.
    Where another backend would replace a worker, this one builds its classes anew.
    """

    capacity = 1

    def __init__(self, problem: Problem, work_dir: Path | None) -> None:
        self._monitors = {
            each.name: SourceMonitor(SourceProfile.of(each)) for each in problem.sources
        }
        self._sources = {source.name: source for source in problem.sources}
        timed = any(source.timeout or source.setup_timeout for source in problem.sources)
        if timed and threading.current_thread() is not threading.main_thread():
            raise InputError("inline timeouts need the main thread; use the backend 'local'")
        self._guard = Guard(ProcessTree())
        # The caller's older processes are no simulator's cost, as on the other backends.
        self._stopwatch = Stopwatch(ignored_children=children(os.getpid()))
        self._host = SimulatorHost(self._stopwatch, work_dir)
        self._watchdog = Watchdog()
        self._task: Task | None = None
        self._must_wait = False
        self._services = Services()

    def room(self) -> dict[str, int]:
        return {} if self._task or self._must_wait else dict.fromkeys(self._monitors, 1)

    def leave_room_for(self, others: Mapping[str, int]) -> None:
        self._must_wait = bool(others)

    def submit(self, task: Task) -> None:
        self._task = task

    def wait(self, timeout: float) -> list[Measurement]:
        if (task := self._task) is None:
            time.sleep(timeout if self._must_wait else 0)
            return []
        with self._marking_children():
            for name in self._monitors:
                if not self._host.holds(name):
                    self._set_up(name)
            measurement = self._run(task)
        self._task = None
        return [replace(measurement, worker=_WORKER, node=os.uname().nodename)]

    def wake(self) -> None:
        """A wait is an evaluation, which has to end by itself."""

    def close(self) -> None:
        try:
            self._close_simulators()
        finally:
            self._watchdog.close()
            self._guard.close(spared=self._services.stop())

    def _set_up(self, name: str) -> None:
        monitor = self._monitors[name]
        try:
            with self._watchdog.watching(monitor.setup_timeout, monitor.setting_up):
                answer = self._host.set_up(name, lambda: _recipe(self._sources[name]))
        except Expired:
            raise CagesError(monitor.setup_overrun) from None
        if isinstance(answer, DiskFull):
            raise disk_is_full(answer, name, None)
        monitor.fitness.built(_WORKER, works=not answer)

    def _run(self, task: Task) -> Measurement:
        monitor, started_at = self._monitors[task.source], time.time()
        limit = monitor.source.timeout
        older = children(os.getpid()) if limit else []
        try:
            with self._watchdog.watching(limit, partial(monitor.evaluating, task.id)):
                reply = self._host.run(task)
        except Expired:
            measurement = timed_out(task, limit or 0, started_at, self._stopwatch.read())
            spared = self._services.stop()
            for child in set(children(os.getpid())).difference(older):
                replace(self._guard.tree, leader=child).kill(spared=spared)
            self._guard.tree.kill(spared=spared)
            self._rebuild(*self._monitors)
            return measurement
        if isinstance(reply, DiskFull):
            raise disk_is_full(reply, task.source, None)
        if isinstance(reply, Unfit):
            if reply.lasting:
                logger.warning("source %r runs in this process: %s", task.source, reply.reason)
            self._rebuild(task.source)
            return reply.measurement
        if monitor.finished(_WORKER, task, reply):
            self._rebuild(task.source)
        return reply

    def _rebuild(self, *names: str) -> None:
        """A function keeps its state whatever is done here, so its surroundings stay as well."""
        for name in names:
            if isinstance(without_ray(self._sources[name].simulator), type):
                self._close_simulators(name)

    def _close_simulators(self, *names: str) -> None:
        for complaint in self._host.close(*names):
            logger.warning("%s", complaint)

    @contextmanager
    def _marking_children(self) -> Iterator[None]:
        os.environ[self._guard.tree.mark] = "1"
        try:
            yield
        finally:
            os.environ.pop(self._guard.tree.mark, None)


def _recipe(source: Source) -> Recipe:
    return recipe(source)._replace(environment=variables(source))
