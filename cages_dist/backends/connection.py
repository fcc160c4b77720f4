"""What a supervisor needs in order to talk to its worker."""

from typing import Any, Protocol


class WorkerLost(Exception):
    """The error for a worker that has died, or cannot be reached."""


class WorkerConnection(Protocol):
    """A channel for calling the methods of a `cages_workers.worker.Worker`, one at a time."""

    @property
    def node(self) -> str | None:
        """Where the worker runs, once it has answered "identify"."""

    def send(self, method: str, *arguments: Any) -> None: ...

    def receive(self, timeout: float) -> Any:
        """The reply to the last call. Raises `TimeoutError` or `WorkerLost`."""

    def cpu_seconds(self) -> float | None:
        """The CPU time of the worker's process tree, read from outside while it is busy."""

    def interrupt(self) -> None:
        """Ask the worker to abandon its evaluation."""

    def kill(self, *, closed: bool) -> None:
        """End the worker and its descendants. One that has `closed` may exit in good order."""
