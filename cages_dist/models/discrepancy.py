"""The default search's kernel: latent variables, plus each cheap source's own errors."""

import math

import torch
from torch import Tensor

from cages_dist.models.covariance import Covariance, Term
from cages_dist.models.kernels import (
    SourceKernel,
    add_hyperparameter,
    add_latent_positions,
    filled,
    latent_correlation,
)

LENGTH = 2.0
ARD = 0.5
ANCHOR = 0.25
LWIDTH = 0.7
RHO = 0.6
ELEN = 1.0
ERROR = 0.1
ERROR_WIDTH = 1.5
LATENT = 0.05


class DiscrepancyKernel(SourceKernel):
    """The latent-variable kernel with a scale and an offset per source, and a discrepancy term.

    The discrepancy has its own size and lengthscale for each cheap source, so a rough source
    does not shorten the lengthscales from which the target's gradient is inferred. The hyperpriors
    follow the data: `extent` is how far the points lie apart, and `spread` the values.
    """

    def __init__(self, dimensions: int, sources: int, *, extent: float, spread: float) -> None:
        super().__init__(dimensions, sources)
        self.spread = spread
        cheap = sources - 1
        add_hyperparameter(
            self,
            "log_lengthscale",
            filled(1, math.log(max(LENGTH * extent, ANCHOR * math.sqrt(dimensions)))),
            LWIDTH,
        )
        add_hyperparameter(self, "log_stretch", filled(dimensions, 0.0), ARD)
        # Slopes rather than amplitudes: the data pin a slope down whatever the lengthscale.
        slope = self.slope = spread / extent
        add_hyperparameter(self, "log_slope", filled(1, math.log(slope)), 2.0)
        add_hyperparameter(self, "scale", filled(cheap, 1.0), RHO)
        add_hyperparameter(
            self, "log_error_slope", filled(cheap, math.log(ERROR * slope)), ERROR_WIDTH
        )
        add_hyperparameter(
            self,
            "log_error_lengthscale",
            filled(cheap, math.log(ELEN * 0.1 * math.sqrt(dimensions))),
            1.2,
        )
        add_latent_positions(self, 2, distance=LATENT)

    def doubt(self) -> None:
        """Start a fit from cheap sources that have little in common with the target."""
        self.scale.fill_(0.5)
        self.log_error_slope.fill_(math.log(self.slope))

    def covariance(self) -> Covariance:
        scale = (1 + _with_target(self.scale - 1)) * (self.log_slope + self.log_lengthscale).exp()
        shared = Term(
            scale[..., :, None] * scale[..., None, :] * latent_correlation(self),
            self.for_every_source((self.log_lengthscale + self.log_stretch).exp()),
        )
        offset = (10 * self.spread) ** 2 * torch.eye(self.sources, dtype=torch.float64)
        if self.sources == 1:
            return Covariance((shared,), offset)
        size = (self.log_error_slope + self.log_error_lengthscale).exp()
        length = (
            _with_target(self.log_error_lengthscale)[..., None] + self.log_stretch[..., None, :]
        )
        return Covariance((shared, Term(_with_target(size**2).diag_embed(), length.exp())), offset)


def _with_target(cheap: Tensor) -> Tensor:
    return torch.nn.functional.pad(cheap, (1, 0))
