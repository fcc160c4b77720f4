"""A Gaussian process over (x, source) as a BoTorch model."""

import logging
import math
from collections.abc import Sequence
from typing import Any

import torch
from botorch.models.model import Model
from botorch.posteriors import GPyTorchPosterior
from gpytorch import Module
from gpytorch.distributions import MultivariateNormal
from linear_operator import to_linear_operator
from torch import Tensor

from cages_dist.search.models.covariance import Covariance, split
from cages_dist.search.models.fit import Likelihood, most_probable
from cages_dist.search.models.kernels import Hyperpriors, SourceKernel, add_hyperparameter, filled
from cages_dist.search.models.posterior import Posterior

logger = logging.getLogger(__name__)

# The deviation of the noise's hyperprior, in log sd.
NOISE_WIDTH = 3.0


class SourceGP(Model, Module):
    """A zero-mean GP given `values` (n,) at `inputs` (n, d + 1), in float64.

    `known_noise` (n,) holds variances, with NaN wherever the source's noise is to be learnt. That
    is at least `noise_floor`, with a hyperprior that centres on the variance `noise`: one number,
    or one per source (M,).
    """

    def __init__(
        self,
        kernel: SourceKernel,
        inputs: Tensor,
        values: Tensor,
        known_noise: Tensor | None = None,
        *,
        noise: Tensor | float = 1e-4,
        noise_floor: float = 0.0,
    ) -> None:
        super().__init__()
        self.kernel = kernel
        self.inputs = inputs
        self.values = values
        self.known_noise = torch.full_like(values, math.nan) if known_noise is None else known_noise
        self.noise_floor = noise_floor
        self.hyperpriors: Hyperpriors = {}
        centre = (noise * filled(kernel.sources, 1.0)).log() / 2
        add_hyperparameter(self, "log_noise_sd", centre, NOISE_WIDTH)

    @property
    def num_outputs(self) -> int:
        return 1

    @property
    def batch_shape(self) -> torch.Size:
        return torch.Size()

    @property
    def hyperparameters(self) -> list[float]:
        return torch.cat(list(self.parameters())).tolist()

    def load(self, hyperparameters: Sequence[float] | Tensor) -> None:
        """Set all P hyperparameters from one vector, or from a batch (B, P) of them."""
        parameters = list(self.parameters())
        vector = torch.as_tensor(hyperparameters, dtype=torch.float64)
        parts = vector.split([parameter.shape[-1] for parameter in parameters], dim=-1)
        for parameter, part in zip(parameters, parts, strict=True):
            parameter.data = part

    def training_noise(self) -> Tensor:
        """The noise variance (..., n) of each observation."""
        learnt = self._learnt_noise()[..., split(self.inputs)[1]]
        return torch.where(self.known_noise.isnan(), learnt, self.known_noise)

    def source_noise(self) -> Tensor:
        """The noise variance (M,) to expect of a new observation of each source."""
        noise, source = self._learnt_noise(), split(self.inputs)[1]
        known = ~self.known_noise.isnan()
        return noise.scatter_reduce(
            0, source[known], self.known_noise[known], "mean", include_self=False
        )

    def conditioned(self) -> Posterior:
        """The posterior at the present hyperparameters, with its factor cached."""
        return Posterior(self.kernel.covariance(), self.inputs, self.values, self.training_noise())

    def posterior(
        self,
        X: Tensor,
        output_indices: list[int] | None = None,
        observation_noise: bool | Tensor = False,
        posterior_transform: Any = None,
    ) -> Any:
        """BoTorch's view: the joint distribution at inputs (..., q, d + 1)."""
        mean, covariance = self.conditioned().joint(X)
        if isinstance(observation_noise, Tensor):
            covariance = covariance + observation_noise[..., 0].diag_embed()
        elif observation_noise:
            covariance = covariance + self.source_noise()[split(X)[1]].diag_embed()
        posterior = GPyTorchPosterior(MultivariateNormal(mean, to_linear_operator(covariance)))
        return posterior if posterior_transform is None else posterior_transform(posterior)

    def fit(self, iterations: int = 30) -> float:
        """Move towards the most probable hyperparameters, and return their negative log density.

        A fit that fails keeps the last good hyperparameters, logs it, and returns infinity.
        """
        priors = [*self.hyperpriors.values(), *self.kernel.hyperpriors.values()]
        centre = torch.cat([centre for centre, _ in priors])
        width = torch.cat([width * torch.ones_like(centre) for centre, width in priors])
        start = torch.cat(list(self.parameters()))
        likelihood = Likelihood(self._at, self.inputs, self.values)
        try:
            best, loss = most_probable(likelihood, start, centre, width, iterations)
        except FloatingPointError as error:
            logger.warning("a model fit failed, so the last good hyperparameters stay: %s", error)
            best, loss = start, math.inf
        self.load(best)
        return loss

    def _at(self, hyperparameters: Tensor) -> tuple[Covariance, Tensor]:
        self.load(hyperparameters)
        return self.kernel.covariance(), self.training_noise()

    def _learnt_noise(self) -> Tensor:
        noise: Tensor = self.noise_floor + (2 * self.log_noise_sd).exp()
        return noise
