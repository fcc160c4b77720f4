"""The one number that a search makes of its objectives' values, each of shape (..., k)."""

from dataclasses import dataclass

import numpy as np

from cages_dist.core.space import Array
from cages_dist.search.history import History
from cages_dist.search.strategies.cages.state import Aim


@dataclass(frozen=True)
class Blend:
    """`tilt` · f + maxⱼ `steepness`ⱼ (fⱼ − `promise`ⱼ), with each of shape (objectives,).

    A lone objective is just a tilt of 1. The maximum reaches hollow parts of a front.
    """

    tilt: Array
    steepness: Array
    promise: Array

    def value(self, values: list[Array]) -> Array:
        losses = np.concatenate(values, axis=-1)
        return np.asarray(losses @ self.tilt + self._worst(losses))

    def change(self, base: list[Array], changes: list[Array]) -> Array:
        """Without the rounding that a difference of two values would suffer."""
        before, change = np.concatenate(base), np.concatenate(changes, axis=-1)
        return np.asarray(change @ self.tilt + (self._worst(before + change) - self._worst(before)))

    def weights(self, base: list[Array]) -> list[Array]:
        """Its slope (k,) in each objective, where the terms of the maximum are in balance."""
        return list((self.tilt + self.steepness / len(base))[:, None])

    def _worst(self, losses: Array) -> Array:
        return np.asarray((self.steepness * (losses - self.promise)).max(axis=-1))


class Squares:
    """The sum of the squares of one objective's residuals."""

    def value(self, values: list[Array]) -> Array:
        return np.asarray((values[0] ** 2).sum(axis=-1))

    def change(self, base: list[Array], changes: list[Array]) -> Array:
        return np.asarray((changes[0] * (2 * base[0] + changes[0])).sum(axis=-1))

    def weights(self, base: list[Array]) -> list[Array]:
        return [2 * base[0]]


Merit = Blend | Squares


def merit_of(history: History, aim: Aim | None) -> Merit:
    if history.problem.criteria.fit:
        return Squares()
    if aim is None:
        return Blend(np.ones(1), np.zeros(1), np.zeros(1))
    tilt = np.array(aim.tilt)
    if aim.promise is None or aim.gap is None:
        return Blend(tilt / extent(history), 0 * tilt, 0 * tilt)
    return Blend(tilt / aim.gap, np.reciprocal(aim.gap), np.array(aim.promise))


def losses_of(history: History) -> Array:
    """Shape (n, objectives); NaN where one is lacking."""
    return np.hstack([each.values for each in history.objectives])


def extent(history: History) -> Array:
    """Each objective's range (objectives,): over the front if it has a shape, or over all rows."""
    losses = losses_of(history)
    for part in (losses[history.front], losses[~np.isnan(losses).any(axis=1)]):
        if len(part) > losses.shape[1] and (ranges := np.ptp(part, axis=0)).all():
            return np.asarray(ranges)
    return np.array([_range(each[~np.isnan(each)]) for each in losses.T])


def _range(values: Array) -> float:
    return float(np.ptp(values) or np.abs(values).max() or 1) if len(values) else 1.0
