"""The paper's mixture kernel, a cheaper alternative to latent variables."""

import math

import torch

from cages_dist.search.models.covariance import Covariance, Term
from cages_dist.search.models.kernels import SourceKernel, add_hyperparameter, filled


class MixtureKernel(SourceKernel):
    """ζ² [(1 − λ)(1 + kₓ + kₗ) + λ kₓ kₗ], with kₓ squared-exponential and kₗ = σ · [l = l'].

    The 1 stands for an unknown constant mean. The hyperpriors centre on `lengthscale`, on the
    `amplitude` ζ, and on a small λ: sources agree, up to an offset, until the data say otherwise.
    """

    def __init__(
        self, dimensions: int, sources: int, *, lengthscale: float = 1.0, amplitude: float = 1.0
    ) -> None:
        super().__init__(dimensions, sources)
        # With a common factor, all lengthscales can move together for the price of one.
        add_hyperparameter(self, "log_lengthscale", filled(1, math.log(lengthscale)), 1.0)
        add_hyperparameter(self, "log_stretch", filled(dimensions, 0.0), 0.3)
        add_hyperparameter(self, "log_amplitude", filled(1, math.log(amplitude)), 2.0)
        add_hyperparameter(self, "log_sigma", filled(1, 0.0), 2.0)
        add_hyperparameter(self, "logit_lambda", filled(1, -4.0), 3.0)

    def covariance(self) -> Covariance:
        variance = (2 * self.log_amplitude).exp()[..., None]
        mix = self.logit_lambda.sigmoid()[..., None]
        same_source = self.log_sigma.exp()[..., None] * torch.eye(self.sources, dtype=torch.float64)
        lengthscale = self.for_every_source((self.log_lengthscale + self.log_stretch).exp())
        term = Term(variance * (1 - mix + mix * same_source), lengthscale)
        return Covariance((term,), variance * (1 - mix) * (1 + same_source))
