"""Where to learn about the gradient: the candidate with the most entropy gain per expected cost."""

import numpy as np
from scipy.special import expit

from cages_dist.core.space import Array
from cages_dist.search import constants
from cages_dist.search.models.local_gp import Gradient, LocalGP, Points, cholesky, solve_lower
from cages_dist.search.strategies.base import Proposal
from cages_dist.search.strategies.cages.context import SearchContext
from cages_dist.search.strategies.cages.model import LocalModel
from cages_dist.search.strategies.cages.output import OutputModel


def best_probe(
    context: SearchContext, model: LocalModel, point: Array, sources: list[int]
) -> Proposal | None:
    """The query that tells most per cost about the gradient at `point` (d,), if any is left.

    That gradient is the Lagrangian's, so its covariance is the weighted sum of each model's.
    """
    axes, outputs = model.region.axes, [each for each, _ in model.stakes]
    gps = [_awaiting_running(context, each) for each in outputs]
    gradients = [gp.gradient(point - model.centre) for gp in gps]
    weights = np.square([weight / model.stakes[0][1] for _, weight in model.stakes])
    doubts = [axes.T @ each.covariance @ axes * weights[at] for at, each in enumerate(gradients)]
    doubt = np.sum(doubts, axis=0)
    # Entropy alone would pay without limit for perfecting a slope that is known well enough.
    harmless = constants.HARMLESS_DOUBT * abs(doubt.diagonal().mean()) * np.eye(len(doubt))
    x = _candidates(context, point, axes, doubt)
    candidates = Points(np.tile(x - model.centre, (len(sources), 1)), np.repeat(sources, len(x)))
    value = np.zeros(len(candidates.x))
    for at, output in enumerate(outputs):
        beside, noise = (
            (doubt - doubts[at] + harmless) / weights[at],
            output.noise[candidates.source],
        )
        gain = entropy_gain(gps[at], gradients[at], candidates, noise, axes, beside)
        value += gain * output.window.informs[candidates.source]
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


def _awaiting_running(context: SearchContext, model: OutputModel) -> LocalGP:
    history, informs = context.history, model.window.informs
    running = [each for each in context.running if informs[history.source_index[each.source]]]
    running = running[-constants.WINDOW_SIZE[1] :]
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
    moves = np.where(outside, -moves, moves)
    if context.history.domain.known:
        moves[~context.history.domain.allows(space.snap(point + moves))] *= -1
    return context.admit(np.vstack([point, point + moves]))
