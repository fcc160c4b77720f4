"""The driver's end of a backend that lives in a keeper."""

import logging
import os
import pickle
import socket
import subprocess
import sys
import threading
from collections.abc import Mapping
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import cloudpickle

from cages_dist.backends.base import Blueprint
from cages_dist.backends.user_code import search_path
from cages_dist.core.errors import CagesError, InputError
from cages_dist.driver.linger.keeper import Briefing, KeeperReply
from cages_dist.driver.linger.spool import Spool
from cages_workers.messages import Measurement, Task

logger = logging.getLogger(__name__)

LOG = "workers.log"
# It is not the driver's child, so that whoever ends the driver's whole family spares it.
_PROGRAM = """import os
if os.fork():
    os._exit(0)
from cages_dist.driver.linger.keeper import main
main()"""


class KeptBackend:
    """A backend whose evaluations run on for `linger` seconds after this process has left them."""

    def __init__(self, blueprint: Blueprint, run_dir: Path, linger: float) -> None:
        try:
            pickled = cloudpickle.dumps(blueprint)
        except (pickle.PicklingError, TypeError) as error:
            raise InputError(f"linger: a source's options cannot be sent on: {error}") from error
        self._log, self._sending = run_dir / LOG, threading.Lock()
        self._socket, theirs = socket.socketpair()
        self._socket.setblocking(True)  # In spite of any default timeout.
        theirs.setblocking(True)
        try:
            folder = Spool.new(run_dir).folder
            # The driver's terminal or pipe may close with it, and a simulator's next print fail.
            with theirs, self._log.open("ab") as log:
                subprocess.run(
                    [sys.executable, "-P", "-u", "-c", _PROGRAM, str(theirs.fileno())],
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=log,
                    pass_fds=[theirs.fileno()],
                    start_new_session=True,
                )
        except OSError as error:
            self._socket.close()
            raise CagesError(f"cannot start the workers' keeper in {run_dir}: {error}") from error
        self._connection = Connection(os.dup(self._socket.fileno()))
        level = logging.getLogger("cages_dist").getEffectiveLevel()
        try:
            self._exchange(Briefing(os.getpid(), search_path(), pickled, folder, linger, level))
        except BaseException:
            self.leave()
            raise

    @property
    def capacity(self) -> int:
        return self._latest.capacity

    def room(self) -> dict[str, int]:
        return self._latest.room

    def leave_room_for(self, others: Mapping[str, int]) -> None:
        self._exchange(("leave_room_for", (others,)))

    def submit(self, task: Task) -> None:
        self._exchange(("submit", (task,)))

    def wait(self, timeout: float) -> list[Measurement]:
        measurements: list[Measurement] = self._exchange(("wait", (timeout,)))
        return measurements

    def wake(self) -> None:
        with suppress(OSError), self._sending:  # Then there is no wait to end.
            self._connection.send(("wake", ()))

    def close(self) -> None:
        try:
            if self._is_in_step:
                self._exchange(("close", ()))
                self._connection.poll(None)  # For the keeper's end.
        except CagesError as error:
            logger.warning("while closing: %s", error)  # No result is at stake.
        finally:
            self.leave()

    def leave(self) -> None:
        """Go as if this process had died. Closing does nothing after that."""
        self._is_in_step = False
        with suppress(OSError), self._sending, self._socket, self._connection:
            self._socket.shutdown(socket.SHUT_RDWR)

    def _exchange(self, message: object) -> Any:
        self._is_in_step = False
        try:
            with self._sending:
                self._connection.send(message)
            self._latest: KeeperReply = self._connection.recv()
        except (EOFError, OSError):
            raise CagesError(
                f"the process that kept the workers has died, and they with it; {self._log} may "
                "say why. The run can be resumed"
            ) from None
        self._is_in_step = True
        for record in self._latest.records:
            logging.getLogger(record.name).handle(record)
        if self._latest.error:
            raise self._latest.error
        return self._latest.answer
