"""Follows an open file or folder that has been moved."""

import os
import sys
from contextlib import suppress
from pathlib import Path


def whereabouts(descriptor: int, was: Path) -> Path:
    """Its present path; or where it `was`, if it is still there or the system cannot tell."""
    if not _is_at(descriptor, was):
        with suppress(OSError):
            if _is_at(descriptor, path := _path_of(descriptor)):
                return path
    return was


def _is_at(descriptor: int, path: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(descriptor), path.stat())
    except OSError:
        return False


def _path_of(descriptor: int) -> Path:
    if sys.platform == "darwin":
        import fcntl

        return Path(os.fsdecode(fcntl.fcntl(descriptor, fcntl.F_GETPATH, bytes(1024)).strip(b"\0")))
    return Path(f"/proc/self/fd/{descriptor}").readlink()
