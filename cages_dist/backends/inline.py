"""Evaluates in the caller's own process, one task at a time: for debuggers and benchmarks."""

import logging
import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from cages_dist.backends.base import timed_out
from cages_dist.backends.shipping import recipe
from cages_dist.core.errors import InputError
from cages_dist.core.problem import Problem
from cages_workers.clock import Stopwatch, children
from cages_workers.guard import Guard
from cages_workers.host import SimulatorHost
from cages_workers.messages import Measurement, Task
from cages_workers.processes import ProcessTree

logger = logging.getLogger(__name__)


class _Expired(BaseException):
    """A timeout. It is not an Exception, so that a simulator's own handlers let it pass."""


class InlineBackend:
    """The backend that evaluates in this process.

    A timeout interrupts Python code and kills child processes, but waits for compiled code.
    """

    capacity = 1

    def __init__(self, problem: Problem, work_dir: Path | None) -> None:
        self._sources = {source.name: source for source in problem.sources}
        timed = any(source.timeout for source in problem.sources)
        if timed and threading.current_thread() is not threading.main_thread():
            raise InputError("inline timeouts need the main thread; use the backend 'local'")
        self._guard = Guard(ProcessTree())
        # The caller's older processes are no simulator's cost, as on the other backends.
        self._stopwatch = Stopwatch(ignored_children=children(os.getpid()))
        self._host = SimulatorHost(self._stopwatch, work_dir)
        self._task: Task | None = None
        self._is_set_up = False

    def room(self) -> list[str]:
        return [] if self._task else list(self._sources)

    def submit(self, task: Task) -> None:
        self._task = task

    def wait(self, timeout: float) -> list[Measurement]:
        if (task := self._task) is None:
            return []
        with self._marking_children():
            if not self._is_set_up:
                for name, source in self._sources.items():
                    self._host.set_up(name, partial(recipe, source))
                self._is_set_up = True
            limit = self._sources[task.source].timeout
            measurement = self._run_for(limit, task) if limit else self._host.run(task)
        self._task = None
        return [replace(measurement, worker="inline", node=os.uname().nodename)]

    def close(self) -> None:
        try:
            self._close_simulators()
        finally:
            self._guard.close()

    def _run_for(self, limit: float, task: Task) -> Measurement:
        started_at, older = time.time(), set(children(os.getpid()))
        with suppress(_Expired), _alarm(limit):
            return self._host.run(task)
        measurement = timed_out(task, limit, started_at, self._stopwatch.read())
        for child in set(children(os.getpid())) - older:
            replace(self._guard.tree, leader=child).kill()
        # The simulators were stopped in mid-stride, so they are built anew, as on a new worker.
        self._guard.tree.kill()
        self._close_simulators()
        return measurement

    def _close_simulators(self) -> None:
        self._is_set_up = False
        for complaint in self._host.close():
            logger.warning("%s", complaint)

    @contextmanager
    def _marking_children(self) -> Iterator[None]:
        os.environ[self._guard.tree.mark] = "1"
        try:
            yield
        finally:
            os.environ.pop(self._guard.tree.mark, None)


@contextmanager
def _alarm(seconds: float) -> Iterator[None]:
    """Raise `_Expired` after a while, and then each second. The caller's own alarm is put back."""

    def expire(*_: object) -> None:
        raise _Expired

    began, handler = time.monotonic(), signal.signal(signal.SIGALRM, expire)
    delay, interval = signal.setitimer(signal.ITIMER_REAL, seconds, 1.0)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, handler)
        if delay:
            left = max(delay - (time.monotonic() - began), 1e-3)
            signal.setitimer(signal.ITIMER_REAL, left, interval)
