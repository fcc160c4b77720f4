"""A worker as the driver sees it: a process, or a Ray actor, whose methods it calls."""

import os
import signal
from contextlib import suppress
from dataclasses import dataclass, replace
from types import FrameType

from cages_workers.clock import Stopwatch, other_threads, tree_seconds
from cages_workers.faults import failure, full_disk
from cages_workers.host import SimulatorHost
from cages_workers.messages import DiskFull, Measurement, Reply, Task, Unfit
from cages_workers.payload import WorkerPayload
from cages_workers.processes import ProcessTree, adopt_orphans, reap_orphans
from cages_workers.script import Script
from cages_workers.streams import flush_streams


@dataclass(frozen=True)
class Identity:
    """The node and the process in which a worker runs."""

    node: str
    pid: int
    node_id: str | None = None


class _SignalLog:
    """The signals that Python has handled in this process, whoever's handler it was."""

    def __init__(self) -> None:
        self._reading, writing = os.pipe()
        for end in (self._reading, writing):
            os.set_blocking(end, False)
        signal.set_wakeup_fd(writing, warn_on_full_buffer=False)
        os.register_at_fork(after_in_child=lambda: signal.set_wakeup_fd(-1))

    def take(self) -> bytes:
        with suppress(BlockingIOError):
            return os.read(self._reading, 2**16)
        return b""


class Worker:
    """The server of the driver's calls, which takes over its process.

    SIGINT abandons the running evaluation, and does nothing else. SIGTERM is pre-emption: it ends
    the worker, or else, if a simulator handles it, voids what that returns.
    """

    def __init__(self, mark: str) -> None:
        self._tree = ProcessTree(mark, leader=os.getpid())
        self._stopwatch = Stopwatch()
        self._evaluating = False
        os.environ[mark] = "1"
        adopt_orphans()
        signal.signal(signal.SIGINT, self._interrupt)
        # Ray's handler raises SystemExit, which would pass for the simulator's own.
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGINT, signal.SIGTERM})
        self._signals = _SignalLog()

    def identify(self) -> Identity:
        return Identity(os.uname().nodename, os.getpid())

    def unpack(self, payload: WorkerPayload) -> DiskFull | None:
        self._payload, self._script = payload, Script()
        self._host = SimulatorHost(self._stopwatch, payload.work_dir, alone=True)
        try:
            payload.unpack(self._tree.scratch)
        except OSError as error:
            if lack := full_disk(error):
                return lack
            raise
        return None

    def set_up(self, source: str) -> str | DiskFull | None:
        return self._host.set_up(source, lambda: self._payload.load(source, self._script))

    def cpu_seconds(self) -> float:
        return tree_seconds(os.getpid())

    def run(self, task: Task) -> Reply:
        reap_orphans()
        self._evaluating = True
        try:
            reply = self._host.run(task)
        except BaseException as error:
            reply = failure(task.id, error)
        finally:
            self._evaluating = False
        if signal.SIGTERM in self._signals.take() and isinstance(reply, Measurement):
            why = "the worker was told to end, by SIGTERM"
            return Unfit(replace(reply, status="lost", value=None, outputs={}, error=why), why)
        return reply

    def close(self) -> list[str]:
        complaints = self._host.close()
        flush_streams()
        return complaints

    def _interrupt(self, number: int, frame: FrameType | None) -> None:
        if self._evaluating:
            self._evaluating = False
            raise KeyboardInterrupt


class ActorWorker(Worker):
    """A worker inside a Ray actor, which Ray may kill at any moment, without its children."""

    def __init__(self, mark: str) -> None:
        from cages_workers.actor_guard import start_guard  # Local workers do without psutil.

        if os.getpgrp() != os.getpid():
            os.setpgid(0, 0)
        start_guard(ProcessTree(mark, leader=os.getpid()))
        super().__init__(mark)
        # Ray passes a terminal on, where a simulator would wait for an answer for ever.
        with open(os.devnull) as nothing:  # noqa: PTH123
            os.dup2(nothing.fileno(), 0)
        # The threads that exist by now are Ray's own, and keep working while a simulator sleeps.
        self._stopwatch = Stopwatch(ignored_threads=other_threads())

    def identify(self) -> Identity:
        import ray

        return Identity(os.uname().nodename, os.getpid(), ray.get_runtime_context().get_node_id())
