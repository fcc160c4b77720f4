"""Sees one worker through its life, on a thread, so timeouts hold while the driver computes."""

import logging
import math
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from queue import Empty, SimpleQueue
from typing import Any, Literal, Protocol

from cages_dist.backends.base import cut_short, timed_out
from cages_dist.core.problem import Source
from cages_workers.messages import Measurement, Task
from cages_workers.simulators import without_ray

logger = logging.getLogger(__name__)

State = Literal["requested", "starting", "idle", "busy", "gone"]

_POLL_SECONDS = 0.1
_HEARTBEAT_SECONDS = 1.0
_INTERRUPT_SECONDS = 3.0
_CLOSE_SECONDS = 60.0


class WorkerLost(Exception):
    """The error for a worker that has died, or cannot be reached."""


class _Dismissed(Exception):
    """The exception that ends a supervisor's wait once its worker is no longer wanted."""


class WorkerConnection(Protocol):
    """A channel for calling the methods of a `cages_workers.worker.Worker`, one at a time."""

    @property
    def node(self) -> str | None:
        """Where the worker runs, once it has answered "identify"."""

    def send(self, method: str, *arguments: Any) -> None: ...

    def receive(self, timeout: float) -> Any:
        """The reply to the last call. Raises `TimeoutError` or `WorkerLost`."""

    def cpu_seconds(self) -> float | None:
        """The CPU time of the worker's process tree, read from outside while it is busy."""

    def interrupt(self) -> None:
        """Ask the worker to abandon its evaluation."""

    def kill(self, *, closed: bool) -> None:
        """End the worker and its descendants. One that has `closed` may exit in good order."""


@dataclass(frozen=True)
class Report:
    """News from a supervisor. `fault` is why its worker was lost before it was ready."""

    supervisor: "WorkerSupervisor"
    state: State
    measurement: Measurement | None = None
    fault: str | None = None
    bug: Exception | None = None


class WorkerSupervisor:
    """The driver's handle on one worker, with a thread that starts it, feeds it and ends it.

    `state` is for the backend to keep, from the reports that arrive in its queue. `broken` has
    the error of each source that the worker could not set up.
    """

    def __init__(
        self,
        name: str,
        sources: Sequence[Source],
        connect: Callable[[], WorkerConnection],
        payload: object,
        reports: SimpleQueue[Report],
    ) -> None:
        self.name = name
        self.state: State = "requested"
        self.requested_at = time.monotonic()
        self.broken: dict[str, str] = {}
        self._sources = {source.name: source for source in sources}
        self._payload = payload
        self._reports = reports
        self._tasks: SimpleQueue[Task | None] = SimpleQueue()
        self._dismissed = threading.Event()
        self._abandoned = threading.Event()
        # Not `Thread.join`, which takes a thread for ended once Ctrl-C has interrupted the wait.
        self._ended = threading.Event()
        threading.Thread(target=self._live, args=[connect], name=name, daemon=True).start()

    def submit(self, task: Task) -> None:
        self._tasks.put(task)

    def dismiss(self) -> None:
        self._dismissed.set()
        self._tasks.put(None)

    def abandon(self) -> None:
        """Dismiss the worker without waiting for its simulators to close."""
        self._abandoned.set()
        self.dismiss()

    def join(self) -> None:
        self._ended.wait()

    def _live(self, connect: Callable[[], WorkerConnection]) -> None:
        last, closed = Report(self, "gone"), False
        try:
            self._connection = connect()
            try:
                last = self._start() or self._serve()
            except _Dismissed:
                closed = self._close()
            finally:
                self._connection.kill(closed=closed)
        except Exception as error:
            last = replace(last, bug=error)
        finally:
            self._ended.set()
        self._reports.put(last)

    def _start(self) -> Report | None:
        self._is_set_up, doing = False, "starting"
        try:
            self._call("identify")
            self._reports.put(Report(self, "starting"))
            self._call("unpack", self._payload)
            for name in self._sources:
                doing = f"setting up source {name!r}"
                if complaint := self._call("set_up", name):
                    self.broken[name] = complaint
        except WorkerLost as error:
            return Report(self, "gone", fault=f"while {doing}, {error}")
        self._is_set_up = True
        self._reports.put(Report(self, "idle"))
        return None

    def _serve(self) -> Report:
        while True:
            try:
                task = self._next_task()
            except WorkerLost as error:
                logger.info("%s is replaced: %s", self.name, error)
                return Report(self, "gone")
            measurement = replace(self._run(task), worker=self.name, node=self._connection.node)
            if measurement.status in {"timeout", "lost"}:
                return Report(self, "gone", measurement)
            self._reports.put(Report(self, "idle", measurement))

    def _next_task(self) -> Task:
        while True:
            try:
                task = self._tasks.get(timeout=_HEARTBEAT_SECONDS)
            except Empty:
                self._call("identify")
                continue
            if task is None or self._dismissed.is_set():
                raise _Dismissed
            return task

    def _run(self, task: Task) -> Measurement:
        limit, started_at = self._sources[task.source].timeout or math.inf, time.time()
        try:
            before = self._call("cpu_seconds") if limit < math.inf else None
            with suppress(TimeoutError):
                measurement: Measurement = self._call("run", task, timeout=limit)
                return measurement
        except WorkerLost as error:
            return cut_short(task, "lost", str(error), started_at)
        after = self._connection.cpu_seconds()
        burnt = None if before is None or not after else max(after - before, 0.0)
        return timed_out(task, limit, started_at, burnt)

    def _call(self, method: str, *arguments: Any, timeout: float = math.inf) -> Any:
        self._connection.send(method, *arguments)
        self._awaited: str | None = method
        return self._receive(timeout, unless=self._dismissed)

    def _receive(self, timeout: float, *, unless: threading.Event) -> Any:
        deadline = time.monotonic() + timeout
        while not unless.is_set():
            left = deadline - time.monotonic()
            try:
                reply = self._connection.receive(min(max(left, 0.0), _POLL_SECONDS))
            except TimeoutError:
                if left <= 0:
                    raise
            else:
                self._awaited = None
                return reply
        raise _Dismissed

    def _close(self) -> bool:
        """Let the simulators close, even if one must first be interrupted; say whether they did."""
        classes = (without_ray(source.simulator) for source in self._sources.values())
        must_close = any(isinstance(each, type) and hasattr(each, "close") for each in classes)
        worth_waiting = must_close if self._awaited in {"run", "set_up"} else self._is_set_up
        if not worth_waiting:
            return False
        try:
            if self._awaited == "run":
                self._connection.interrupt()
            if self._awaited:
                self._receive(_INTERRUPT_SECONDS, unless=self._abandoned)
            self._connection.send("close")
            for complaint in self._receive(_CLOSE_SECONDS, unless=self._abandoned):
                logger.warning("%s", complaint)
        except _Dismissed:
            return False
        except (TimeoutError, WorkerLost) as error:
            if must_close and self._is_set_up:
                reason = str(error) or "it did not answer"
                logger.warning("%s could not close its simulators: %s", self.name, reason)
            return False
        return True
