"""Keeps the standard streams usable, whatever a simulator does to them."""

import fcntl
import os
import sys
from contextlib import suppress

STREAMS = ("stdin", "stdout", "stderr")


class OpenFile:
    """A hold on whatever a file descriptor leads to now. It is equal to others on the same file."""

    def __init__(self, descriptor: int) -> None:
        self._copy = self._identity = None
        with suppress(OSError):  # It is closed.
            status = os.fstat(descriptor)
            self._identity = status.st_dev, status.st_ino
            self._copy = fcntl.fcntl(descriptor, fcntl.F_DUPFD_CLOEXEC, len(STREAMS))

    def put_at(self, descriptor: int) -> None:
        flush_streams()
        if self._copy is not None:
            os.dup2(self._copy, descriptor)
        elif self._identity is None:
            os.close(descriptor)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, OpenFile) and self._identity == other._identity

    def __del__(self) -> None:
        if self._copy is not None:
            with suppress(OSError):
                os.close(self._copy)


def flush_streams() -> None:
    for stream in (sys.stdout, sys.stderr, sys.__stdout__, sys.__stderr__):
        with suppress(AttributeError, OSError, ValueError):  # It is missing or closed.
            stream.flush()  # type: ignore[union-attr]


def reopen_streams() -> None:
    """Replace the standard streams that have been closed, which cannot be undone."""
    for descriptor, name in enumerate(STREAMS):
        for alias in filter(_is_closed, (name, f"__{name}__")):
            with suppress(OSError):
                mode = "w" if descriptor else "r"
                stream = os.fdopen(descriptor, mode, 1, errors="backslashreplace", closefd=False)
                setattr(sys, alias, stream)


def _is_closed(stream: str) -> bool:
    try:
        return bool(getattr(getattr(sys, stream), "closed", False))
    except ValueError:  # Its buffer has been detached.
        return True
