"""Lets each source have the process to itself, although several take turns in it."""

import contextvars
import os
import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from cages_workers.imports import Imports
from cages_workers.process_state import FOLDER, GENERATORS, SETTINGS
from cages_workers.streams import flush_streams, reopen_streams

T = TypeVar("T")
State = dict[str, Any]


class Isolation:
    """One source's changes to the process, which are in force only during its calls.

    `stuck` says which of them the last call left that could not be undone. If there are none,
    `untouched` is the state of the process as that call found and left it.
    """

    def __init__(self) -> None:
        self.stuck: str | None = None
        self.untouched: State | None = None
        self._changes: dict[str, Any] = {}
        self._context = contextvars.copy_context()
        self._imports = Imports()

    @property
    def folder(self) -> str | None:
        """The working folder that the source has moved to, if it has."""
        return self._changes.get(FOLDER)

    @folder.setter
    def folder(self, folder: str | None) -> None:
        self._changes[FOLDER] = folder

    def call(self, function: Callable[..., T], *arguments: Any, outer: State | None = None) -> T:
        """`outer` is the present state of the process, if the caller knows it."""
        pid = os.getpid()
        with self._changed(outer or _read()), self._imports.turn(), _keeping_the_alarm():
            try:
                return self._context.run(function, *arguments)
            finally:
                if os.getpid() != pid:
                    _end_fork(sys.exception())

    def close(self) -> None:
        # A stream that the source put around a standard one closes that too, once it is dropped.
        Isolation().call(self._changes.clear)

    @contextmanager
    def _changed(self, outer: State) -> Iterator[None]:
        earlier = self._changes
        try:
            for name, value in earlier.items():
                with suppress(OSError):  # Its folder, say, may be gone.
                    SETTINGS[name].write(value)
            reopen_streams()
            yield
        finally:
            flush_streams()
            self._changes = {name: now for name, now in _read().items() if now != outer[name]}
            self.untouched = None if self._changes else outer
            self._undo(outer)
            # It has taken a random stream over, so the next source must not start on the same one.
            for name in GENERATORS & (self._changes.keys() - earlier.keys()):
                sys.modules[name].seed(int(sys.modules[name].random() * 2**32))

    def _undo(self, outer: State) -> None:
        self.stuck = None
        for name in self._changes:
            try:
                SETTINGS[name].write(outer[name])
            except (OSError, ValueError) as error:
                self.stuck = f"its change to the {name} cannot be undone: {error}"
        reopen_streams()


def _read() -> State:
    return {name: setting.read() for name, setting in SETTINGS.items()}


@contextmanager
def _keeping_the_alarm() -> Iterator[None]:
    """An alarm that a simulator has left running would go off in another's turn."""
    began, (delay, interval) = time.monotonic(), signal.getitimer(signal.ITIMER_REAL)
    try:
        yield
    finally:
        left = delay - (time.monotonic() - began)
        signal.setitimer(signal.ITIMER_REAL, left if left > 0 else interval, interval)


def _end_fork(error: BaseException | None) -> None:
    """A simulator's fork has come back here, and must not go on as a second worker."""
    code = (error.code or 0) if isinstance(error, SystemExit) else int(error is not None)
    os._exit(code if isinstance(code, int) else 1)
