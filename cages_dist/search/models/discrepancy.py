"""The default search's kernel: latent variables, plus detail that each cheap source gets wrong."""

import math

import torch
from torch import Tensor

from cages_dist.search.models.covariance import Covariance, Term
from cages_dist.search.models.kernels import (
    SourceKernel,
    add_hyperparameter,
    add_latent_positions,
    filled,
    latent_correlation,
)

# The hyperpriors' centres. Lengthscales are per coordinate of the unit cube.
BROAD, FINE = 0.25, 0.04
# The detail that all sources share, and each cheap source's own, as shares of the slope.
DETAIL, ERROR = 0.05, 0.05
DISTANCE = 0.05


class DiscrepancyKernel(SourceKernel):
    """The latent-variable kernel with a scale and an offset per source, and a second, finer term.

    The finer term holds detail that the sources share and errors that are each cheap source's own.
    A rough source therefore does not shorten the lengthscale from which the target's gradient is
    inferred, and a rough target is not blamed on the cheap sources. The hyperpriors follow the
    data: `extent` is how far the points lie apart, and `spread` how far the values do.
    """

    def __init__(self, dimensions: int, sources: int, *, extent: float, spread: float) -> None:
        super().__init__(dimensions, sources)
        self.spread = spread
        self.slope = slope = spread / extent
        diagonal, cheap = math.sqrt(dimensions), sources - 1
        # Slopes rather than amplitudes, as the data pin a slope down whatever the lengthscale.
        for name, count, centre, width in (
            ("log_lengthscale", 1, max(2 * extent, BROAD * diagonal), 0.7),
            ("log_stretch", dimensions, 1.0, 0.5),
            ("log_slope", 1, slope, 2.0),
            ("log_fine_lengthscale", 1, FINE * diagonal, 1.0),
            ("log_detail_slope", 1, DETAIL * slope, 2.0),
            ("log_error_slope", cheap, ERROR * slope, 1.5),
        ):
            add_hyperparameter(self, name, filled(count, math.log(centre)), width)
        add_hyperparameter(self, "scale", filled(cheap, 1.0), 0.6)
        add_latent_positions(self, 2, distance=DISTANCE)

    def doubt(self) -> None:
        """Start a fit from cheap sources that have little in common with the target."""
        self.scale.fill_(0.5)
        self.log_error_slope.fill_(math.log(self.slope))

    def covariance(self) -> Covariance:
        scale = _with_target(self.scale, 1.0)
        common = scale[..., :, None] * scale[..., None, :]
        broad = (2 * self.log_slope).exp()[..., None] * common * latent_correlation(self)
        fine = (2 * self.log_detail_slope).exp()[..., None] * common
        fine = fine + _with_target((2 * self.log_error_slope).exp(), 0.0).diag_embed()
        terms = self._term(broad, self.log_lengthscale), self._term(fine, self.log_fine_lengthscale)
        offset = (10 * self.spread) ** 2 * torch.eye(self.sources, dtype=torch.float64)
        return Covariance(terms, offset)

    def _term(self, slopes: Tensor, log_lengthscale: Tensor) -> Term:
        lengthscale = self.for_every_source((log_lengthscale + self.log_stretch).exp())
        return Term(slopes * (2 * log_lengthscale).exp()[..., None], lengthscale)


def _with_target(cheap: Tensor, value: float) -> Tensor:
    return torch.nn.functional.pad(cheap, (1, 0), value=value)
