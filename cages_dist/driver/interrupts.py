"""Turns Ctrl-C, SIGTERM and a closed terminal into a request to stop."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

SIGNALS = [each for each in signal.Signals if each.name in {"SIGINT", "SIGTERM", "SIGHUP"}]


class Interrupts:
    """A context in which signals become a request to stop.

    A first signal is only noted, so that no result is dropped on its way to the journal.

    A second one raises KeyboardInterrupt. So does the first during a wait if `abrupt` is set,
    which is the only way to stop a simulator that runs in this process.

    With `gentle`, SIGUSR1 sets `wants_gentle_stop`, unless the caller has a use of its own for it.
    """

    def __init__(self, *, abrupt: bool = False, gentle: bool = False) -> None:
        self.wants_gentle_stop = False
        self._gentle = gentle and os.name == "posix"
        self.received: str | None = None
        self._abrupt = abrupt
        self._waiting = False
        self._pid = os.getpid()
        self._previous: dict[signal.Signals, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            handlers = {each: signal.getsignal(each) for each in SIGNALS}
            # An ignored signal stays ignored: that is what nohup is for.
            self._previous = {s: h for s, h in handlers.items() if h not in {signal.SIG_IGN, None}}
            if self._gentle and signal.getsignal(signal.SIGUSR1) == signal.SIG_DFL:
                self._previous[signal.SIGUSR1] = signal.SIG_DFL
        for number in self._previous:
            signal.signal(number, self._handle)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, handler)

    @contextmanager
    def waiting(self) -> Iterator[None]:
        self._waiting = True
        try:
            if self._abrupt and self.received:
                raise KeyboardInterrupt
            yield
        finally:
            self._waiting = False

    def _handle(self, number: int, _frame: object) -> None:
        if os.getpid() != self._pid:
            # A fork, as in an inline simulator's process pool, must end as it would without us.
            self.__exit__()
            signal.raise_signal(number)
            return
        if number not in SIGNALS:
            self.wants_gentle_stop = True
            return
        # Schedulers and wrappers repeat SIGTERM; only a person's second Ctrl-C means "now".
        impatient = self.received is not None and number == signal.SIGINT
        self.received = signal.Signals(number).name
        if impatient or (self._abrupt and self._waiting):
            raise KeyboardInterrupt
