"""Where to learn about the gradient: the candidate with the most entropy gain per expected cost."""

import numpy as np
import torch

from cages_dist.acquisition import entropy_gain
from cages_dist.models.covariance import join, split
from cages_dist.models.failure import success_rates
from cages_dist.models.posterior import Posterior
from cages_dist.space import Array, Space
from cages_dist.strategies.base import Proposal
from cages_dist.strategies.cages.local import LocalModel
from cages_dist.strategies.cages.situation import Situation

DIRECTIONS = 12
# In widths. Left to itself, the gain prefers probes so close that they teach nothing of curvature.
DISTANCES = (0.1, 0.35, 1.0)
MOST_RUNNING = 100


def best_probe(now: Situation, point: Array) -> Proposal | None:
    """The query that tells most per cost about the gradient at `point` (d,), if any is left."""
    history, model, sources = now.history, now.model, now.useful
    posterior = _awaiting_running(model, point)
    belief = posterior.gradient(torch.tensor(point))
    doubt = belief.covariance.numpy()
    x = torch.tensor(_candidates(history.space, point, now.widths, doubt, now.turn.rng))
    inputs = torch.cat([join(x, source) for source in sources])
    source = split(inputs)[1]
    gain = entropy_gain(posterior, belief, inputs, model.noise[source])
    if now.failures:
        # Gains differ little from place to place, so the risk must count several times over.
        chance = (1 - now.failures.risk(inputs)).clamp(1e-2, 1) ** 4
    else:
        chance = torch.tensor(success_rates(history))[source]
    value = gain * chance / torch.cat([now.costs(x, each) for each in sources])
    ranked = inputs[value.argsort(descending=True, stable=True)].numpy()
    proposals = (now.unasked([row[:-1]], [int(row[-1])], "gradient") for row in ranked)
    return next(filter(None, proposals), None)


def _awaiting_running(model: LocalModel, point: Array) -> Posterior:
    history = model.window.history
    ignored = {history.problem.sources[index].name for index in model.window.ignored}
    running = [query for query in history.running.values() if query.source not in ignored]
    if not running:
        return model.posterior
    x = np.array([history.position(query) for query in running])
    nearest = np.linalg.norm(x - point, axis=1).argsort(kind="stable")[:MOST_RUNNING]
    source = torch.tensor([history.source_index[running[index].source] for index in nearest])
    return model.posterior.awaiting(join(torch.tensor(x[nearest]), source), model.noise[source])


def _candidates(
    space: Space, point: Array, widths: Array, covariance: Array, rng: np.random.Generator
) -> Array:
    """The point and shells (m, d) around it, leaning to where the gradient is least known."""
    directions = rng.standard_normal((DIRECTIONS, len(point)))
    doubt = covariance * np.outer(widths, widths)
    doubt = doubt / np.abs(doubt).max(initial=1e-300) + 1e-6 * np.eye(len(point))
    for first in (0, DIRECTIONS // 2):
        directions[first:] = directions[first:] @ doubt
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    moves = np.concatenate([distance * directions * widths for distance in DISTANCES])
    # Rounding at random lets an integer move even when the probe is shorter than one unit.
    moves += space.resolution(point) * rng.uniform(-0.5, 0.5, moves.shape)
    outside = (point + moves < 0) | (point + moves > 1)
    return space.snap(np.vstack([point, point + np.where(outside, -moves, moves)]))
