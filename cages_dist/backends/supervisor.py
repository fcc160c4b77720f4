"""Sees one worker through its life, on a thread, so timeouts hold while the driver computes."""

import logging
import math
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any, Literal, NoReturn

from cages_dist.backends.base import cut_short, disk_is_full, timed_out
from cages_dist.backends.connection import WorkerConnection, WorkerLost
from cages_dist.backends.monitor import SETUP_SECONDS, SourceMonitor
from cages_workers.messages import DiskFull, Measurement, Reply, Task, Unfit

logger = logging.getLogger(__name__)

State = Literal["requested", "starting", "idle", "busy", "closing", "gone"]
_Reminder = Callable[[float], None] | None

_POLL_SECONDS = 0.1
_HEARTBEAT_SECONDS = 1.0
_INTERRUPT_SECONDS = 3.0
# For closing the simulators, and for a worker that has nothing to do to answer.
_ANSWER_SECONDS = 60.0


class _Dismissed(Exception):
    """The exception that ends a supervisor's wait once its worker is no longer wanted, or fit."""


@dataclass(frozen=True)
class Report:
    """News from a supervisor.

    `fault` is why its worker was lost before it was ready, and `error` ends the run.
    """

    supervisor: "WorkerSupervisor"
    state: State
    measurement: Measurement | None = None
    fault: str | None = None
    error: Exception | None = None


class WorkerSupervisor:
    """The driver's handle on one worker, with a thread that starts it, feeds it and ends it.

    `state` is for the backend to keep, from the reports that arrive in its queue. `broken` has
    the error of each source that the worker could not set up. The backend also sets
    `slowness`, a factor on the time between looks at a worker that has nothing to say.
    """

    def __init__(
        self,
        name: str,
        monitors: Sequence[SourceMonitor],
        connect: Callable[[], WorkerConnection],
        payload: object,
        reports: SimpleQueue[Report | None],
    ) -> None:
        self.name = name
        self.state: State = "requested"
        self.requested_at = time.monotonic()
        self.slowness = 1.0
        self.broken: dict[str, str] = {}
        self._monitors = {each.source.name: each for each in monitors}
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
            last = replace(last, error=error)
        finally:
            self._ended.set()
        self._reports.put(last)

    def _start(self) -> Report | None:
        self._is_set_up, doing = False, "starting"
        try:
            self._call("identify")
            self._reports.put(Report(self, "starting"))
            # An attached actor has no payload, and limits the wait for its turn itself.
            limit = math.inf if self._payload is None else SETUP_SECONDS
            if lack := self._ask("unpack", self._payload, timeout=limit):
                self._stop_for(lack, next(iter(self._monitors)))
            for name, monitor in self._monitors.items():
                doing = f"setting up source {name!r}"
                limit, remind = monitor.setup_timeout, monitor.setting_up
                try:
                    answer = self._call("set_up", name, timeout=limit, remind=remind)
                except TimeoutError:
                    return Report(self, "gone", fault=monitor.setup_overrun)
                if isinstance(answer, DiskFull):
                    self._stop_for(answer, name)
                if answer:
                    self.broken[name] = answer
                monitor.fitness.built(self.name, works=not answer)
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
            reply = self._run(task)
            if isinstance(reply, DiskFull):
                self._stop_for(reply, task.source)
            elif isinstance(reply, Unfit):
                self._retire(reply.measurement, reply.reason)
            elif reply.status in {"timeout", "lost"}:
                return Report(self, "gone", self._signed(reply))
            elif reason := self._monitors[task.source].finished(self.name, task, reply):
                self._retire(reply, reason)
            else:
                self._reports.put(Report(self, "idle", self._signed(reply)))

    def _signed(self, measurement: Measurement) -> Measurement:
        return replace(measurement, worker=self.name, node=self._connection.node)

    def _retire(self, last: Measurement, reason: str) -> NoReturn:
        logger.info("%s is replaced after evaluation %d: %s", self.name, last.id, reason)
        # Its successor waits for it to close, which may be what frees a licence.
        self._reports.put(Report(self, "closing", self._signed(last)))
        raise _Dismissed

    def _stop_for(self, reply: DiskFull, source: str) -> NoReturn:
        error = disk_is_full(reply, source, self._connection.node)
        self._reports.put(Report(self, "closing", error=error))
        raise _Dismissed

    def _next_task(self) -> Task:
        while True:
            try:
                task = self._tasks.get(timeout=self.slowness * _HEARTBEAT_SECONDS)
            except Empty:
                self._ask("identify")
                continue
            if task is None or self._dismissed.is_set():
                raise _Dismissed
            return task

    def _run(self, task: Task) -> Reply:
        monitor, started_at = self._monitors[task.source], time.time()
        limit, remind = monitor.source.timeout or math.inf, partial(monitor.evaluating, task.id)
        try:
            before = self._ask("cpu_seconds") if limit < math.inf else None
            with suppress(TimeoutError):
                reply: Reply = self._call("run", task, timeout=limit, remind=remind)
                return reply
        except WorkerLost as error:
            return cut_short(task, "lost", str(error), started_at)
        after = self._connection.cpu_seconds()
        burnt = None if before is None or not after else max(after - before, 0.0)
        return timed_out(task, limit, started_at, burnt)

    def _ask(self, method: str, *arguments: Any, timeout: float | None = None) -> Any:
        """A call that runs no simulator, though one's threads may have taken the worker over."""
        try:
            return self._call(method, *arguments, timeout=timeout or _ANSWER_SECONDS)
        except TimeoutError:
            raise WorkerLost("the worker has stopped answering") from None

    def _call(
        self, method: str, *arguments: Any, timeout: float = math.inf, remind: _Reminder = None
    ) -> Any:
        self._connection.send(method, *arguments)
        self._awaited: str | None = method
        return self._receive(timeout, unless=self._dismissed, remind=remind)

    def _receive(self, timeout: float, *, unless: threading.Event, remind: _Reminder = None) -> Any:
        began = time.monotonic()
        while not unless.is_set():
            left = began + timeout - time.monotonic()
            try:
                reply = self._connection.receive(min(max(left, 0.0), self.slowness * _POLL_SECONDS))
            except TimeoutError:
                if left <= 0:
                    raise
                if remind:
                    remind(time.monotonic() - began)
            else:
                self._awaited = None
                return reply
        raise _Dismissed

    def _close(self) -> bool:
        """Let the simulators close, even if one must first be interrupted; say whether they did."""
        must_close = any(each.source.must_close for each in self._monitors.values())
        worth_waiting = must_close if self._awaited in {"run", "set_up"} else self._is_set_up
        if not worth_waiting or self._abandoned.is_set():
            return False
        try:
            if self._awaited == "run":
                self._connection.interrupt()
            if self._awaited:
                self._receive(_INTERRUPT_SECONDS, unless=self._abandoned)
            self._connection.send("close")
            for complaint in self._receive(_ANSWER_SECONDS, unless=self._abandoned):
                logger.warning("%s", complaint)
        except _Dismissed:
            return False
        except (TimeoutError, WorkerLost) as error:
            if must_close and self._is_set_up:
                reason = str(error) or "it did not answer"
                logger.warning("%s could not close its simulators: %s", self.name, reason)
            return False
        return True
