"""A Gaussian process over (x, source) as a BoTorch model, and the fit of its hyperparameters."""

import logging
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from botorch.models.model import Model
from botorch.posteriors import GPyTorchPosterior
from gpytorch import Module
from gpytorch.distributions import MultivariateNormal
from linear_operator import to_linear_operator
from scipy.optimize import minimize
from torch import Tensor
from torch.nn.utils import parameters_to_vector, vector_to_parameters

from cages_dist.models.covariance import split
from cages_dist.models.kernels import SourceKernel, add_hyperparameter, filled
from cages_dist.models.posterior import Posterior, cholesky
from cages_dist.space import Array

logger = logging.getLogger(__name__)

# A hyperparameter stays within this many prior deviations of its prior's centre.
REACH = 6.0


class SourceGP(Model, Module):
    """A zero-mean GP given `values` (n,) at `inputs` (n, d + 1), in float64.

    `known_noise` (n,) holds variances, with NaN wherever the source's noise is to be learnt. That
    is at least `noise_floor`, with a hyperprior that centres on the variance `noise`.
    """

    def __init__(
        self,
        kernel: SourceKernel,
        inputs: Tensor,
        values: Tensor,
        known_noise: Tensor | None = None,
        *,
        noise: float = 1e-4,
        noise_floor: float = 0.0,
    ) -> None:
        super().__init__()
        self.kernel = kernel
        self.inputs = inputs
        self.values = values
        self.known_noise = torch.full_like(values, math.nan) if known_noise is None else known_noise
        self.noise_floor = noise_floor
        add_hyperparameter(self, "log_noise_sd", filled(kernel.sources, math.log(noise) / 2), 3.0)

    @property
    def num_outputs(self) -> int:
        return 1

    @property
    def batch_shape(self) -> torch.Size:
        return torch.Size()

    @property
    def hyperparameters(self) -> list[float]:
        return parameters_to_vector(self.parameters()).tolist()

    def load(self, hyperparameters: Sequence[float] | Array) -> None:
        vector_to_parameters(torch.tensor(hyperparameters, dtype=torch.float64), self.parameters())

    def training_noise(self) -> Tensor:
        """The noise variance (n,) of each observation."""
        learnt = self._learnt_noise()[split(self.inputs)[1]]
        return torch.where(self.known_noise.isnan(), learnt, self.known_noise)

    @torch.no_grad()
    def source_noise(self) -> Tensor:
        """The noise variance (M,) to expect of a new observation of each source."""
        noise, source = self._learnt_noise(), split(self.inputs)[1]
        known = ~self.known_noise.isnan()
        return noise.scatter_reduce(
            0, source[known], self.known_noise[known], "mean", include_self=False
        )

    @torch.no_grad()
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

    def fit(self, evaluations: int = 50) -> float:
        """Move towards the most probable hyperparameters, and return their negative log density.

        A fit that fails keeps the last good hyperparameters, logs it, and returns infinity.
        """
        before = np.array(self.hyperparameters)
        centre, width = self._hyperpriors()
        best_loss, best = math.inf, before

        def objective(standard: Array) -> tuple[float, Array]:
            nonlocal best_loss, best
            self.load(centre + width * standard)
            loss, gradient = self._negative_log_likelihood()
            loss += standard @ standard / 2
            if not (math.isfinite(loss) and np.isfinite(gradient).all()):
                raise FloatingPointError("the likelihood is not finite")
            if loss < best_loss:
                best_loss, best = loss, centre + width * standard
            return loss, gradient * width + standard

        try:
            minimize(
                objective,
                ((before - centre) / width).clip(-REACH, REACH),
                jac=True,
                method="L-BFGS-B",
                bounds=[(-REACH, REACH)] * len(before),
                options={"maxfun": evaluations, "maxls": 8, "ftol": 1e-5},
            )
        except (torch.linalg.LinAlgError, FloatingPointError) as error:
            logger.warning("a model fit failed, so the last good hyperparameters stay: %s", error)
        self.load(best)
        return best_loss

    def _learnt_noise(self) -> Tensor:
        noise: Tensor = self.noise_floor + (2 * self.log_noise_sd).exp()
        return noise

    def _hyperpriors(self) -> tuple[Array, Array]:
        by_name = {name.removesuffix("_prior"): prior for name, _, prior, *_ in self.named_priors()}
        priors = [by_name[name] for name, _ in self.named_parameters()]
        centre = parameters_to_vector(prior.loc for prior in priors)
        return centre.numpy(), parameters_to_vector(prior.scale for prior in priors).numpy()

    def _negative_log_likelihood(self) -> tuple[float, Array]:
        """Its value and gradient. ∂/∂K = ½ (K⁻¹ − ααᵀ) spares differentiating the factorisation."""
        with torch.enable_grad():
            matrix = self.kernel.covariance()(self.inputs, self.inputs)
            matrix = matrix + self.training_noise().diag()
        factor = cholesky(matrix.detach(), matrix.detach().diagonal())
        alpha = torch.cholesky_solve(self.values[:, None], factor)[:, 0]
        loss = self.values @ alpha / 2 + factor.diagonal().log().sum()
        sensitivity = (torch.cholesky_inverse(factor) - alpha.outer(alpha)) / 2
        gradients = torch.autograd.grad(
            matrix, list(self.parameters()), sensitivity, materialize_grads=True
        )
        return float(loss), parameters_to_vector(each.contiguous() for each in gradients).numpy()
