"""Processes that libraries keep for the whole program, and that an inline simulator may start.

Killed like the simulator's own, they would break the caller's later use of those libraries.
"""

import os
import sys
from contextlib import suppress

import psutil

from cages_workers.clock import children

_JOBLIB = "joblib.externals.loky.reusable_executor"


class Services:
    """The services that start from now on."""

    def __init__(self) -> None:
        self._had_ray = has_ray()
        self._older = set(children(os.getpid()))

    def stop(self) -> set[int]:
        """End them in good order, and return those that must last as long as this process."""
        if has_ray() and not self._had_ray:
            sys.modules["ray"].shutdown()
        commands = {}
        for pid in set(children(os.getpid())) - self._older:
            with suppress(psutil.Error):
                commands[pid] = " ".join(psutil.Process(pid).cmdline())
        pool = getattr(sys.modules.get(_JOBLIB), "_executor", None)
        if pool and any("popen_loky" in command for command in commands.values()):
            pool.shutdown(kill_workers=True)
        return {pid for pid, command in commands.items() if "resource_tracker" in command}


def has_ray() -> bool:
    return "ray" in sys.modules and sys.modules["ray"].is_initialized()
