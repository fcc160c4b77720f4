"""Gradient entropy per expected cost."""

from collections.abc import Callable

import torch
from botorch.acquisition import AcquisitionFunction
from botorch.utils.transforms import t_batch_mode_transform
from torch import Tensor

from cages_dist.search.models.covariance import split
from cages_dist.search.models.gp import SourceGP
from cages_dist.search.models.posterior import GradientBelief, Posterior, solve_lower

Cost = Callable[[Tensor, int], Tensor]


def entropy_gain(
    posterior: Posterior, belief: GradientBelief, inputs: Tensor, noise: Tensor
) -> Tensor:
    """The fall in the gradient's entropy, shape (m,), from observing each of inputs (m, d + 1).

    With S the gradient's covariance, c an observation's covariance with it, and s² that
    observation's variance, `noise` (m,) included, the paper's difference of log-determinants is

        −½ · log(1 − cᵀ S⁻¹ c / s²)

    by the matrix determinant lemma. Two cached factors then serve every candidate.
    """
    cross, variance = posterior.against_gradient(belief, inputs)
    explained = solve_lower(belief.factor, cross.mT).square().sum(0) / (variance + noise)
    return -torch.log1p(-explained.clamp_max(1 - 1e-12)) / 2


def joint_entropy_gain(
    posterior: Posterior, belief: GradientBelief, inputs: Tensor, noise: Tensor
) -> Tensor:
    """The same, shape (b,), for observing each whole batch of inputs (b, q, d + 1)."""
    cross, _ = posterior.against_gradient(belief, inputs.flatten(0, 1))
    explained = solve_lower(belief.factor, cross.unflatten(0, inputs.shape[:2]).mT)
    covariance = posterior.joint(inputs)[1] + noise.diag_embed()
    return (covariance.logdet() - (covariance - explained.mT @ explained).logdet()) / 2


class GradientEntropy(AcquisitionFunction):
    """Information about the target's gradient at `point` (d,), per unit of expected cost.

    `cost(x, source)` gives positive costs (m,) at points (m, d). The queries in `X_pending`
    (p, d + 1) are conditioned on exactly. To use BoTorch's optimisers, fix the source column,
    as `optimize_acqf_mixed` does. `model` is a GP on inputs whose last column is the source.

    >>> from cages_dist.search.models.kernels import LatentKernel
    >>> inputs, values = torch.tensor([[0.5, 0.0]]).double(), torch.zeros(1).double()
    >>> model = SourceGP(LatentKernel(dimensions=1, sources=2), inputs, values)
    >>> value = GradientEntropy(model, inputs[0, :1], lambda x, source: x.new_ones(len(x)))
    >>> bool(value(torch.tensor([[[0.6, 1.0]]]).double()) > 0)
    True
    """

    def __init__(
        self, model: SourceGP, point: Tensor, cost: Cost, X_pending: Tensor | None = None
    ) -> None:
        super().__init__(model)
        self.point = point
        self.cost = cost
        self.noise = model.source_noise()
        self.finished = model.conditioned()
        self.set_X_pending(X_pending)

    def set_X_pending(self, X_pending: Tensor | None = None) -> None:
        self.X_pending = X_pending
        self.posterior = self.finished
        if X_pending is not None:
            pending = X_pending.detach()
            self.posterior = self.finished.awaiting(pending, self.noise[split(pending)[1]])
        self.belief = self.posterior.gradient(self.point)

    @t_batch_mode_transform()  # type: ignore[untyped-decorator]
    def forward(self, X: Tensor) -> Tensor:
        """The value (...) of each batch in X (..., q, d + 1): its gain over its whole cost."""
        inputs = X.reshape(-1, *X.shape[-2:])
        x, source = split(inputs)
        cost = torch.empty(source.shape, dtype=X.dtype)
        for index in source.unique().tolist():
            cost[source == index] = self.cost(x[source == index], index)
        noise = self.noise[source]
        if X.shape[-2] == 1:
            gain = entropy_gain(self.posterior, self.belief, inputs[:, 0], noise[:, 0])
        else:
            gain = joint_entropy_gain(self.posterior, self.belief, inputs, noise)
        return (gain / cost.sum(-1)).reshape(X.shape[:-2])
