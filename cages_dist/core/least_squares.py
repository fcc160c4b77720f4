"""The objective of a fit."""

from typing import Any

import numpy as np

from cages_dist.core.errors import InputError
from cages_dist.core.space import Array


class LeastSquares:
    """An objective that fits a vector output to data: Σ weights · (output − data)², minimised.

    Args:
        output: The name of the output.
        data: The measurements. Without them, the output holds the residuals themselves.
        weights: One number, or one for each residual. Use 1 / σ² for errors of deviation σ.

    >>> def decay(p):
    ...     return {"level": [p["rate"] ** time for time in (1, 2, 3)]}
    >>> fit = LeastSquares("level", data=[0.5, 0.25, 0.125])
    >>> problem = Problem({"rate": (0, 0.9)}, [Source("model", decay, cost=1)], objective=fit)
    >>> result = optimize(problem, budget=12, backend="inline", progress=False)
    >>> round(result.best_parameters["rate"], 3)
    0.5
    """

    def __init__(self, output: str, data: Any = None, weights: Any = None) -> None:
        if not isinstance(output, str) or not output.strip():
            raise InputError(f"LeastSquares: expected the name of an output, got {output!r}")
        self.output = output
        self.data, self.weights = _vector("data", data), _vector("weights", weights)
        if self.weights is not None and (self.weights.min() < 0 or not self.weights.any()):
            raise InputError("LeastSquares weights: expected none negative, and some positive")
        self._size = None if self.data is None else len(self.data)
        if self.weights is not None and len(self.weights) > 1:
            if self._size not in {None, len(self.weights)}:
                got = len(self.weights)
                raise InputError(f"LeastSquares weights: expected {self._size}, got {got}")
            self._size = len(self.weights)

    def residuals(self, predicted: Any) -> Array:
        """Shape (k,), weighted so that their squares sum to the objective."""
        residuals = np.atleast_1d(predicted)
        if self._size not in {None, len(residuals)}:
            got = len(residuals)
            raise InputError(f"output {self.output!r}: expected {self._size} numbers, got {got}")
        if self.data is not None:
            residuals = residuals - self.data
        return residuals if self.weights is None else residuals * np.sqrt(self.weights)

    def __repr__(self) -> str:
        return f"LeastSquares({self.output!r})"


def _vector(what: str, given: Any) -> Array | None:
    if given is None:
        return None
    try:
        numbers = np.atleast_1d(np.array(given, dtype=float).squeeze())
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"LeastSquares {what}: expected numbers ({error})") from None
    if numbers.ndim > 1 or not numbers.size:
        raise InputError(f"LeastSquares {what}: expected a vector, got the shape {numbers.shape}")
    if not (finite := np.isfinite(numbers)).all():
        raise InputError(
            f"LeastSquares {what}: element {finite.argmin()} is {numbers[finite.argmin()]}; "
            "to leave a measurement out, give it any number and the weight 0"
        )
    return numbers
