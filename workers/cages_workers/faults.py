"""Says why an evaluation raised, and whether the simulator or the machine is to blame."""

import errno
import os
import re
import signal
import subprocess
import tempfile
import traceback
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from cages_workers.messages import DiskFull, Measurement, Reply, Unfit
from cages_workers.program import ProgramError
from cages_workers.work_folder import NO_ROOM, check_room

_MAX_ERROR, _MAX_TRACEBACK = 1000, 20_000
# Libraries that drop the error's number: the system's own words, SQLite's and NumPy's.
_FULL_DISK = re.compile(
    "|".join(
        [*map(os.strerror, NO_ROOM), "database or disk is full", r"\d+ requested and \d+ written"]
    )
)
# As a process ends by SIGTERM, and as a shell passes that on.
_TERMINATED = (-signal.SIGTERM, 128 + signal.SIGTERM)
# A process of the simulator's own pool, or one that ran its Ray tasks, has gone.
_LOST_HELPERS = {
    "BrokenExecutor",
    "LocalRayletDiedError",
    "NodeDiedError",
    "ObjectLostError",
    "RayActorError",
    "WorkerCrashedError",
}


def failure(task_id: int, error: BaseException, *, prefix: str = "") -> Measurement:
    """The measurement, without timings, of an evaluation that raised."""
    if isinstance(error, ProgramError):
        details = "\n".join([str(error), *error.__notes__])
    else:
        details = describe(error)
    return Measurement(
        id=task_id,
        status="failed",
        error=_shortened(prefix + _summary(error), _MAX_ERROR),
        traceback=_shortened(details, _MAX_TRACEBACK),
    )


def describe(error: BaseException) -> str:
    """The traceback from the simulator's own first frame on."""
    frames, here = error.__traceback__, str(Path(__file__).parent) + os.sep
    while frames and frames.tb_next and frames.tb_frame.f_code.co_filename.startswith(here):
        frames = frames.tb_next
    return "".join(traceback.format_exception(type(error), error, frames))


def blame(failed: Measurement, error: BaseException | None) -> Reply:
    """What a failure amounts to, given what was raised, if anything, and the state of the disks."""
    if lack := (None if error is None else full_disk(error)) or _probe_disks(failed):
        return lack
    causes = [] if error is None else list(_chain(error))
    if any(map(_is_loss, causes)):
        return Unfit(replace(failed, status="lost"), str(failed.error))
    if any(isinstance(each, MemoryError) for each in causes):
        return Unfit(failed, "it has run out of memory")
    return failed


def full_disk(error: BaseException) -> DiskFull | None:
    """The sign of a full disk or quota in an error, or in those that led to it."""
    for each in _chain(error):
        said = _summary(each)
        if isinstance(each, subprocess.CalledProcessError):
            said += f" {each.stderr or each.output or ''}"
        if _FULL_DISK.search(said) or (isinstance(each, OSError) and each.errno in NO_ROOM):
            return DiskFull(_shortened(said, _MAX_ERROR))
    return None


def _probe_disks(failed: Measurement) -> DiskFull | None:
    """Compiled code seldom says that it could not write. It fails later, on a file cut short."""
    for folder in (os.curdir, tempfile.tempdir or "/tmp"):
        try:
            check_room(Path(folder))
        except OSError as error:
            where = Path(folder).absolute()
            return DiskFull(f"{failed.error}, and then in {where}: {error.strerror}")
    return None


def _is_loss(error: BaseException) -> bool:
    """Whether an error speaks of the worker and not of the point, so a new worker may succeed."""
    if isinstance(error, ProgramError | subprocess.CalledProcessError):
        return error.returncode in _TERMINATED
    if isinstance(error, OSError):
        return error.errno in {errno.EMFILE, errno.ENFILE}
    return any(kind.__name__ in _LOST_HELPERS for kind in type(error).__mro__)


def _chain(error: BaseException) -> Iterator[BaseException]:
    seen, waiting = set(), [error]
    while waiting:
        if id(each := waiting.pop()) not in seen:
            seen.add(id(each))
            yield each
            causes = (each.__cause__, each.__context__)
            waiting += [cause for cause in causes if cause is not None]
            waiting += each.exceptions if isinstance(each, BaseExceptionGroup) else ()


def _summary(error: BaseException) -> str:
    if isinstance(error, ProgramError):
        return str(error)
    # Going through the traceback module survives an exception whose `__str__` is broken.
    message = str(traceback.TracebackException(type(error), error, None, lookup_lines=False))
    return type(error).__name__ + (f": {message}" if message else "")


def _shortened(text: str, limit: int) -> str:
    text = text.encode(errors="replace").decode()
    return text if len(text) <= limit else f"{text[: limit // 2]} […] {text[-limit // 2 :]}"
