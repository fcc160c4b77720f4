"""A worker as the driver sees it: a process, or a Ray actor, whose methods it calls."""

import os
import signal
import sys
from dataclasses import dataclass
from types import FrameType

from cages_workers.clock import Stopwatch, other_threads, tree_seconds
from cages_workers.guard import Guard
from cages_workers.host import SimulatorHost, failure
from cages_workers.messages import Measurement, Task
from cages_workers.payload import WorkerPayload
from cages_workers.processes import ProcessTree, adopt_orphans, reap_orphans


@dataclass(frozen=True)
class Identity:
    """The node and the process in which a worker runs."""

    node: str
    pid: int
    node_id: str | None = None


class Worker:
    """The server of the driver's calls, which takes over its process.

    SIGINT abandons the running evaluation, and does nothing else.
    """

    def __init__(self, mark: str) -> None:
        self._tree = ProcessTree(mark, leader=os.getpid())
        self._stopwatch = Stopwatch()
        self._evaluating = False
        os.environ[mark] = "1"
        adopt_orphans()
        signal.signal(signal.SIGINT, self._interrupt)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGINT})

    def identify(self) -> Identity:
        return Identity(os.uname().nodename, os.getpid())

    def unpack(self, payload: WorkerPayload) -> None:
        payload.unpack(self._tree.scratch)
        self._payload = payload
        self._host = SimulatorHost(self._stopwatch, payload.work_dir)

    def set_up(self, source: str) -> str | None:
        return self._host.set_up(source, lambda: self._payload.load(source))

    def cpu_seconds(self) -> float:
        return tree_seconds(os.getpid())

    def run(self, task: Task) -> Measurement:
        reap_orphans()
        self._evaluating = True
        try:
            return self._host.run(task)
        except BaseException as error:
            return failure(task.id, error)
        finally:
            self._evaluating = False

    def close(self) -> list[str]:
        complaints = self._host.close()
        sys.stdout.flush()
        return complaints

    def _interrupt(self, number: int, frame: FrameType | None) -> None:
        if self._evaluating:
            self._evaluating = False
            raise KeyboardInterrupt


class ActorWorker(Worker):
    """A worker inside a Ray actor, which Ray may kill at any moment, without its children."""

    def __init__(self, mark: str) -> None:
        if os.getpgrp() != os.getpid():
            os.setpgid(0, 0)
        super().__init__(mark)
        self._guard = Guard(self._tree)
        # The threads that exist by now are Ray's own, and keep working while a simulator sleeps.
        self._stopwatch = Stopwatch(
            ignored_children=[self._guard.pid], ignored_threads=other_threads()
        )

    def identify(self) -> Identity:
        import ray

        return Identity(os.uname().nodename, os.getpid(), ray.get_runtime_context().get_node_id())
