"""Where to learn about the gradient: the candidate with the most entropy gain per cost."""

import numpy as np
import torch

from cages_dist.acquisition import entropy_gain
from cages_dist.history import History
from cages_dist.models.cost import CostModel
from cages_dist.models.covariance import join, split
from cages_dist.models.failure import FailureModel
from cages_dist.space import Array
from cages_dist.strategies.cages.local import LocalModel

DIRECTIONS = 24
DISTANCES = (0.3, 1.0)


def best_probe(
    model: LocalModel,
    history: History,
    costs: CostModel,
    failures: FailureModel | None,
    point: Array,
    widths: Array,
    sources: list[int],
    rng: np.random.Generator,
) -> tuple[Array, int] | None:
    posterior = model.posterior
    if history.running:
        x = np.array([history.position(query) for query in history.running.values()])
        source = np.array([history.source_index[q.source] for q in history.running.values()])
        near = np.linalg.norm(x - point, axis=1).argsort(kind="stable")[:100]
        running = join(torch.tensor(x[near]), torch.tensor(source[near]))
        posterior = posterior.awaiting(running, model.noise[source[near]])
    belief = posterior.gradient(torch.tensor(point))

    directions = rng.standard_normal((DIRECTIONS, len(point)))
    uncertain = belief.covariance.numpy() * np.outer(widths, widths)
    for start in (0, DIRECTIONS // 2):
        directions[start:] = directions[start:] @ (uncertain / np.abs(uncertain).max())
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    moves = np.concatenate([distance * directions * widths for distance in DISTANCES])
    outside = (point + moves < 0) | (point + moves > 1)
    candidates = np.vstack([point, point + np.where(outside, -moves, moves)])
    candidates = torch.tensor(history.space.snap(candidates))

    inputs = torch.cat([join(candidates, source) for source in sources])
    gain = entropy_gain(posterior, belief, inputs, model.noise[split(inputs)[1]])
    value = gain / torch.cat([costs(candidates, source) for source in sources])
    if failures:
        value = value * (1 - failures.risk(inputs)).clamp(1e-2, 1).square()
    best = inputs[value.argmax()].numpy()
    return best[:-1], int(best[-1])
