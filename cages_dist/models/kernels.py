"""The base of the kernels over (x, source), and the paper's latent-variable kernel."""

import math
from abc import abstractmethod
from typing import Any

import torch
from gpytorch import Module
from gpytorch.kernels import Kernel
from gpytorch.priors import NormalPrior
from torch import Tensor

from cages_dist.models.covariance import Covariance, Term


def add_hyperparameter(
    module: Module, name: str, centre: Tensor, width: float, start: Tensor | None = None
) -> None:
    """Give `module` a float64 parameter with a normal hyperprior, which starts at its centre."""
    centre = centre.double()
    module.register_parameter(
        name, torch.nn.Parameter((centre if start is None else start).clone())
    )
    prior = NormalPrior(centre, torch.full_like(centre, width), validate_args=False)
    module.register_prior(f"{name}_prior", prior, name)


def filled(count: int, value: float) -> Tensor:
    return torch.full((count,), value, dtype=torch.float64)


class SourceKernel(Kernel):
    """A GPyTorch kernel on inputs (..., d + 1) whose last column is the source's index."""

    def __init__(self, dimensions: int, sources: int) -> None:
        super().__init__()
        self.dimensions = dimensions
        self.sources = sources

    @abstractmethod
    def covariance(self) -> Covariance:
        """The covariance at the present hyperparameters, differentiable in them."""

    def forward(self, x1: Tensor, x2: Tensor, diag: bool = False, **_: Any) -> Tensor:
        if diag:
            return self.covariance()(x1[..., None, :], x2[..., None, :])[..., 0, 0]
        return self.covariance()(x1, x2)


class LatentKernel(SourceKernel):
    """ζ² · exp(−½ r²(x, x') − ‖z(l) − z(l')‖²), with z(0) at the origin.

    The hyperpriors centre on `lengthscale` and on the `amplitude` ζ.
    """

    def __init__(
        self,
        dimensions: int,
        sources: int,
        *,
        latent_dimensions: int = 2,
        lengthscale: float = 1.0,
        amplitude: float = 1.0,
    ) -> None:
        super().__init__(dimensions, sources)
        add_hyperparameter(self, "log_lengthscale", filled(dimensions, math.log(lengthscale)), 1.0)
        add_hyperparameter(self, "log_amplitude", filled(1, math.log(amplitude)), 2.0)
        add_latent_positions(self, latent_dimensions, width=1.0)

    def covariance(self) -> Covariance:
        coupling = (2 * self.log_amplitude).exp() * latent_correlation(self.latent)
        lengthscale = self.log_lengthscale.exp().expand(self.sources, -1)
        return Covariance((Term(coupling, lengthscale),), torch.zeros_like(coupling))


def add_latent_positions(kernel: SourceKernel, dimensions: int, *, width: float) -> None:
    """Give `kernel` the parameter `latent` (M − 1, dimensions): z of every source but the target.

    They start a little apart, because the gradient vanishes where positions coincide.
    """
    angles = torch.arange(1, kernel.sources, dtype=torch.float64)[:, None] * 2.4
    start = 0.1 * width * (angles + torch.arange(dimensions) * math.pi / 2).cos()
    add_hyperparameter(kernel, "latent", torch.zeros_like(start), width, start)


def latent_correlation(latent: Tensor) -> Tensor:
    """exp(−‖z(l) − z(l')‖²), shape (M, M), from the positions (M − 1, m) of the other sources."""
    z = torch.cat([latent.new_zeros(1, latent.shape[1]), latent])
    return (-(z[:, None] - z).square().sum(-1)).exp()
