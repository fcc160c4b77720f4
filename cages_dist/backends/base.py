"""What the driver needs from a backend."""

import time
from collections.abc import Callable, Mapping
from typing import Protocol

from cages_dist.core.errors import CagesError
from cages_workers.messages import DiskFull, Measurement, Status, Task


class Backend(Protocol):
    """A runner of tasks on persistent workers. Only `wait` and `close` take long."""

    @property
    def capacity(self) -> int:
        """How many tasks could run at once on the workers that are there now."""

    def room(self) -> dict[str, int]:
        """How many workers are free, for each source that has any; none while they are starting.

        Sources may share their workers.
        """

    def leave_room_for(self, others: Mapping[str, int]) -> None:
        """So many workers, by source, are another process's for now, and count towards limits."""

    def submit(self, task: Task) -> None:
        """Start a task whose source has room."""

    def wait(self, timeout: float) -> list[Measurement]:
        """Return once a task has ended, there is new room, or `timeout` seconds have passed.

        Each task gives exactly one measurement, whatever befalls it; nothing is retried here.
        Only "lost" is safe to retry, and an attached actor never gives it.
        Raises `CagesError` if the run cannot go on, as when a source can never be placed. A task
        that met a full disk has no measurement, and ends the run in that way.
        """

    def wake(self) -> None:
        """End the present wait, or else the next. Any thread may call this."""

    def close(self) -> None:
        """Close the simulators, and end every process that the backend or they started."""


# Opens a backend. That of workers in other processes can be pickled, and called elsewhere.
Blueprint = Callable[[], Backend]


def disk_is_full(reply: DiskFull, source: str, node: str | None) -> CagesError:
    return CagesError(
        f"a disk is full{f' on {node}' if node else ''}, for source {source!r}: {reply.error}. "
        "That is not counted as a failure, or charged. Make room, and resume the run"
    )


def timed_out(
    task: Task, limit: float, started_at: float, cpu_seconds: float | None
) -> Measurement:
    return cut_short(task, "timeout", f"no result within {limit:g} s", started_at, cpu_seconds)


def cut_short(
    task: Task, status: Status, error: str, started_at: float, cpu_seconds: float | None = None
) -> Measurement:
    """The measurement of a task that has just ended without an answer from its worker."""
    finished_at = time.time()
    return Measurement(
        id=task.id,
        status=status,
        error=error,
        cpu_seconds=cpu_seconds,
        wall_seconds=max(finished_at - started_at, 0.0),
        started_at=started_at,
        finished_at=finished_at,
    )
