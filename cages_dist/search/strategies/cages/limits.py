"""The constraints near a search's centre, and what each one costs the objective.

Each margin is measured in radii of the region, by its own slope, so limits in any units compare.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from cages_dist.core.space import Array
from cages_dist.search import constants
from cages_dist.search.history import History
from cages_dist.search.models.linear import row_lengths, rows
from cages_dist.search.strategies.cages.output import OutputModel
from cages_dist.search.strategies.cages.region import TrustRegion


class Edges(NamedTuple):
    """k margins to first order in u (d,): `steepness` · (`distance` + `normals` u)."""

    steepness: Array
    distance: Array
    normals: Array

    @classmethod
    def of(cls, margins: Array, slopes: Array, doubt: Array | float = 0.0) -> "Edges":
        """From margins (k,), their slopes (k, d) per radius, and the doubt (k,) about those."""
        steepness = np.hypot(np.linalg.norm(slopes, axis=1), doubt)
        # A flat margin is out of reach, whichever side of it the centre is on.
        steepness = np.maximum(steepness, np.abs(margins) / constants.FARTHEST_LIMIT)
        steepness = np.where(steepness > 0, steepness, 1.0)
        return cls(steepness, margins / steepness, slopes / steepness[:, None])

    def nearest(self, reach: float) -> np.typing.NDArray[np.intp]:
        """The elements within so many radii, but not many more than can be active."""
        order = self.distance.argsort(kind="stable")
        most = constants.LIMITS_PER_DIMENSION * (self.normals.shape[1] + 1)
        return order[self.distance[order] < reach][:most]


def room(doubt: Array, safety: float | None) -> Array:
    """How far inside a limit to stay, given the `doubt` about it; both in radii.

    It is `safety` deviations for an answer. On the way there, too much room would stop the search.
    """
    if safety:
        return safety * doubt
    return (constants.LIMIT_CAUTION * doubt).clip(max=constants.LIMIT_ROOM)


def learnt_edges(model: OutputModel) -> Edges:
    slopes = model.gradient.mean @ model.region.axes
    return Edges.of(model.at_centre, slopes, model.scales * model.slope_doubt)


def known_edges(history: History, region: TrustRegion) -> Edges:
    margins, jacobian = history.domain.linearised(region.centre)
    return Edges.of(np.nan_to_num(margins), jacobian @ region.axes)


def bound_edges(region: TrustRegion) -> Edges:
    """In many dimensions, only the nearest."""
    margins, widths = np.r_[region.centre, 1 - region.centre], row_lengths(region.axes)
    near = np.flatnonzero(np.tile(widths, 2))
    order = (margins[near] / widths[near % len(widths)]).argsort(kind="stable")
    near = np.sort(near[order[: 4 * constants.SUBSPACE]])
    upper, column = np.divmod(near, len(widths))
    return Edges.of(margins[near], (1 - 2 * upper[:, None]) * rows(region.axes, column))


def multipliers(slope: Array, edges: list[Edges]) -> list[Array]:
    """The λ ≥ 0 (k,) of each set of edges with which their normals best make up a `slope` (d,).

    An edge pays for its distance, which stands in for complementarity.
    """
    chosen = [each.nearest(1) for each in edges]
    pairs = list(zip(edges, chosen, strict=True))
    normals = np.vstack([each.normals[near] for each, near in pairs])
    slack = np.concatenate([each.distance[near] for each, near in pairs]).clip(0)
    system = np.vstack([normals.T, np.diag(slack + constants.MULTIPLIER_DAMPING)])
    found = (
        nnls(system, np.r_[slope, 0 * slack], maxiter=30 * len(slack))[0] if len(slack) else slack
    )
    spread = [np.zeros_like(each.distance) for each in edges]
    for whole, near in zip(spread, chosen, strict=True):
        whole[near], found = found[: len(near)], found[len(near) :]
    return spread
