"""Where to learn about the gradient: the candidates with most entropy gain per expected cost."""

import numpy as np
from scipy.special import expit

from cages_dist.core.space import Array
from cages_dist.search import constants
from cages_dist.search.history import TARGET
from cages_dist.search.models.entropy import EntropyGain
from cages_dist.search.models.linear import Diagonal, orthonormal
from cages_dist.search.models.local_gp import Gradient, LocalGP, Points
from cages_dist.search.strategies.base import Proposal
from cages_dist.search.strategies.cages.context import SearchContext
from cages_dist.search.strategies.cages.model import LocalModel
from cages_dist.search.strategies.cages.output import OutputModel


def best_probes(
    context: SearchContext, model: LocalModel, point: Array, sources: list[int], dear: int
) -> list[Proposal]:
    """The queries that each tell most per cost about the gradient at `point` (d,).

    That gradient is the Lagrangian's, so its covariance is the weighted sum of each model's. At
    most `dear` of the queries are on the target.
    """
    outputs = [each for each, _ in model.stakes]
    gps = [_awaiting_running(context, each) for each in outputs]
    gradients = [gp.gradient(point - model.centre) for gp in gps]
    weights = np.square([weight / model.stakes[0][1] for _, weight in model.stakes])
    directions = max(constants.PROBE_DIRECTIONS, context.count)
    axes = _axes(context, model, gradients, weights, 2 * directions)
    doubts = [each.covariance(axes) * weights[at] for at, each in enumerate(gradients)]
    doubt = np.sum(doubts, axis=0)
    # Entropy alone would pay without limit for perfecting a slope that is known well enough.
    harmless = constants.HARMLESS_DOUBT * abs(doubt.diagonal().mean()) * np.eye(len(doubt))
    x = _candidates(context, point, axes, doubt, directions)
    candidates = Points(np.tile(x - model.centre, (len(sources), 1)), np.repeat(sources, len(x)))
    gains = [
        EntropyGain(
            gps[at],
            gradients[at],
            candidates,
            output.noise[candidates.source],
            axes,
            (doubt - doubts[at] + harmless) / weights[at],
        )
        for at, output in enumerate(outputs)
    ]
    informs = np.array([each.window.informs[candidates.source] for each in outputs])
    worth = 1 / np.concatenate([context.prices(x, source) for source in sources])
    if model.failures:
        chance = expit(-model.failures.log_odds(candidates))
        worth *= chance ** (constants.RISK_AVERSION if model.walls else 1)
    in_cube = Points(np.tile(x, (len(sources), 1)), candidates.source)
    return _greedy(context, in_cube, gains, informs * worth, dear)


def _greedy(
    context: SearchContext, candidates: Points, gains: list[EntropyGain], worth: Array, dear: int
) -> list[Proposal]:
    """The best of m candidates, then the best given that one, and so on.

    `worth` (models, m) is that of a nat about each model.
    """
    chosen: list[Proposal] = []
    unseen, again = np.ones(len(candidates.x), dtype=bool), bool(context.history.noisy)
    value = (worth * [each.nats() for each in gains]).sum(axis=0)
    while (unseen := unseen & ((candidates.source != TARGET) | (dear > 0))).any():
        best = int(np.where(unseen, value, -np.inf).argmax())
        x, source = candidates.x[best], int(candidates.source[best])
        # Among integers, several candidates may be the same.
        unseen &= (candidates.source != source) | (candidates.x != x).any(axis=1)
        if proposal := context.first_open([x], [source], "gradient", again=again):
            chosen.append(proposal)
            dear -= source == TARGET
            if len(chosen) == context.count:
                break
            for each, telling in zip(gains, worth[:, best], strict=True):
                if telling:
                    each.observe(best)
            value = (worth * [each.nats() for each in gains]).sum(axis=0)
    return chosen


def _awaiting_running(context: SearchContext, model: OutputModel) -> LocalGP:
    """With the running queries, and a value on each coarse rung that has none nearby.

    The first value there only shows its level, so such a rung would otherwise never be taken up.
    """
    history, window = context.history, model.window
    running = context.running[-constants.WINDOW_SIZE[1] :]
    awaited = [(history.position(each), history.source_of(each)) for each in running]
    near = {
        *window.source[window.radii < constants.LEVEL_REACH],
        *(source for _, source in awaited),
    }
    awaited += [
        (model.centre, each)
        for each in history.sources
        if history.ladder[each].is_coarse and each not in near
    ]
    if not (awaited := [each for each in awaited if window.informs[each[1]]]):
        return model.gp
    x, source = map(np.array, zip(*awaited, strict=True))
    return model.gp.awaiting(Points(x - model.centre, source), model.noise[source])


def _axes(
    context: SearchContext, model: LocalModel, gradients: list[Gradient], weights: Array, most: int
) -> Array:
    """The region's axes (d, r); or in many dimensions, `most` random ones that lean to doubt."""
    axes = model.region.axes
    if not isinstance(axes, Diagonal):
        return axes[:, ~context.history.space.categorical]
    moves = axes @ context.request.rng.standard_normal((context.dimensions, most))
    leaning: Array = np.tensordot(weights, [each.covariance_times(moves) for each in gradients], 1)
    return axes @ orthonormal((axes @ leaning).T)


def _candidates(
    context: SearchContext, point: Array, axes: Array, doubt: Array, count: int
) -> Array:
    """The point and shells (m, d) of `count` each, leaning to where `doubt` (r, r) is largest."""
    space, rng = context.history.space, context.request.rng
    directions = rng.standard_normal((count, len(doubt)))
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
