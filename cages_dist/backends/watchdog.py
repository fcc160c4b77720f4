"""Limits the time of a call in the caller's own thread, and speaks up while it lasts."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

# Not SIGALRM, which simulators and their callers use for timeouts of their own.
_SIGNAL = signal.SIGVTALRM
_POLL_SECONDS = 1.0


class Expired(BaseException):
    """A timeout. It is not an Exception, so that a simulator's own handlers let it pass."""


class _Call(NamedTuple):
    began: float
    limit: float
    remind: Callable[[float], None]


class Watchdog:
    """A thread that watches one call at a time. It can interrupt only the main thread."""

    def __init__(self) -> None:
        self._call: _Call | None = None
        self._closed = False
        self._news = threading.Condition()
        threading.Thread(target=self._watch, name="watchdog", daemon=True).start()

    @contextmanager
    def watching(self, limit: float | None, remind: Callable[[float], None]) -> Iterator[None]:
        """Raise `Expired` after `limit` seconds, and then each second. `remind` gets the time."""
        if threading.current_thread() is not threading.main_thread():
            limit = None
        handler = signal.signal(_SIGNAL, self._expire) if limit else None
        try:
            with self._news:
                self._call = _Call(time.monotonic(), limit or math.inf, remind)
                if limit:
                    self._news.notify()
            yield
        finally:
            self._call = None
            with self._news:  # No signal is on its way once this is held.
                if handler is not None:
                    signal.signal(_SIGNAL, handler)

    def close(self) -> None:
        with self._news:
            self._closed = True
            self._news.notify()

    def _expire(self, *_: object) -> None:
        if (call := self._call) and time.monotonic() - call.began >= call.limit:
            raise Expired

    def _watch(self) -> None:
        with self._news:
            while not self._closed:
                pause = _POLL_SECONDS
                if call := self._call:
                    seconds = time.monotonic() - call.began
                    call.remind(seconds)
                    if seconds >= call.limit:
                        signal.pthread_kill(threading.main_thread().ident or 0, _SIGNAL)
                    else:
                        pause = min(pause, call.limit - seconds, call.limit / 2)
                self._news.wait(pause)
