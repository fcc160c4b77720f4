"""Workers as processes on this machine.

Each is a fresh interpreter that never imports the caller's script, so the script needs no
`__main__` guard, and has a session of its own, so Ctrl-C reaches the driver alone.
"""

import multiprocessing
import os
import signal
import subprocess
import sys
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from cages_dist.backends.base import Blueprint
from cages_dist.backends.connection import WorkerLost
from cages_dist.backends.machine import cores, local_thread_limits
from cages_dist.backends.monitor import SETUP_SECONDS
from cages_dist.backends.pool import Pool
from cages_dist.backends.pooled import PooledBackend
from cages_dist.backends.remote_options import max_calls, variables
from cages_dist.backends.shipping import pack
from cages_dist.core.errors import CagesError
from cages_dist.core.problem import Problem
from cages_workers.clock import tree_seconds
from cages_workers.guard import Guard
from cages_workers.payload import WorkerPayload
from cages_workers.processes import ProcessTree
from cages_workers.program import describe_exit

_EXIT_SECONDS = 3.0


def prepare_local(problem: Problem, workers: int | None, work_dir: Path | None) -> Blueprint:
    workers = workers or cores()
    return partial(PooledBackend, LocalProvider(problem, workers, work_dir), workers)


class LocalProvider:
    """The provider of worker processes on this machine.

    A source with `replicas` has workers of its own, so it is set up no more often than that.
    So has one whose Ray options say how a worker starts or when it ends.
    """

    def __init__(self, problem: Problem, workers: int, work_dir: Path | None) -> None:
        apart = [
            each for each in problem.sources if each.replicas or variables(each) or max_calls(each)
        ]
        shared = [each for each in problem.sources if not any(each is other for other in apart)]
        groups = {Pool(shared, workers): shared} if shared else {}
        groups |= {Pool([each], each.replicas): [each] for each in apart}
        self.pools, self._workers = list(groups), workers
        self._payloads = {pool: pack(problem, group, work_dir) for pool, group in groups.items()}
        self._variables = {pool: variables(group[0]) for pool, group in groups.items()}

    def open(self) -> None:
        self._guard = Guard(ProcessTree())
        self._env = {**os.environ, **local_thread_limits(self._workers), self._guard.tree.mark: "1"}

    def answers(self) -> bool:
        return True

    def sizes(self) -> dict[Pool, int]:
        return {pool: min(pool.limit or self._workers, self._workers) for pool in self.pools}

    def connect(self, pool: Pool) -> "ProcessConnection":
        return ProcessConnection(self._env | self._variables[pool])

    def payload(self, pool: Pool) -> WorkerPayload:
        return self._payloads[pool]

    def is_crowded_out(self, pool: Pool, waited: float) -> bool:
        if waited > SETUP_SECONDS:
            raise CagesError(f"no worker has started within {SETUP_SECONDS:g} s")
        return False

    def close(self) -> None:
        self._guard.close()


class ProcessConnection:
    """A connection to a worker process, which it starts."""

    node = os.uname().nodename

    def __init__(self, env: dict[str, str]) -> None:
        self._connection, theirs = multiprocessing.Pipe()
        mark, program = ProcessTree().mark, "from cages_workers.serve import main; main()"
        with theirs:
            # -P keeps the user's files from shadowing the standard library while the worker starts.
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-u", "-c", program, str(theirs.fileno()), mark],
                env={**env, mark: "1"},
                stdin=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                start_new_session=True,
            )
        self._tree = ProcessTree(mark, leader=self._process.pid)

    def send(self, method: str, *arguments: Any) -> None:
        try:
            self._connection.send((method, arguments))
        except ConnectionError:
            raise self._lost() from None

    def receive(self, timeout: float) -> Any:
        # A dead worker's forks may hold the socket open, so its end alone is not a sure sign.
        alive = self._process.poll() is None
        try:
            if self._connection.poll(timeout):
                return self._connection.recv()
        except (EOFError, OSError):
            alive = False
        raise TimeoutError if alive else self._lost()

    def cpu_seconds(self) -> float:
        return tree_seconds(self._process.pid)

    def interrupt(self) -> None:
        self._process.send_signal(signal.SIGINT)

    def kill(self, *, closed: bool) -> None:
        if closed:
            with suppress(ConnectionError):
                self._connection.send(None)
        self._tree.kill(grace=_EXIT_SECONDS if closed else 0)
        self._connection.close()
        self._process.wait()

    def _lost(self) -> WorkerLost:
        try:
            return WorkerLost(f"the worker {describe_exit(self._process.wait(_EXIT_SECONDS))}")
        except subprocess.TimeoutExpired:
            return WorkerLost("the worker closed its connection")
