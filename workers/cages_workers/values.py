"""Decides whether what a simulator returned is a number, or a mapping of outputs."""

import math
import reprlib
from collections.abc import Mapping, Sized
from typing import Any

from cages_workers.messages import Measurement, Outcome

# Of one evaluation. Every number is journalled, and stays in the driver's memory.
MAX_OUTPUTS, MAX_NUMBERS = 1000, 100_000


def interpret(task_id: int, returned: Any) -> Measurement:
    """A measurement without timings: "ok" for a finite number or outputs, or else "failed"."""
    outcome = returned if isinstance(returned, Outcome) else Outcome(returned)
    cost = _as_number(outcome.cost)
    if outcome.cost is not None and (cost is None or not 0 <= cost < math.inf):
        error = f"expected a finite, non-negative cost, got {reprlib.repr(outcome.cost)}"
        return Measurement(id=task_id, status="failed", error=error)
    if isinstance(outcome.value, Mapping) and outcome.value:
        try:
            outputs = as_outputs(outcome.value)
        except ValueError as fault:
            return Measurement(id=task_id, status="failed", error=str(fault), reported_cost=cost)
        return Measurement(id=task_id, status="ok", outputs=outputs, reported_cost=cost)
    value = _as_number(outcome.value)
    if value is None or not math.isfinite(value):
        error = f"expected a finite number, got {reprlib.repr(outcome.value)}"
        return Measurement(id=task_id, status="failed", error=error, reported_cost=cost)
    return Measurement(id=task_id, status="ok", value=value, reported_cost=cost)


def as_outputs(given: Mapping[Any, Any]) -> dict[str, Any]:
    """Floats and NumPy vectors by name, with NaN for None. Raises ValueError for anything else."""
    if len(given) > MAX_OUTPUTS:
        raise ValueError(f"expected at most {MAX_OUTPUTS:,} outputs, got {len(given):,}")
    outputs, room = {}, MAX_NUMBERS
    for name, value in given.items():
        if not isinstance(name, str) or not name.strip():
            raise ValueError(f"expected some text as an output's name, got {reprlib.repr(name)}")
        # Counted before it is copied, so that a huge one is refused at once.
        if (room := room - _size(value)) < 0:
            raise ValueError(
                f"output {name!r} takes the outputs past their limit of {MAX_NUMBERS:,} numbers"
            )
        if (output := _as_output(value)) is None:
            got = reprlib.repr(value)
            raise ValueError(f"output {name!r}: expected a number or a vector, got {got}")
        outputs[str(name)] = output
    return outputs


def _size(value: Any) -> int:
    if hasattr(value, "shape"):
        return math.prod(value.shape)
    if isinstance(value, str | bytes) or not isinstance(value, Sized):
        return 1
    rows = len(value)
    return rows * _size(value[0]) if rows and isinstance(value, list | tuple) else rows


def _as_output(value: Any) -> Any:
    if value is None:
        return math.nan
    if (number := _as_number(value)) is not None:
        return number
    import numpy as np  # Slow to import, and a plain number does not need it.

    try:
        # A tensor may be on a GPU, or carry a gradient.
        array = np.ma.asarray(value.tolist() if hasattr(value, "detach") else value)
        if (
            array.dtype.kind not in "biufO"
            or not array.size
            or array.size != max([1, *array.shape])
        ):
            return None
        vector = np.asarray(np.ma.filled(array.astype(float), math.nan)).ravel()
    except (TypeError, ValueError, OverflowError):
        return None
    return vector if len(vector) > 1 else float(vector[0])


def _as_number(value: Any) -> float | None:
    # NumPy's masked values would pass for the 0 that lies under the mask.
    if isinstance(value, str | bytes) or (hasattr(value, "filled") and value.mask.any()):
        return None
    try:
        # Arrays and tensors with one element count as numbers.
        return float(value.item() if hasattr(value, "item") else value)
    except (TypeError, ValueError, OverflowError, RuntimeError):
        return None
