"""Keeps a second driver out of a run's folder, on any file system.

The system's lock settles that at once. But a shared file system may have none, or one that binds
only this machine without saying so. So a driver also keeps touching a file of its own, its claim.
It makes that before it looks for others, so of two that start together at least one is refused.
A claim also says whether it is brief, as for one call of ask or tell. Others then wait their turn.
"""

import hashlib
import logging
import os
import platform
import threading
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import BinaryIO, Self

from cages_dist.core.errors import CagesError

logger = logging.getLogger(__name__)

LOCK = "driver.lock"
# `is_live` holds the lock for an instant, which must not turn a driver away.
GRACE_SECONDS = 0.5
# The longest wait for a turn among brief holders.
TURN_SECONDS = 120.0
# A claim is touched this often, and has lapsed after so many beats without.
BEAT_SECONDS = 1.0
SILENT_BEATS = 20
# A driver writes only within so many beats of a touch, and whoever removes its claim waits as long.
TRUSTED_BEATS = 2

_BRIEF = "-brief.claim"


class FolderLock:
    """A context in which this is the folder's only driver. However it dies, another can follow."""

    def __init__(self, run_dir: Path, *, brief: bool = False) -> None:
        self._run_dir = run_dir
        self._ending = _BRIEF if brief else ".claim"
        self._touched_at = 0.0
        self._released = threading.Event()

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            locked = self._lock(stack.enter_context((self._run_dir / LOCK).open("ab")), stack)
            # By descriptor, since the folder may be moved.
            self._folder = os.open(self._run_dir, os.O_RDONLY)
            stack.callback(os.close, self._folder)
            machine = _machine() if locked else "unlocked"
            self._claim = f"driver.{machine}.{os.urandom(6).hex()}{self._ending}"
            (self._run_dir / self._claim).touch()
            stack.callback(self._withdraw)
            beating = threading.Thread(target=self._beat, name="cages-claim", daemon=True)
            beating.start()
            stack.callback(beating.join)
            stack.callback(self._released.set)
            self._clear_other_claims(locked)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def confirm(self) -> None:
        """Raise if the folder has been taken over, as it may be while this process is suspended."""
        if abs(time.time() - self._touched_at) > TRUSTED_BEATS * BEAT_SECONDS:
            try:
                self._touch()
            except FileNotFoundError:
                raise CagesError(
                    f"this driver's claim on {self._run_dir} is gone, so it writes no more there: "
                    "another driver has taken the run over, or the file was deleted"
                ) from None

    def _lock(self, file: BinaryIO, stack: ExitStack) -> bool:
        """Take the system's lock, and return whether there is such a thing."""
        began = hopeful_at = time.monotonic()
        while (locked := _flock(file, "LOCK_EX")) is False:
            claims = _claims(self._run_dir)
            if _are_brief(claims) and time.monotonic() - began < TURN_SECONDS:
                hopeful_at = time.monotonic()
            elif time.monotonic() - hopeful_at > GRACE_SECONDS:
                raise self._in_use(claims)
            time.sleep(0.05)
        # Closing would not do, while a simulator's fork still has the file open.
        stack.callback(_flock, file, "LOCK_UN")
        return bool(locked)

    def _clear_other_claims(self, locked: bool) -> None:
        others = [path for path in _claims(self._run_dir) if path.name != self._claim]
        doubtful = [path for path in others if not (locked and _is_from_here(path))]
        if doubtful:
            self._await_silence(doubtful)
        for path in others:
            path.unlink(missing_ok=True)
        if doubtful:
            time.sleep(TRUSTED_BEATS * BEAT_SECONDS)

    def _await_silence(self, claims: list[Path]) -> None:
        """Watching for a change needs no agreement between the machines' clocks."""
        logger.warning(
            "another driver has claimed %s; waiting up to %g s to see whether it is alive",
            *(self._run_dir, SILENT_BEATS * BEAT_SECONDS),
        )
        first = {path: _last_touch(path) for path in claims}
        for _ in range(SILENT_BEATS):
            time.sleep(BEAT_SECONDS)
            latest = {path: touch for path in claims if (touch := _last_touch(path)) is not None}
            if not latest:
                return
            if alive := [path for path in latest if latest[path] != first[path]]:
                raise self._in_use(alive)

    def _beat(self) -> None:
        while not self._released.wait(BEAT_SECONDS):
            with suppress(OSError):  # If that lasts, `confirm` meets it too, and reports it.
                self._touch()

    def _touch(self) -> None:
        now = time.time()
        os.utime(self._claim, dir_fd=self._folder)
        self._touched_at = now

    def _withdraw(self) -> None:
        with suppress(OSError):  # A claim that is left behind lapses.
            os.unlink(self._claim, dir_fd=self._folder)

    def _in_use(self, claims: list[Path]) -> CagesError:
        if _are_brief(claims):
            cause = "another process is asking or telling there. Nothing was done, so try again"
        else:
            cause = "another driver is running there"
        return CagesError(f"{self._run_dir} is in use: {cause}")


def is_live(run_dir: Path) -> bool | None:
    """Whether a driver is at work in the folder, or None if that cannot be told.

    A shared lock needs no right to write, and other readers do not take it for a driver's.
    A driver that the lock cannot speak for counts as live until its claim lapses.
    """
    try:
        with (run_dir / LOCK).open("rb") as file:
            free = _flock(file, "LOCK_SH")
        claims = [path for path in _claims(run_dir) if not (free and _is_from_here(path))]
        latest = max(filter(None, map(_last_touch, claims)), default=0.0)
    except FileNotFoundError:
        return False
    except OSError:
        return None
    return free is False or time.time() - latest < SILENT_BEATS * BEAT_SECONDS


def _flock(file: BinaryIO, operation: str) -> bool | None:
    """Whether it was granted, or None if the system or the file system has no such locks."""
    try:
        import fcntl

        fcntl.flock(file, getattr(fcntl, operation) | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except (OSError, ImportError):
        return None
    return True


def _claims(run_dir: Path) -> list[Path]:
    return [path for path in run_dir.iterdir() if path.match("driver.*.*.claim")]


def _are_brief(claims: list[Path]) -> bool:
    return bool(claims) and all(path.name.endswith(_BRIEF) for path in claims)


def _last_touch(claim: Path) -> float | None:
    try:
        # NFS asks its server when a file is opened, but may answer `stat` from memory.
        with claim.open("rb") as file:
            return os.fstat(file.fileno()).st_mtime
    except FileNotFoundError:
        return None


def _is_from_here(claim: Path) -> bool:
    """Whether its driver took this machine's lock, and so is dead if that is free."""
    return claim.name.split(".")[1] == _machine()


def _machine() -> str:
    """A name for the running kernel, which keeps the locks. Its containers share it."""
    try:
        identity = Path("/proc/sys/kernel/random/boot_id").read_text()
    except OSError:
        identity = platform.node()
    return hashlib.sha256(identity.encode()).hexdigest()[:12]
