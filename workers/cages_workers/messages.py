"""What travels between the driver, a worker and a simulator."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

Status = Literal["ok", "failed", "timeout", "lost"]


@dataclass(frozen=True)
class Outcome:
    """A simulator's value together with its own account of the cost.

    Args:
        value: The objective, or a mapping of outputs. None, NaN or infinity is a failure.
        cost: What to charge, in the run's unit, in place of the declared or the measured cost.

    >>> def solver(p):
    ...     iterations = 40
    ...     return Outcome(p["x"] ** 2, cost=0.5 * iterations)
    >>> solver({"x": 3})
    Outcome(value=9, cost=20.0)
    """

    value: float | Mapping[str, Any] | None
    cost: float | None = None


@dataclass(frozen=True)
class Task:
    """One evaluation to run."""

    id: int
    source: str
    parameters: dict[str, Any]


@dataclass(frozen=True, kw_only=True)
class Measurement:
    """The result of a task. If `status` is "ok", it has either a finite `value` or `outputs`."""

    id: int
    status: Status
    value: float | None = None
    outputs: dict[str, Any] = field(default_factory=dict)
    reported_cost: float | None = None
    error: str | None = None
    traceback: str | None = None
    cpu_seconds: float | None = None
    wall_seconds: float | None = None
    started_at: float | None = None
    finished_at: float | None = None
    worker: str | None = None
    node: str | None = None


@dataclass(frozen=True)
class Unfit:
    """A worker's last result, with the reason that it should be replaced.

    The harm is `lasting` if only a new process is free of it.
    """

    measurement: Measurement
    reason: str
    lasting: bool = False


@dataclass(frozen=True)
class DiskFull:
    """The answer of a worker that found no room to write. It is no result, and stops the run."""

    error: str


Reply = Measurement | Unfit | DiskFull
