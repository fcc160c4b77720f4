"""The Rosenbrock function, and the paper's rippled approximation of it."""

import time
from collections.abc import Mapping
from typing import Any

import numpy as np


def rosenbrock(parameters: Mapping[str, Any], *, ripple: float = 0.0, burn: float = 0.0) -> float:
    """The value at `x`, after `burn` CPU seconds of synthetic load."""
    done = time.thread_time() + burn
    while time.thread_time() < done:
        sum(range(1000))
    x = np.asarray(parameters["x"], dtype=float)
    this, following = x[:-1], x[1:]
    valley = 100 * (following - this**2) ** 2 + (this - 1) ** 2
    return float(np.sum(valley + ripple * np.sin(10 * this + 5 * following)))
