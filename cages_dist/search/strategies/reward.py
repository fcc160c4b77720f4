"""The surrogate as BoTorch's acquisition functions want it: a model of a reward to maximise."""

from typing import Any

import numpy as np
import torch
from botorch.models.deterministic import GenericDeterministicModel
from botorch.models.model import Model
from botorch.posteriors import GPyTorchPosterior
from gpytorch.distributions import MultivariateNormal
from linear_operator import to_linear_operator
from torch import Tensor

from cages_dist.search.history import TARGET, History
from cages_dist.search.models.covariance import join, split
from cages_dist.search.strategies.surrogate import Fitted, KernelName, Surrogate


class Reward(Model):  # type: ignore[misc]
    """Minus the standardised loss, refitted to the history; `centre` (d,) is the best point."""

    num_outputs = 1
    batch_shape = torch.Size()

    def __init__(self, history: History, state: Fitted, kernel: KernelName | None) -> None:
        super().__init__()
        best = history.best_row()
        self.centre = history.start() if best is None else history.x[best]
        surrogate = Surrogate(history, state, self.centre, kernel, fit=True)
        self.exact, self.noise = surrogate.exact, surrogate.noise

    def candidates(self, rng: np.random.Generator, count: int) -> Tensor:
        """Points (count, d): half anywhere, and half near the best, where little else is high."""
        shape = (count // 2, len(self.centre))
        near = rng.normal(self.centre, 0.1, shape).clip(0, 1)
        return torch.tensor(np.concatenate([rng.random(shape), near]))

    def mean(self, x: Tensor) -> Tensor:
        """The target's posterior mean (...) at points (..., d)."""
        return -self._whiten(join(x, TARGET)) @ self.exact.innovations

    def posterior(self, X: Tensor, **_: Any) -> Any:
        """The joint distribution, without noise, at inputs (..., q, d + 1)."""
        known = self._whiten(X)
        return _normal(-known @ self.exact.innovations, self.exact.prior(X, X) - known @ known.mT)

    def fantasize(self, X: Tensor, sampler: Any, **_: Any) -> Any:
        """The posterior mean after each of f imagined results at X (b, q, d + 1), as a model.

        It takes inputs (f, b, 1, d + 1). The knowledge gradient needs nothing but this mean, which
        is a low-rank update of the present one.
        """
        prior, known = self.exact.prior, self._whiten(X)
        covariance = prior(X, X) - known @ known.mT + self.noise[split(X)[1]].diag_embed()
        surprises = sampler(_normal(X.new_zeros(X.shape[:-1]), covariance))
        # Draws that did not average zero would pass for knowledge.
        weights = torch.linalg.solve(covariance[None], surprises - surprises.mean(0))

        def mean(inputs: Tensor) -> Any:
            other = self._whiten(inputs)
            cross = prior(inputs, X) - other @ known.mT
            return cross @ weights - other @ self.exact.innovations[:, None]

        return GenericDeterministicModel(mean)

    def _whiten(self, inputs: Tensor) -> Tensor:
        """Shape (..., n) for inputs (..., d + 1), in one solve however they are batched."""
        flat = self.exact.whiten(inputs.flatten(0, -2)).mT
        return flat.reshape(*inputs.shape[:-1], flat.shape[-1])


def _normal(mean: Tensor, covariance: Tensor) -> Any:
    return GPyTorchPosterior(MultivariateNormal(mean, to_linear_operator(covariance)))
