"""Decides whether what a simulator returned is a value."""

import math
import reprlib
from typing import Any

from cages_workers.messages import Measurement, Outcome


def interpret(task_id: int, returned: Any) -> Measurement:
    """A measurement without timings: "ok" for one finite number, and "failed" for anything else."""
    outcome = returned if isinstance(returned, Outcome) else Outcome(returned)
    value, cost = _as_finite(outcome.value), _as_finite(outcome.cost)
    if outcome.cost is not None and (cost is None or cost < 0):
        error = f"expected a finite, non-negative cost, got {reprlib.repr(outcome.cost)}"
        return Measurement(id=task_id, status="failed", error=error)
    if value is None:
        error = f"expected a finite number, got {reprlib.repr(outcome.value)}"
        return Measurement(id=task_id, status="failed", error=error, reported_cost=cost)
    return Measurement(id=task_id, status="ok", value=value, reported_cost=cost)


def _as_finite(value: Any) -> float | None:
    # NumPy's masked values would pass for the 0 that lies under the mask.
    if isinstance(value, str | bytes) or (hasattr(value, "filled") and value.mask.any()):
        return None
    try:
        # Arrays and tensors with one element count as numbers.
        number = float(value.item() if hasattr(value, "item") else value)
    except (TypeError, ValueError, OverflowError, RuntimeError):
        return None
    return number if math.isfinite(number) else None
