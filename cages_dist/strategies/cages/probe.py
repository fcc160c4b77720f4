"""Where to learn about the gradient: the candidate with the most entropy gain per expected cost."""

import numpy as np
import torch

from cages_dist.acquisition import entropy_gain
from cages_dist.models.cost import CostModel
from cages_dist.models.covariance import join, split
from cages_dist.models.failure import FailureModel, success_rates
from cages_dist.models.posterior import Posterior
from cages_dist.space import Array, Space
from cages_dist.strategies.cages.local import LocalModel

DIRECTIONS = 12
# In widths. Left to itself, the gain prefers probes so close that they teach nothing of curvature.
DISTANCES = (0.1, 0.35, 1.0)
MOST_RUNNING = 100


def best_probe(
    model: LocalModel,
    failures: FailureModel | None,
    costs: CostModel,
    point: Array,
    widths: Array,
    sources: list[int],
    rng: np.random.Generator,
) -> tuple[Array, int] | None:
    """The position (d,) and source that tell most per cost about the gradient at `point` (d,).

    None if every candidate has been asked already, as happens among integers.
    """
    history = model.window.history
    posterior = _awaiting_running(model, point)
    belief = posterior.gradient(torch.tensor(point))
    x = torch.tensor(_candidates(history.space, point, widths, belief.covariance.numpy(), rng))
    inputs = torch.cat([join(x, source) for source in sources])
    source = split(inputs)[1]
    gain = entropy_gain(posterior, belief, inputs, model.noise[source])
    chance = torch.tensor(success_rates(history))[source]
    if failures:
        chance = (1 - failures.risk(inputs)).clamp(1e-2, 1)
    value = gain * chance.square() / torch.cat([costs(x, each) for each in sources])
    for row in inputs[value.argsort(descending=True, stable=True)].numpy():
        if not history.asked(row[:-1], int(row[-1])):
            return row[:-1], int(row[-1])
    return None


def _awaiting_running(model: LocalModel, point: Array) -> Posterior:
    history = model.window.history
    running = list(history.running.values())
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
