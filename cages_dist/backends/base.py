"""What the driver needs from a backend."""

from typing import Protocol

from cages_workers.messages import Measurement, Task


class Backend(Protocol):
    """Runs tasks on persistent workers. Only `wait` and `close` take long."""

    @property
    def capacity(self) -> int:
        """How many tasks could run at once on the workers that are there now."""

    def room(self) -> list[str]:
        """The sources for which a worker is free now; empty while workers are still starting."""

    def submit(self, task: Task) -> None:
        """Start a task whose source has room."""

    def wait(self, timeout: float) -> list[Measurement]:
        """Return once a task has ended, there is new room, or `timeout` seconds have passed.

        Each task gives exactly one measurement, whatever befalls it; nothing is retried here.
        Raises `CagesError` if the run cannot go on, as when a source can never be placed.
        """

    def close(self) -> None:
        """Close the simulators, and end every process that the backend or they started."""
