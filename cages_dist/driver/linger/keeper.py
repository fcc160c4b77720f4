"""The process that holds a backend for a driver, and sees its evaluations out without one."""

import logging
import os
import pickle
import sys
import threading
import time
import traceback
from contextlib import ExitStack, closing, suppress
from logging.handlers import QueueHandler
from multiprocessing.connection import Connection
from pathlib import Path
from queue import SimpleQueue
from typing import Any, NamedTuple

import psutil

from cages_dist.backends.pooled import PooledBackend
from cages_dist.core.errors import CagesError
from cages_dist.driver.linger.spool import Spool
from cages_dist.storage.journal import is_live
from cages_dist.storage.journal.lock import FolderLock
from cages_dist.storage.journal.whereabouts import whereabouts
from cages_workers.messages import Measurement

logger = logging.getLogger("cages_dist")

POLL_SECONDS = 0.25


class Briefing(NamedTuple):
    """The driver's first message. `blueprint` is a pickled function that opens the backend."""

    driver: int
    path: list[str]
    blueprint: bytes
    folder: Path
    linger: float
    log_level: int


class KeeperReply(NamedTuple):
    """The answer to a call, or its error, with what was logged and how the backend now stands."""

    answer: Any
    error: CagesError | None
    records: list[logging.LogRecord]
    capacity: int
    room: dict[str, int]


class Keeper:
    """The server of one driver's calls to a backend."""

    def __init__(self, connection: Connection, briefing: Briefing) -> None:
        self._connection, self._briefing = connection, briefing
        self._folder = os.open(briefing.folder, os.O_RDONLY)
        self._calls: SimpleQueue[tuple[str, tuple[Any, ...]] | None] = SimpleQueue()
        self._records: SimpleQueue[logging.LogRecord] = SimpleQueue()
        self._running: set[int] = set()
        # A driver journals what one wait gave it before it waits again.
        self._unrecorded: list[Measurement] = []

    def live(self) -> None:
        logger.setLevel(self._briefing.log_level)
        logger.addHandler(to_driver := QueueHandler(self._records))
        try:
            self._backend: PooledBackend = pickle.loads(self._briefing.blueprint)()
        except Exception as error:
            self._send(KeeperReply(None, _for_driver(error), self._logged(), 0, {}))
            return
        with closing(self._backend):
            threading.Thread(target=self._listen, daemon=True).start()
            self._reply(None)
            while (call := self._calls.get()) and call[0] != "close":
                self._serve(*call)
            if not call:
                logger.removeHandler(to_driver)
                self._see_out()
            with suppress(OSError):  # Its end will say the same, a moment later.
                self._spool.publish([], self._unrecorded)
        self._send(KeeperReply(None, None, self._logged(), 0, {}))

    @property
    def _spool(self) -> Spool:
        return Spool(whereabouts(self._folder, self._briefing.folder))

    def _listen(self) -> None:
        """The driver's forks may hold the socket open, so its end is not the only sign."""
        try:
            with suppress(EOFError, OSError, psutil.NoSuchProcess):
                driver = psutil.Process(self._briefing.driver)
                while driver.is_running() and driver.status() != psutil.STATUS_ZOMBIE:
                    while self._connection.poll(POLL_SECONDS):
                        if (call := self._connection.recv())[0] == "wake":
                            self._backend.wake()
                        else:
                            self._calls.put(call)
        finally:
            self._calls.put(None)

    def _serve(self, method: str, arguments: tuple[Any, ...]) -> None:
        try:
            answer = getattr(self._backend, method)(*arguments)
        except Exception as error:
            self._reply(None, _for_driver(error))
            return
        if method == "submit":
            self._running.add(arguments[0].id)
        elif method == "wait":
            self._unrecorded = list(answer)
            self._running.difference_update(each.id for each in answer)
        self._reply(answer)

    def _see_out(self) -> None:
        """Until all have ended, or no driver has been at work on the run for `linger` seconds."""
        seen_at, has_news = time.monotonic(), True
        while not (spool := self._spool).is_dismissed:
            try:
                if has_news:
                    spool.publish(self._running, self._unrecorded)
                self._unrecorded, has_news = [], False
            except OSError as error:
                logger.error("cannot keep results in %s yet: %s", spool.folder, error)
                time.sleep(min(self._briefing.linger, 10))
            if not (self._running or has_news):
                return
            if is_live(spool.run_dir):
                seen_at = time.monotonic()
            elif time.monotonic() - seen_at > self._briefing.linger:
                logger.error("no driver has come for evaluations %s", sorted(self._running))
                return
            has_news |= self._collect()

    def _collect(self) -> bool:
        self._backend.wind_down()
        if ended := self._backend.wait(POLL_SECONDS):
            self._unrecorded += ended
            self._running.difference_update(each.id for each in ended)
            # A result tells the next driver that its worker's licence or node is free.
            self._backend.wind_down()
        return bool(ended)

    def _reply(self, answer: Any, error: CagesError | None = None) -> None:
        backend = self._backend
        self._send(KeeperReply(answer, error, self._logged(), backend.capacity, backend.room()))

    def _send(self, reply: KeeperReply) -> None:
        with suppress(OSError):  # The listener will find that the driver has gone.
            self._connection.send(reply)

    def _logged(self) -> list[logging.LogRecord]:
        return [self._records.get() for _ in range(self._records.qsize())]


def _for_driver(error: Exception) -> CagesError:
    if isinstance(error, CagesError):
        return error
    return CagesError("the workers' keeper failed:\n" + "".join(traceback.format_exception(error)))


def main() -> None:
    os.set_inheritable(descriptor := int(sys.argv.pop(1)), False)
    connection = Connection(descriptor)
    with ExitStack() as stack:
        try:
            briefing = connection.recv()
            stack.enter_context(FolderLock(briefing.folder))
        except (EOFError, ConnectionError, FileNotFoundError):
            return  # The driver died before it had sent anything, and another may have tidied up.
        sys.path[:] = briefing.path
        Keeper(connection, briefing).live()
    os._exit(0)  # Without its lock it passes for gone, so it should be.
