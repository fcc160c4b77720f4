"""How much a point would add to the volume that a front dominates."""

import numpy as np

from cages_dist.core.space import Array
from cages_dist.search import constants


class OpenVolume:
    """What the losses `front` (n, k) leave undominated below `reference` (k,), as disjoint boxes.

    Of very many boxes, only the largest above `ideal` (k,) are kept.
    """

    def __init__(self, front: Array, ideal: Array, reference: Array) -> None:
        self._lower, self._upper = np.full((1, len(reference)), -np.inf), reference[None]
        for point in front[front[:, 0].argsort()]:
            self._cut(point)
            if len(self._lower) > constants.MOST_BOXES:
                kept = (-self._sides(ideal[None])[0].prod(axis=1)).argsort()[: constants.MOST_BOXES]
                self._lower, self._upper = self._lower[kept], self._upper[kept]

    def gain(self, points: Array) -> Array:
        """Shape (m,), for losses (m, k)."""
        return np.asarray(self._sides(points).prod(axis=2).sum(axis=1))

    def widths(self, point: Array) -> Array:
        """The sides (k,) of a box that changes with the `point` (k,) as its gain does."""
        sides = self._sides(point[None])[0]
        volumes = sides.prod(axis=1, keepdims=True)
        faces = np.divide(volumes, sides, np.zeros_like(sides), where=volumes > 0)
        return np.asarray(volumes.sum() / (faces * (point >= self._lower)).sum(axis=0))

    def _sides(self, points: Array) -> Array:
        return np.asarray((self._upper - np.maximum(self._lower, points[:, None])).clip(0))

    def _cut(self, point: Array) -> None:
        """From each box that the point reaches into, slice off what it does not dominate."""
        reached = (point < self._upper).all(axis=1)
        lower, upper = self._lower[reached], self._upper[reached]
        parts = [(self._lower[~reached], self._upper[~reached])]
        for objective, loss in enumerate(point):
            beside, along = lower[:, objective] < loss, np.arange(len(point)) == objective
            parts.append((lower[beside], np.where(along, loss, upper[beside])))
            lower = np.where(along, np.maximum(lower, loss), lower)
        self._lower, self._upper = (np.vstack(each) for each in zip(*parts, strict=True))
