"""The program of a local worker: it answers the driver's calls, which arrive on a socket."""

import os
import sys
from contextlib import suppress
from multiprocessing.connection import Connection

from cages_workers.processes import ProcessTree
from cages_workers.worker import Worker


def main() -> None:
    descriptor, mark = int(sys.argv.pop(1)), sys.argv.pop(1)
    os.set_inheritable(descriptor, False)
    connection, worker = Connection(descriptor), Worker(mark)
    with suppress(EOFError, ConnectionError):
        while call := connection.recv():
            method, arguments = call
            connection.send(getattr(worker, method)(*arguments))
        return
    # The driver has died, and once this process is gone its children are harder to find.
    ProcessTree(mark, leader=os.getpid()).kill()
    os._exit(1)
