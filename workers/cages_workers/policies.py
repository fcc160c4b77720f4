"""Policies: functions from weights and observations (..., n) to actions.

They multiply and sum rather than call BLAS, whose rounding depends on the size of the batch.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium import Space
from numpy.typing import NDArray

from cages_workers.actions import decoder

Policy = Callable[[NDArray[np.float64], Any], Any]


class LinearPolicy:
    """A policy whose actions follow from scores that are affine in the observation."""

    def __init__(self, observations: int, actions: Space[Any]) -> None:
        self._decoder = decoder(actions)
        self.size = self._decoder.size * (observations + 1)

    def __call__(self, weights: NDArray[np.float64], observation: NDArray[Any]) -> Any:
        rows = weights.reshape(self._decoder.size, -1)
        scores = (rows[:, :-1] * np.asarray(observation)[..., None, :]).sum(-1) + rows[:, -1]
        return self._decoder.action(scores)


def two_neurons(weights: NDArray[np.float64], observation: NDArray[Any]) -> Any:
    """The paper's CartPole policy: ten weights, two ReLU units, and the sign of their mix."""
    hidden = np.maximum((weights[:8].reshape(2, 4) * observation[..., None, :]).sum(-1), 0)
    return (weights[8] * hidden[..., 0] + weights[9] * hidden[..., 1] > 0).astype(np.int64)
