"""Policies: functions from weights and observations (..., n) to actions.

They multiply and sum rather than call BLAS, whose rounding depends on the size of the batch.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

Policy = Callable[[NDArray[np.float64], Any], Any]


class LinearPolicy:
    """A policy that is affine in the observation: the best discrete action, or a point in a box.

    Where the box is bounded, scores from -1 to 1 span it. A choice of two needs only one score.
    """

    def __init__(self, observations: int, actions: spaces.Discrete[Any] | spaces.Box) -> None:
        self._actions = actions
        if isinstance(actions, spaces.Discrete):
            self._scores = 1 if actions.n == 2 else int(actions.n)
        else:
            self._scores = actions.low.size
            bounded = actions.bounded_below & actions.bounded_above
            low, high = np.where(bounded, actions.low, -1), np.where(bounded, actions.high, 1)
            self._middle, self._reach = (high + low) / 2, (high - low) / 2
        self.size = self._scores * (observations + 1)

    def __call__(self, weights: NDArray[np.float64], observation: NDArray[Any]) -> Any:
        rows = weights.reshape(self._scores, -1)
        scores = (rows[:, :-1] * observation[..., None, :]).sum(-1) + rows[:, -1]
        actions = self._actions
        if isinstance(actions, spaces.Discrete):
            return actions.start + (scores[..., 0] > 0 if actions.n == 2 else scores.argmax(-1))
        point = self._middle + self._reach * scores.reshape(scores.shape[:-1] + actions.shape)
        return point.clip(actions.low, actions.high).astype(actions.dtype)


def two_neurons(weights: NDArray[np.float64], observation: NDArray[Any]) -> Any:
    """The paper's CartPole policy: ten weights, two ReLU units, and the sign of their mix."""
    hidden = np.maximum((weights[:8].reshape(2, 4) * observation[..., None, :]).sum(-1), 0)
    return (weights[8] * hidden[..., 0] + weights[9] * hidden[..., 1] > 0).astype(np.int64)
