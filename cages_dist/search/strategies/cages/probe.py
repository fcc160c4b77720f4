"""Where to learn about the gradient: the candidate with the most entropy gain per expected cost."""

import numpy as np
from scipy.special import expit

from cages_dist.core.space import Array
from cages_dist.search import constants
from cages_dist.search.models.local_gp import Gradient, LocalGP, Points, cholesky, solve_lower
from cages_dist.search.strategies.base import Proposal
from cages_dist.search.strategies.cages.context import SearchContext
from cages_dist.search.strategies.cages.model import LocalModel


def best_probe(
    context: SearchContext, model: LocalModel, point: Array, sources: list[int]
) -> Proposal | None:
    """The query that tells most per cost about the gradient at `point` (d,), if any is left."""
    gp, axes = _awaiting_running(context, model), model.region.axes
    gradient = gp.gradient(point - model.centre)
    doubt = axes.T @ gradient.covariance @ axes
    # Entropy alone would pay without limit for perfecting a slope that is known well enough.
    harmless = constants.HARMLESS_DOUBT * abs(doubt.diagonal().mean()) * np.eye(len(doubt))
    x = _candidates(context, point, axes, doubt)
    candidates = Points(np.tile(x - model.centre, (len(sources), 1)), np.repeat(sources, len(x)))
    value = entropy_gain(gp, gradient, candidates, model.noise[candidates.source], axes, harmless)
    if model.failures:
        chance = expit(-model.failures.log_odds(candidates))
        value *= chance ** (constants.RISK_AVERSION if model.walls else 1)
    value /= np.concatenate([context.prices(x, source) for source in sources])
    again = bool(context.history.noisy)
    proposals = (
        context.first_open([x[index % len(x)]], [sources[index // len(x)]], "gradient", again=again)
        for index in (-value).argsort(kind="stable")
    )
    return next(filter(None, proposals), None)


def entropy_gain(
    gp: LocalGP, gradient: Gradient, points: Points, noise: Array, axes: Array, harmless: Array
) -> Array:
    """The fall in entropy (m,) from observing each of m points, with variances `noise` (m,).

    It is −½ log(1 − cᵀ S⁻¹ c / s²), where S is the covariance of the gradient along `axes` (d, d)
    plus `harmless` (d, d), c an observation's covariance with it, and s² its variance.
    """
    cross, variance = gp.against_gradient(gradient, points)
    prior = (axes * (gp.kernel.gradient_covariance() @ axes)).sum(axis=0)
    factor = cholesky(axes.T @ gradient.covariance @ axes + harmless, prior)
    explained = (solve_lower(factor, (cross @ axes).T) ** 2).sum(axis=0) / (variance + noise)
    return np.asarray(-np.log1p(-explained.clip(max=1 - np.finfo(float).eps)) / 2)


def _awaiting_running(context: SearchContext, model: LocalModel) -> LocalGP:
    history, running = context.history, context.running[-constants.WINDOW_SIZE[1] :]
    if not running:
        return model.gp
    x = np.array([history.position(query) for query in running])
    source = np.array([history.source_index[query.source] for query in running])
    return model.gp.awaiting(Points(x - model.centre, source), model.noise[source])


def _candidates(context: SearchContext, point: Array, axes: Array, doubt: Array) -> Array:
    """The point and shells (m, d) around it, leaning to where the `doubt` (d, d) is largest."""
    space, rng = context.history.space, context.request.rng
    directions = rng.standard_normal((constants.PROBE_DIRECTIONS, len(point)))
    if largest := np.abs(doubt).max():
        # All lean once, and half of them twice.
        for first in (0, len(directions) // 2):
            directions[first:] = directions[first:] @ doubt.T / largest
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    # Under noise, nearer probes would differ by little else.
    distances = constants.PROBE_DISTANCES[-1 if context.history.noisy else 0 :]
    moves = np.concatenate([each * directions @ axes.T for each in distances])
    # Rounding at random lets an integer move even when the probe is shorter than one unit.
    moves += space.resolution(point) * (rng.random(moves.shape) - 1 / 2)
    outside = (point + moves < 0) | (point + moves > 1)
    return space.snap(np.vstack([point, point + np.where(outside, -moves, moves)]))
