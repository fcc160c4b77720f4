"""What a local model has learnt, in the terms of the report."""

import numpy as np
import torch

from cages_dist.core.records import Insight
from cages_dist.core.space import Array
from cages_dist.search.history import TARGET
from cages_dist.search.strategies.cages.local import LocalModel

# With fewer values than this, a source's correlation would be little more than the prior's.
FEWEST_VALUES = 4


def describe(model: LocalModel, point: Array, *, converged: bool, searches: int) -> Insight:
    """The sources' relation to the target, and its gradient at `point` (d,)."""
    problem, source = model.window.history.problem, model.window.source
    counts = np.bincount(source, minlength=len(problem.sources))
    heard = [each for each, count in enumerate(counts) if each == TARGET or count >= FEWEST_VALUES]
    correlation = model.correlation[TARGET] * np.sign(model.units)
    latent = _latent_map(model.correlation)
    belief = model.posterior.gradient(torch.tensor(point))
    return Insight(
        correlation={problem.sources[each].name: float(correlation[each]) for each in heard},
        latent={problem.sources[each].name: latent[each].tolist() for each in heard},
        gradient=(problem.sign * belief.mean).tolist(),
        gradient_sd=belief.factor.norm(dim=1).tolist(),
        converged=converged,
        searches=searches,
    )


def _latent_map(correlation: Array) -> Array:
    """Positions z (M, 2), the target at the origin, with exp(−‖z − z'‖²) ≈ |correlation|."""
    squared = -np.log(np.abs(correlation).clip(1e-4, 1))
    sizes, axes = np.linalg.eigh((squared[TARGET] + squared[TARGET, :, None] - squared) / 2)
    positions: Array = np.pad(axes * np.sqrt(sizes.clip(0)), ((0, 0), (1, 0)))[:, :-3:-1]
    positions[:, positions.sum(axis=0) < 0] *= -1
    return positions
