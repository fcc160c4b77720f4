"""Notices that a cluster's head, or the driver's own node, has gone.

Ray does not say so. A question to a dead head blocks for a minute, after which Ray ends the process
without Python's clean-up, and it does the same at once if a driver takes leave of a dead node.
"""

import socket
import time
from urllib.parse import urlsplit

import ray

from cages_dist.backends.ray.cluster import live_nodes
from cages_dist.core.errors import CagesError

SILENT_SECONDS = 10.0
_KNOCK_SECONDS = 3.0
_HEAD, _NODE = "the cluster's head", "the Ray node of the driver"


def knock(address: str, timeout: float) -> None:
    """Raise OSError if nothing listens at an address that has a port."""
    url = urlsplit(address if "://" in address else f"//{address}")
    if url.port:
        socket.create_connection((url.hostname, url.port), timeout).close()


class Lifeline:
    """The two daemons that this process's connection to Ray depends on, once it is `attached`."""

    def __init__(self) -> None:
        self._addresses: dict[str, str] = {}
        self._silent_since: float | None = None

    def attach(self) -> None:
        # Ray Client has neither, and raises an error of its own.
        if not ray.util.client.ray.is_connected():
            context = ray.get_runtime_context()
            self._addresses[_HEAD] = context.gcs_address
            for node in live_nodes():
                if node["NodeID"] == context.get_node_id():
                    host = node["NodeManagerAddress"]
                    host = f"[{host}]" if ":" in host else host
                    self._addresses[_NODE] = f"{host}:{node['NodeManagerPort']}"

    def holds(self) -> bool:
        """Whether it is safe to ask Ray anything. Raises once it has not been for some time."""
        now = time.monotonic()
        if not (silent := next(filter(self._is_silent, self._addresses), None)):
            self._silent_since = None
            return True
        self._silent_since = self._silent_since or now
        if now - self._silent_since > SILENT_SECONDS:
            raise CagesError(
                f"{silent}, at {self._addresses[silent]}, has not answered for "
                f"{SILENT_SECONDS:g} s. What was recorded is intact, and a run with a folder can "
                "be resumed on a cluster that works"
            )
        return False

    def shut_down(self) -> None:
        if not (_NODE in self._addresses and self._is_silent(_NODE)):
            ray.shutdown()

    def _is_silent(self, daemon: str) -> bool:
        try:
            knock(self._addresses[daemon], _KNOCK_SECONDS)
        except OSError:
            return True
        return False
