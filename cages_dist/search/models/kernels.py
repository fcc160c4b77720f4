"""The base of the kernels over (x, source), and the paper's latent-variable kernel."""

import math
from abc import abstractmethod
from typing import Any

import torch
from gpytorch import Module
from gpytorch.kernels import Kernel
from torch import Tensor
from torch.nn.functional import normalize, pad

from cages_dist.search.models.covariance import Covariance, Term

# The centre and deviation of each named vector of hyperparameters.
Hyperpriors = dict[str, tuple[Tensor, Tensor | float]]


def add_hyperparameter(module: Module, name: str, centre: Tensor, width: Tensor | float) -> None:
    """Give `module` a vector of hyperparameters, which start at their normal prior's centre."""
    module.register_parameter(name, torch.nn.Parameter(centre.clone(), requires_grad=False))
    module.hyperpriors[name] = centre, width


def filled(count: int, value: float) -> Tensor:
    return torch.full((count,), value, dtype=torch.float64)


class SourceKernel(Kernel):
    """A GPyTorch kernel on inputs (..., d + 1) whose last column is the source's index."""

    def __init__(self, dimensions: int, sources: int) -> None:
        super().__init__()
        self.dimensions = dimensions
        self.sources = sources
        self.hyperpriors: Hyperpriors = {}

    @abstractmethod
    def covariance(self) -> Covariance:
        """The covariance at the present hyperparameters, which may have a batch dimension."""

    def for_every_source(self, lengthscale: Tensor) -> Tensor:
        """Shape (..., M, d) from (..., d)."""
        return lengthscale[..., None, :].expand(*lengthscale.shape[:-1], self.sources, -1)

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
        add_latent_positions(self, latent_dimensions, distance=0.2)

    def covariance(self) -> Covariance:
        coupling = (2 * self.log_amplitude).exp()[..., None] * latent_correlation(self)
        term = Term(coupling, self.for_every_source(self.log_lengthscale.exp()))
        return Covariance((term,), torch.zeros_like(coupling))


def add_latent_positions(kernel: SourceKernel, dimensions: int, *, distance: float) -> None:
    """Give `kernel` a latent position for each source but the target, about `distance` from it.

    A position is a log distance and a direction. In plain coordinates a source that agrees with
    the target would sit on a saddle of the likelihood, and stay there when it ceases to agree.
    """
    cheap = kernel.sources - 1
    angles = 2.4 * torch.arange(cheap, dtype=torch.float64)[:, None]
    directions = (angles + torch.arange(dimensions) * math.pi / 2).cos()
    kernel.latent_dimensions = dimensions
    add_hyperparameter(kernel, "log_distance", filled(cheap, math.log(distance)), 1.5)
    add_hyperparameter(kernel, "direction", directions.flatten(), 1.0)


def latent_positions(kernel: SourceKernel) -> Tensor:
    """z, shape (..., M, m), with the target at the origin."""
    direction = kernel.direction.unflatten(-1, (kernel.sources - 1, kernel.latent_dimensions))
    return pad(kernel.log_distance.exp()[..., None] * normalize(direction, dim=-1), (0, 0, 1, 0))


def latent_correlation(kernel: SourceKernel) -> Tensor:
    """exp(−‖z(l) − z(l')‖²), shape (..., M, M)."""
    z = latent_positions(kernel)
    return (-(z[..., :, None, :] - z[..., None, :, :]).square().sum(-1)).exp()
