"""Where to learn about the gradient: the candidate with the most entropy gain per expected cost."""

from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from cages_dist.core.space import Array, Space
from cages_dist.search.acquisition import entropy_gain
from cages_dist.search.models.covariance import join, split
from cages_dist.search.models.failure import success_rates
from cages_dist.search.models.posterior import GradientBelief, Posterior, cholesky
from cages_dist.search.strategies.base import Proposal
from cages_dist.search.strategies.cages.local import LocalModel
from cages_dist.search.strategies.cages.situation import SearchContext

DIRECTIONS = 12
# In widths. Left to itself, the gain prefers probes so close that they teach nothing of curvature.
DISTANCES = (0.15, 0.5, 1.5)
MOST_RUNNING = 100
TOLERANCE, DAMPING = 0.3, 0.3


def best_probe(context: SearchContext, point: Array) -> Proposal | None:
    """The query that tells most per cost about the gradient at `point` (d,), if any is left."""
    history, model, sources = context.history, context.model, context.useful
    posterior = _awaiting_running(model, point)
    belief, regret = _with_tolerance(posterior, point, torch.tensor(context.widths))
    x = torch.tensor(_candidates(history.space, point, context.widths, regret, context.request.rng))
    inputs = torch.cat([join(x, source) for source in sources])
    source = split(inputs)[1]
    gain = entropy_gain(posterior, belief, inputs, model.noise[source])
    if context.failures:
        # Gains differ little from place to place, so the risk must count several times over.
        chance = (1 - context.failures.risk(inputs)).clamp(1e-2, 1) ** 4
    else:
        chance = torch.tensor(success_rates(history))[source]
    value = gain * chance / torch.cat([context.costs(x, each) for each in sources])
    ranked = inputs[value.argsort(descending=True, stable=True)].numpy()
    proposals = (context.unasked([row[:-1]], [int(row[-1])], "gradient") for row in ranked)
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


def _with_tolerance(
    posterior: Posterior, point: Array, widths: Tensor
) -> tuple[GradientBelief, Array]:
    """The belief about the gradient plus a harmless error, and the matrix H⁻¹S (d, d) in widths.

    An error e in the gradient costs ½ eᵀH⁻¹e of loss, so it matters along a valley and hardly
    across it. Entropy is blind to that, until a covariance in proportion to H is added to S.
    """
    belief, area = posterior.gradient(torch.tensor(point)), widths.outer(widths)
    doubt = belief.covariance * area
    curvature, axes = torch.linalg.eigh(posterior.curvature(belief.point) * area)
    # Far from an optimum the trust region limits a step, and acts as curvature in all directions.
    damping = DAMPING * (belief.mean * widths).norm() + 1e-3 * (belief.factor.mT * widths).norm()
    curvature = curvature.abs() + damping + 1e-4 * curvature.abs().max()
    regret = (axes / curvature) @ axes.mT @ doubt
    harmless = TOLERANCE * regret.diagonal().mean().abs() * (axes * curvature) @ axes.mT / area
    covariance = belief.covariance + harmless
    factor = cholesky(covariance, posterior.prior.gradient_variance() + harmless.diagonal())
    return replace(belief, covariance=covariance, factor=factor), regret.numpy()


def _candidates(
    space: Space, point: Array, widths: Array, regret: Array, rng: np.random.Generator
) -> Array:
    """The point and shells (m, d) around it, leaning to where doubt costs the most."""
    directions = rng.standard_normal((DIRECTIONS, len(point)))
    lean = regret.T / np.abs(regret).max(initial=1e-300) + 1e-6 * np.eye(len(point))
    for first in (0, DIRECTIONS // 2):
        directions[first:] = directions[first:] @ lean
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    moves = np.concatenate([distance * directions * widths for distance in DISTANCES])
    # Rounding at random lets an integer move even when the probe is shorter than one unit.
    moves += space.resolution(point) * rng.uniform(-0.5, 0.5, moves.shape)
    outside = (point + moves < 0) | (point + moves > 1)
    return space.snap(np.vstack([point, point + np.where(outside, -moves, moves)]))
