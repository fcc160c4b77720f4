"""A small process that ends a process tree when its own parent dies, even by SIGKILL."""

import os
import subprocess
import sys
import time
from collections.abc import Collection

from cages_workers.processes import MARK_PREFIX, ProcessTree


class Guard:
    """A watchdog process, which makes sure that `tree` does not outlive this one."""

    def __init__(self, tree: ProcessTree) -> None:
        self.tree = tree
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, str(os.getpid()), tree.mark, str(tree.leader)],
            env={key: text for key, text in os.environ.items() if not key.startswith(MARK_PREFIX)},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            start_new_session=True,
        )
        self.pid = self._process.pid

    def close(self, *, spared: Collection[int] = ()) -> None:
        """End the tree now, and the guard with it."""
        self.tree.kill(spared=spared)
        self._process.kill()
        self._process.wait()


def _watch(parent: int, tree: ProcessTree) -> None:
    # A pipe would stay open in the parent's forks; the parent's id cannot.
    while os.getppid() == parent:
        time.sleep(0.1)
    tree.kill()


if __name__ == "__main__":
    _watch(int(sys.argv[1]), ProcessTree(sys.argv[2], int(sys.argv[3])))
