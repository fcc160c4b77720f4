"""The folder that a program runs in, and the room on its disk."""

import errno
import itertools
import os
import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

NO_ROOM = (errno.ENOSPC, errno.EDQUOT)
_PROBE_BYTES = 16_384


def folder_name(task_id: int, source: str) -> str:
    return f"{task_id:06d}-" + re.sub(r"[^\w-]", "_", source)[:40]


def attempts(wanted: Path) -> Iterator[Path]:
    """An interrupted attempt keeps its folder, lest its output pass for that of the next."""
    yield wanted
    yield from (wanted.with_name(f"{wanted.name}.{number}") for number in itertools.count(2))


@contextmanager
def work_folder(wanted: Path | None, *, keep: bool) -> Iterator[Path]:
    """A new folder, which is temporary if none is `wanted`."""
    if wanted is None:
        with tempfile.TemporaryDirectory(prefix="cages-", ignore_cleanup_errors=True) as scratch:
            yield Path(scratch)
        return
    folder = _fresh(wanted)
    try:
        yield folder
    finally:
        if not keep:
            shutil.rmtree(folder, ignore_errors=True)


def check_room(folder: Path, complaints: Iterable[str] = ()) -> None:
    """Raise the OSError of a full disk or quota, if there is one or a program has reported it."""
    for line, code in itertools.product(complaints, NO_ROOM):
        if os.strerror(code).lower() in line.lower():
            raise OSError(code, os.strerror(code), str(folder))
    try:
        with tempfile.TemporaryFile(dir=folder) as probe:
            probe.write(os.urandom(_PROBE_BYTES))  # Zeros would be compressed away.
    except OSError as error:
        # Any other fault, such as a folder that the program has removed, says nothing about room.
        if error.errno in NO_ROOM:
            raise OSError(error.errno, error.strerror, str(folder)) from None


def _fresh(wanted: Path) -> Path:
    folder = next(each for each in attempts(wanted) if not each.exists())
    try:
        folder.mkdir(parents=True)
    except PermissionError:  # The run's folder is on another node.
        return Path(tempfile.mkdtemp(prefix=f"cages-{wanted.name}-"))
    return folder
