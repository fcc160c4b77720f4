"""The part of the unit cube that the known constraints allow, and the way back into it."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from cages_dist.core.constraints import Constraint
from cages_dist.core.space import Array, Space

# In the unit cube: the step of a finite difference, and how far inside an edge a projection aims.
DIFFERENCE, CLEARANCE = 1e-7, 1e-12
NEWTON_ROUNDS, HALVINGS = 5, 8
# Added to an alternative's coordinate, this makes it the chosen one.
SWITCH = 2.0
# A projection aims this share of its length beyond an edge, which ends the approach to a curve.
OVERSHOOT = 1e-3
# A first allowed point is sought by projecting random ones, and then by chance. Each stage draws
# about so many coordinates in all.
PROJECTED_TRIES, RANDOM_TRIES = 200, 100_000


class Domain:
    """The points of a space that keep the `known` constraints."""

    def __init__(self, space: Space, known: Sequence[Constraint]) -> None:
        self.space, self.known = space, known

    def margins(self, x: Array) -> Array:
        """Every constraint's margins (..., k) at positions (..., d); NaN where undefined."""
        numbers = self.space.numbers(x)
        parts = (each.margins(numbers) for each in self.known)
        return np.concatenate([numbers[..., :0], *parts], axis=-1)

    def allows(self, x: Array) -> NDArray[np.bool_]:
        """Shape (...), for positions (..., d)."""
        return np.asarray((self.margins(x) >= 0).all(axis=-1))

    def linearised(self, x: Array) -> tuple[Array, Array]:
        """The margins (k,) at `x` (d,) and their Jacobian (k, d), which is 0 where undefined."""
        if not self.known:
            return np.empty(0), np.empty((0, len(x)))
        x = x.clip(0, 1)
        step = np.maximum(self.space.resolution(x), DIFFERENCE)
        # The slope along an alternative is what a switch to it brings.
        step = np.where(self.space.categorical, SWITCH, np.where(x + step <= 1, step, -step))
        points = self.space.snap(x + np.diag(step))
        margins = self.margins(np.vstack([x, points]))
        with np.errstate(all="ignore"):
            slopes = (margins[1:] - margins[0]).T / (points - self.space.snap(x)).diagonal()
        return margins[0], np.nan_to_num(slopes, posinf=0, neginf=0)

    def admit(self, points: Array, anchor: Array) -> Array:
        """Positions (m, d) snapped to the space, with those that are not allowed moved inside.

        Where projecting fails, a point retreats towards the `anchor` (d,), which is allowed.
        """
        points = self.space.snap(points)
        if self.known and not (allowed := self.allows(points)).all():
            points[~allowed] = self._retreated(self._projected(points[~allowed], anchor), anchor)
        return points

    def nearest(self, x: Array) -> Array | None:
        """An allowed position (d,) near `x` (d,), if projecting finds one.

        Choices stay as they are unless that fails, and then switch one at a time.
        """
        x, tried = self._approached(self.space.snap(x)), set[bytes]()
        for _ in range(self.space.categorical.sum()):
            if self.allows(x) or (switched := self._switched(x, tried)) is None:
                break
            x = self._approached(switched)
        return x if self.allows(x) else None

    def any_point(self) -> Array | None:
        """An allowed position (d,), from the middle if possible. It is the same every time."""
        rng, dimensions = np.random.default_rng(0), self.space.dimensions
        for x in [
            np.full(dimensions, 0.5),
            *rng.random((PROJECTED_TRIES // dimensions, dimensions)),
        ]:
            if (found := self.nearest(x)) is not None:
                return found
        points = self.space.snap(rng.random((RANDOM_TRIES // dimensions, dimensions)))
        return next(iter(points[self.allows(points)]), None)

    def _turns(self) -> list[NDArray[np.bool_]]:
        """What may move in each of two steps: the second makes up for rounding to a grid."""
        return [~self.space.categorical, ~self.space.discrete]

    def _approached(self, x: Array) -> Array:
        """`x` (d,) after Newton steps on its numbers, which end once it is allowed."""
        for _ in range(NEWTON_ROUNDS):
            before = x
            for movable in self._turns():
                if self.allows(x):
                    return x
                margins, jacobian = self.linearised(x)
                x = self._moved(x, margins, jacobian * movable)
            if (x == before).all():
                break
        return x

    def _switched(self, x: Array, tried: set[bytes]) -> Array | None:
        """`x` (d,) after the one switch that breaks the limits least, to choices not `tried`."""
        categorical = self.space.categorical
        tried.add(x[categorical].tobytes())
        points = self.space.snap(x + SWITCH * np.eye(len(x))[categorical])
        shortfall = np.nan_to_num(-self.margins(points), nan=np.inf, posinf=np.inf).clip(0)
        ranked = points[shortfall.sum(axis=1).argsort(kind="stable")]
        return next((each for each in ranked if each[categorical].tobytes() not in tried), None)

    def _projected(self, points: Array, anchor: Array) -> Array:
        """Each point (m, d) after Newton steps, which share the anchor's Jacobian at first."""
        _, jacobian = self.linearised(anchor)
        for movable in self._turns():
            margins = self.margins(points)
            for row in np.flatnonzero(~(margins >= 0).all(axis=1)):
                points[row] = self._moved(points[row], margins[row], jacobian * movable)
        for row in np.flatnonzero(~self.allows(points) & jacobian.any()):
            if (found := self.nearest(points[row])) is not None:
                points[row] = found
        return points

    def _retreated(self, points: Array, anchor: Array) -> Array:
        """Points (m, d) that are still outside, at the edge between them and the anchor."""
        if not (outside := ~self.allows(points)).any():
            return points
        bad = points[outside]
        good = np.broadcast_to(anchor, bad.shape)
        for _ in range(HALVINGS):
            middle = self.space.snap((good + bad) / 2)
            allowed = self.allows(middle)[:, None]
            good, bad = np.where(allowed, middle, good), np.where(allowed, bad, middle)
        points[outside] = good
        return points

    def _moved(self, x: Array, margins: Array, jacobian: Array) -> Array:
        """`x` (d,) after the shortest move that keeps the bounds and the linearised margins."""
        steepness = np.linalg.norm(jacobian, axis=1)
        usable = (steepness > 0) & np.isfinite(margins)
        normals, needed = jacobian[usable] / steepness[usable, None], -margins[usable]
        needed = needed / steepness[usable]
        # A narrow band has no room for the overshoot.
        for overshoot in (OVERSHOOT * needed.clip(0), 0):
            if (move := _least_move(normals, needed + CLEARANCE + overshoot, -x, 1 - x)).any():
                break
        return self.space.snap(x + move)


def _least_move(normals: Array, needed: Array, low: Array, high: Array) -> Array:
    """The shortest z (d,) within bounds with `normals` (k, d) · z ≥ `needed` (k,), or else 0.

    This is least distance programming, from Lawson and Hanson, Solving Least Squares Problems.
    """
    from scipy.optimize import nnls  # Slow to import, and workers may import this module.

    if not (size := needed.max(initial=0)):
        return np.zeros_like(low)
    identity = np.eye(len(low))
    system = np.vstack(
        [np.vstack([normals, identity, -identity]).T, np.r_[needed, low, -high] / size]
    )
    goal = np.r_[np.zeros_like(low), 1]
    residual = system @ nnls(system, goal, maxiter=10 * system.shape[1])[0] - goal
    return np.asarray(-size * residual[:-1] / residual[-1] if residual[-1] < -1e-12 else 0 * low)
