"""Ends a Ray actor's process tree once the actor has gone.

As Ray kills an actor it kills its children, but not theirs. So this guard is not its child.
"""

import os
import select
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil

from cages_workers.processes import MARK_PREFIX, ProcessTree


def start_guard(tree: ProcessTree) -> None:
    """Call it before this process adopts orphans, or the guard would become its child again."""
    env = {key: text for key, text in os.environ.items() if not key.startswith(MARK_PREFIX)}
    # A new Python may find neither this package, which the driver sent, nor Ray's own psutil.
    folders = (str(Path(file).parents[1]) for file in (__file__, psutil.__file__))
    subprocess.run(
        [sys.executable, "-P", "-m", __name__, tree.mark, str(tree.leader)],
        env=env | {"PYTHONPATH": os.pathsep.join(folders)},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        start_new_session=True,
        check=True,
    )


def _guard(tree: ProcessTree) -> None:
    with suppress(psutil.NoSuchProcess):
        actor = psutil.Process(tree.leader)
        # Where the system can announce its end, a node's many guards need not keep looking.
        with suppress(AttributeError, OSError):
            select.select([os.pidfd_open(tree.leader)], [], [])
        while actor.is_running() and actor.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.1)
    tree.kill()


if __name__ == "__main__" and not os.fork():
    _guard(ProcessTree(sys.argv[1], int(sys.argv[2])))
