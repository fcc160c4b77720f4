"""Where to step when more than one number matters: limits, walls, residuals or objectives.

It is sought in the region's own coordinates u (d,), with the merit in units of its change across
the region and each margin in radii.
"""

from collections.abc import Iterator

import numpy as np

from cages_dist.core.space import Array
from cages_dist.search import constants
from cages_dist.search.minimax import Rows, minimax
from cages_dist.search.models.linear import orthonormal
from cages_dist.search.strategies.cages.expansion import expansion
from cages_dist.search.strategies.cages.limits import Edges, room
from cages_dist.search.strategies.cages.merit import Blend
from cages_dist.search.strategies.cages.model import LocalModel
from cages_dist.search.strategies.cages.output import OutputModel


def limited_step(
    model: LocalModel,
    caution: float,
    safety: float | None = None,
    reach: float = 1.0,
    start: Array | None = None,
) -> Array:
    """The point (d,) with the least merit + `caution` · deviation that keeps the limits.

    It lies within `reach` radii, and is sought from the centre or from `start` (d,). With `safety`,
    it keeps the limits by so many deviations, even if that means going farther.
    """
    history, centre, axes = model.history, model.centre, model.region.axes
    reach = max(reach, 2 * model.shortfall(safety)) if safety else reach
    subspace = _subspace(model, reach)
    terms, conditioner = _merit_terms(model, caution, subspace)
    elastic = [
        _learnt(each, edges, reach, safety)
        for each, edges in zip(model.limits, model.edges, strict=False)
        if edges.distance.min() < constants.LIMIT_REACH * reach
    ]
    firm = list(_firm(model, reach))

    def solve(origin: Array, basis: Array, reach: float) -> Array:
        u = minimax(terms, elastic, [_ball(reach), *firm], origin, basis)
        # An unfinished solve may end outside the region.
        point = centre + axes @ u / max(1, np.linalg.norm(u) / reach)
        # An optimum on a bound is given exactly, and not to the solver's tolerance.
        on_bound = np.abs(point - point.round()) < constants.STEP_TOLERANCE * model.region.radius
        return np.asarray(np.where(on_bound, point.round(), point))

    origin = 0 * centre if start is None else model.region.to_radii @ (start - centre)
    point = history.space.snap(solve(origin, conditioner, reach))
    integer = history.space.discrete
    if (integer & ~history.space.categorical).any() and not integer.all():
        # The continuous parameters make up for the rounding of the others.
        rounding = model.region.to_radii @ np.where(integer, point - centre, 0)
        free = orthonormal(((axes @ subspace).T * ~integer) @ model.region.to_radii.T)
        moved = solve(rounding, free, reach + float(np.linalg.norm(rounding)))
        point = np.where(integer, point, moved)
    admitted: Array = history.domain.admit(point[None], centre)[0]
    if np.linalg.norm(model.region.to_radii @ (admitted - point)) < constants.SHORTEST_STEP:
        return admitted
    return _best_sample(model, point, caution)


def _best_sample(model: LocalModel, point: Array, caution: float) -> Array:
    """The best allowed point (d,) among random ones, for a constraint that has no slope."""
    rng, (dimensions,) = np.random.default_rng(len(model.history)), point.shape
    moves = rng.standard_normal((constants.STEP_SAMPLES, dimensions)) / np.sqrt(dimensions)
    points = (model.centre + point) / 2 + moves @ model.region.axes.T / 2
    points = model.history.domain.admit(np.vstack([point, points]), model.centre)
    mean, deviation = model.change(points)
    return np.asarray(points[(mean + caution * deviation).argmin()])


def _subspace(model: LocalModel, reach: float) -> Array:
    """A basis (d, r) of the moves u that count. In many dimensions, few promise anything.

    They follow the slopes of the merit and the nearer limits, or the way that the search has come.
    """
    region, history, window = model.region, model.history, model.lead.window
    if history.slopes <= constants.SUBSPACE:
        return np.eye(len(model.centre))[:, ~history.space.categorical]
    weighted = zip(model.merit.weights(model.base), model.objectives, strict=True)
    slopes = [weights @ each.gradient.mean @ region.axes for weights, each in weighted]
    if model.walls:
        slopes.append(model.walls.target_log_odds(0 * model.centre)[1] @ region.axes)
    most, near = constants.SUBSPACE // 2, constants.LIMIT_REACH * reach
    normals = [each.normals[each.nearest(near)[:most]] for each in model.edges[:-1]]
    steps = [row for row in window.rows if history.evaluations[row].role == "step"][:most]
    moves = np.vstack([*slopes, *normals, (history.x[steps] - model.centre) @ region.to_radii.T])
    held = np.where(model.gradient > 0, model.centre <= 0, model.centre >= 1)
    return orthonormal(moves * ~(held | history.space.categorical))


def _merit_terms(model: LocalModel, caution: float, subspace: Array) -> tuple[Rows, Array]:
    """The terms whose maximum is the merit's change, and a basis (d, r) in which they are round."""
    moves = [expansion(each) for each in model.objectives]
    alphas = [each.gp.weights() for each in model.objectives]
    merit = model.merit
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

        return blended, subspace

    [residuals], [alpha], risk = model.base, alphas, caution * model.sensitivity[0]
    jacobian = model.lead.gradient.mean @ model.region.axes @ subspace
    # A fit cannot gain more than its loss, however steep it is; but reaching a limit may cost more.
    price = np.vdot(jacobian, jacobian) * min(model.shortfall(), 1)
    size = float(min(model.size, residuals @ residuals) + price) or 1.0

    def squares(u: Array) -> tuple[Array, Array]:
        move = moves[0](u)
        change, doubt = (
            move.covariance @ alpha,
            len(residuals) * move.deviation,
        )
        value = merit.change([residuals], [change]) + (risk + doubt) * move.deviation
        slope = move.slope(alpha @ (2 * (residuals + change)), risk + 2 * doubt)
        return value[None] / size, slope[None] / size

    # In this basis, SLSQP's first step is a damped Gauss-Newton step.
    curvatures, directions = np.linalg.eigh(2 * jacobian.T @ jacobian / size)
    return squares, subspace @ directions / np.sqrt(curvatures.clip(0) + constants.SQUARES_DAMPING)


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
    """The bounds, the known constraints and failing walls."""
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
        allowed = max(constants.SAFE_LOG_ODDS, model.walls.target_log_odds(0 * model.centre)[0])
        yield safe_side


def _ball(reach: float) -> Rows:
    return lambda u: (np.array([1 - u @ u / reach**2]), -2 * u[None] / reach**2)
