"""Finds and ends every process that descends from a worker, however it has detached itself."""

import os
import shutil
import signal
import sys
import tempfile
import time
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from cages_workers.clock import children

if TYPE_CHECKING:
    import psutil

MARK_PREFIX = "CAGES_TREE_"
_PR_SET_CHILD_SUBREAPER = 36
_MAX_ZOMBIES = 64
_CANCEL_SECONDS = 10.0


@dataclass(frozen=True)
class ProcessTree:
    """The process `leader`, processes with the variable `mark`, their groups and descendants.

    Parentage alone would not do: it is forgotten when a parent dies.
    """

    mark: str = field(default_factory=lambda: MARK_PREFIX + os.urandom(5).hex())
    leader: int = 0

    @property
    def scratch(self) -> Path:
        """A folder that is removed with the tree. Its path is short, for Ray's sockets."""
        folder = tempfile.gettempdir()
        name = "cages-" + self.mark.removeprefix(MARK_PREFIX)
        return Path(folder if len(folder) <= 16 else "/tmp", name)

    def kill(self, *, grace: float = 0.0, spared: Collection[int] = ()) -> None:
        """End all but the caller and the `spared`, after `grace` seconds for the leader to go."""
        _wait_for([self.leader], grace)
        members = self._members(set(), spared)
        _cancel_steps(members)
        # A member may fork while it is being killed, so look again until nobody is left.
        deadline = time.monotonic() + 5
        while members and time.monotonic() < deadline:
            _signal(members, signal.SIGKILL)
            time.sleep(0.01)
            members = self._members(members, spared)
        shutil.rmtree(self.scratch, ignore_errors=True)

    def _members(
        self, known: "set[psutil.Process]", spared: Collection[int]
    ) -> "set[psutil.Process]":
        import psutil

        relatives, pids = {}, {self.leader} - {0}
        for pid in psutil.pids():
            with suppress(psutil.Error, OSError):
                process = psutil.Process(pid)
                if process.status() != psutil.STATUS_ZOMBIE:
                    relatives[process] = {pid, process.ppid(), os.getpgid(pid), os.getsid(pid)}
                    if process in known or self.mark in process.environ():
                        pids.add(pid)
        while found := {each.pid for each, ids in relatives.items() if ids & pids} - pids:
            pids |= found
        pids -= {os.getpid(), *spared}
        return {each for each in relatives if each.pid in pids}


def adopt_orphans() -> None:
    """Inherit descendants whose parents exit, so that their CPU time is still counted here."""
    if sys.platform == "linux":
        import ctypes

        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)


def reap_orphans() -> None:
    """Clear finished children away once they pile up. A simulator may still want a lone one."""
    if len(pids := children(os.getpid())) > _MAX_ZOMBIES:
        finished = [pid for pid in pids if not _is_running(pid)]
        if len(finished) > _MAX_ZOMBIES:
            for pid in finished:
                with suppress(ChildProcessError):
                    os.waitpid(pid, os.WNOHANG)


def _cancel_steps(members: "set[psutil.Process]") -> None:
    """Let each `srun` end its tasks. If it were killed, those on other nodes would run on."""
    import psutil

    launchers = set()
    for member in members:
        with suppress(psutil.Error):
            if member.name() == "srun":
                launchers.add(member)
    if not launchers:
        return
    # The others go first, or a simulator would answer the end of its step by starting the next.
    _signal(members - launchers, signal.SIGKILL)
    _signal(launchers, signal.SIGTERM)
    _wait_for([each.pid for each in launchers], _CANCEL_SECONDS)


def _signal(processes: "set[psutil.Process]", number: signal.Signals) -> None:
    import psutil

    for process in processes:
        with suppress(psutil.NoSuchProcess, psutil.AccessDenied):
            process.send_signal(number)


def _wait_for(pids: Collection[int], seconds: float) -> None:
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline and any(map(_is_running, pids)):
        time.sleep(0.01)


def _is_running(pid: int) -> bool:
    import psutil

    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
