"""The paper's mixture kernel, a cheaper alternative to latent variables."""

import math

import torch

from cages_dist.models.covariance import Covariance, Term
from cages_dist.models.kernels import SourceKernel, add_hyperparameter, filled


class MixtureKernel(SourceKernel):
    """(1 − λ)(kₓ + kₗ) + λ kₓ kₗ, with kₓ squared-exponential and kₗ = σ · [l = l']."""

    def __init__(
        self, dimensions: int, sources: int, *, lengthscale: float = 1.0, amplitude: float = 1.0
    ) -> None:
        super().__init__(dimensions, sources)
        add_hyperparameter(self, "log_lengthscale", filled(dimensions, math.log(lengthscale)), 1.0)
        add_hyperparameter(self, "log_amplitude", filled(1, math.log(amplitude)), 2.0)
        add_hyperparameter(self, "log_sigma", filled(1, 0.0), 2.0)
        add_hyperparameter(self, "logit_lambda", filled(1, -2.0), 3.0)

    def covariance(self) -> Covariance:
        variance, mix = (2 * self.log_amplitude).exp(), self.logit_lambda.sigmoid()
        same_source = self.log_sigma.exp() * torch.eye(self.sources, dtype=torch.float64)
        lengthscale = self.log_lengthscale.exp().expand(self.sources, -1)
        term = Term(variance * (1 - mix + mix * same_source), lengthscale)
        return Covariance((term,), variance * (1 - mix) * same_source)
