"""Where to step when there is more than one number to go by: limits, residuals or objectives.

The unknowns are u (d,) in the region's own coordinates, then the amount by which the learnt limits
are broken, and then the largest term of a blend. The first is dear, so feasibility comes first.
"""

from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np
from scipy.optimize import minimize

from cages_dist.core.space import Array
from cages_dist.search import constants
from cages_dist.search.strategies.cages.expansion import expansion
from cages_dist.search.strategies.cages.limits import Edges, room
from cages_dist.search.strategies.cages.merit import Blend
from cages_dist.search.strategies.cages.model import LocalModel
from cages_dist.search.strategies.cages.output import OutputModel

# From u (d,) to values (k,) and their Jacobian (k, d).
Rows = Callable[[Array], tuple[Array, Array]]


def limited_step(model: LocalModel, caution: float, safety: float | None = None) -> Array:
    """The point (d,) with the least merit + `caution` · deviation that keeps the limits.

    With `safety`, it keeps them by so many deviations, even if that means leaving the region.
    """
    history, centre, axes = model.history, model.centre, model.region.axes
    reach = max(1.0, 2 * model.shortfall(safety)) if safety else 1.0
    terms, conditioner = _merit_terms(model, caution)
    elastic = [
        _learnt(each, edges, reach, safety)
        for each, edges in zip(model.limits, model.edges, strict=False)
        if edges.distance.min() < constants.LIMIT_REACH * reach
    ]
    firm = list(_firm(model, reach))
    point = history.space.snap(centre + axes @ _solve(terms, elastic, firm, conditioner))
    if (integer := history.space.integer).any() and not integer.all():
        # The continuous parameters make up for the rounding of the others.
        rounding = model.region.to_radii @ np.where(integer, point - centre, 0)
        free = np.linalg.qr(model.region.to_radii[:, ~integer])[0]
        firm[0] = _ball(reach + float(np.linalg.norm(rounding)))
        moved = centre + axes @ _solve(terms, elastic, firm, free, rounding)
        point = np.where(integer, point, moved)
    return np.asarray(history.domain.admit(point[None], centre)[0])


def _solve(
    terms: Rows, elastic: list[Rows], firm: list[Rows], basis: Array, origin: Array | float = 0.0
) -> Array:
    """The u = `origin` + `basis` v (d,) with the least maximum of the `terms`, by SLSQP."""
    free, dear = basis.shape[1], constants.INFEASIBLE_PENALTY

    @lru_cache(maxsize=1)
    def evaluate(unknowns: tuple[float, ...]) -> tuple[Array, Array]:
        """The terms and then the constraints, with their Jacobian by the unknowns."""
        u, extras = origin + basis @ unknowns[:free], np.array(unknowns[free:])
        values, slopes = terms(u)
        parts: list[tuple[Array, Array, tuple[float, float]]] = (
            [(values, slopes, (0, 0))]
            if len(values) == 1
            else [(0 * values[:1], 0 * slopes[:1], (0, 1)), (-values, -slopes, (0, 1))]
        )
        parts += [(*each(u), (1 / dear, 0)) for each in elastic] + [
            (*each(u), (0, 0)) for each in firm
        ]
        by_extras = np.repeat(
            [part[2] for part in parts], [len(part[0]) for part in parts], axis=0
        ).astype(float)
        by_extras[0, 0] = 1
        values = np.concatenate([part[0] for part in parts]) + by_extras @ extras
        return values, np.hstack([np.vstack([part[1] for part in parts]) @ basis, by_extras])

    start = np.zeros(free + 2)
    start[free] = dear * max(
        [0.0, *(-each(origin + basis @ start[:free])[0].min() for each in elastic)]
    )
    found = minimize(
        lambda v: tuple(part[0] for part in evaluate(tuple(v))),
        start,
        method="SLSQP",
        jac=True,
        bounds=[*[(None, None)] * free, (0, None), (None, None)],
        constraints={
            "type": "ineq",
            "fun": lambda v: evaluate(tuple(v))[0][1:],
            "jac": lambda v: evaluate(tuple(v))[1][1:],
        },
        options={
            "maxiter": constants.LIMITED_STEP_ITERATIONS,
            "ftol": constants.LIMITED_STEP_TOLERANCE,
        },
    )
    u = origin + basis @ np.nan_to_num(found.x[:free])
    # An unfinished solve may end outside the region.
    return np.asarray(u / np.sqrt(1 - min(firm[0](u)[0][0], 0)))


def _merit_terms(model: LocalModel, caution: float) -> tuple[Rows, Array]:
    """The terms whose maximum is the merit's change, and a basis (d, d) in which they are round."""
    moves = [expansion(each) for each in model.objectives]
    alphas = [each.gp.weights() for each in model.objectives]
    merit, identity = model.merit, np.eye(len(model.centre))
    if isinstance(merit, Blend):
        levels = merit.steepness * (np.concatenate(model.base) - merit.promise)
        mixing = (
            merit.tilt + np.diag(merit.steepness) if merit.steepness.any() else merit.tilt[None]
        ) / model.size
        levels = (levels - levels.max())[: len(mixing)] / model.size

        def blended(u: Array) -> tuple[Array, Array]:
            pairs = [(move(u), alpha[:, 0]) for move, alpha in zip(moves, alphas, strict=True)]
            bounds = [move.covariance @ alpha + caution * move.deviation for move, alpha in pairs]
            slopes = [move.slope(alpha, caution) for move, alpha in pairs]
            return levels + mixing @ bounds, mixing @ slopes

        return blended, identity

    [residuals], [alpha], risk = model.base, alphas, caution * model.sensitivity[0]
    # A fit cannot gain more than its loss, however steep it is.
    size = min(model.size, float(residuals @ residuals)) or 1.0

    def squares(u: Array) -> tuple[Array, Array]:
        move = moves[0](u)
        change, doubt = (
            move.covariance @ alpha,
            constants.SQUARES_DOUBT * len(residuals) * move.deviation,
        )
        value = merit.change([residuals], [change]) + (risk + doubt) * move.deviation
        slope = move.slope(alpha @ (2 * (residuals + change)), risk + 2 * doubt)
        return value[None] / size, slope[None] / size

    # In this basis, SLSQP's first step is a damped Gauss-Newton step.
    jacobian = model.lead.gradient.mean @ model.region.axes
    curvatures, directions = np.linalg.eigh(2 * jacobian.T @ jacobian / size)
    return squares, directions / np.sqrt(curvatures.clip(0) + constants.SQUARES_DAMPING)


def _learnt(model: OutputModel, edges: Edges, reach: float, safety: float | None) -> Rows:
    """A limit's nearer margins in radii, less the room that their doubt calls for."""
    near, move_by = edges.nearest(constants.LIMIT_REACH * reach), expansion(model, absolute=True)
    distance, alpha = edges.distance[near], (model.gp.weights()[:, near] / edges.steepness[near]).T
    scales = (model.scales / edges.steepness)[near]

    def margins(u: Array) -> tuple[Array, Array]:
        move = move_by(u)
        kept = room(scales * move.deviation, safety)
        # The room's slope by the deviation, which is 0 once the room is at its most.
        caution = (room(2 * scales * move.deviation, safety) - kept) / move.deviation
        return distance + alpha @ move.covariance - kept, move.slope(alpha, -caution[:, None])

    return margins


def _firm(model: LocalModel, reach: float) -> Iterator[Rows]:
    """The region, the bounds, the known constraints and failing walls."""
    yield _ball(reach)
    (*_, known, bounds), axes = model.edges, model.region.axes
    sides = bounds.distance < reach
    yield lambda u: (bounds.distance[sides] + bounds.normals[sides] @ u, bounds.normals[sides])

    def known_margins(u: Array) -> tuple[Array, Array]:
        point = model.centre + axes @ u
        margins, jacobian = model.history.domain.linearised(point)
        # The simulator's own point is snapped, and the solver needs it smooth.
        margins = margins + jacobian @ (point - model.history.space.snap(point))
        scaled = np.nan_to_num(margins / known.steepness, nan=-1, posinf=1, neginf=-1)
        return scaled[near], (jacobian @ axes / known.steepness[:, None])[near]

    if len(near := known.nearest(constants.LIMIT_REACH * reach)):
        yield known_margins

    def safe_side(u: Array) -> tuple[Array, Array]:
        assert model.walls
        odds, slope = model.walls.target_log_odds(axes @ u)
        return np.array([allowed - odds]), -(slope @ axes)[None]

    if model.walls:
        allowed = max(constants.SAFE_LOG_ODDS, model.walls.target_log_odds(0 * model.centre)[0] - 1)
        yield safe_side


def _ball(reach: float) -> Rows:
    return lambda u: (np.array([1 - u @ u / reach**2]), -2 * u[None] / reach**2)
