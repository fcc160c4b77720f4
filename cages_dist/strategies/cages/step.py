"""Where to step: the lowest upper confidence bound on the loss within the trust region."""

import numpy as np
import torch
from scipy.optimize import minimize

from cages_dist.history import TARGET
from cages_dist.models.covariance import join
from cages_dist.models.failure import FailureModel
from cages_dist.space import Array
from cages_dist.strategies.cages.local import LocalModel

KAPPA = 1.0
ITERATIONS = 40
TOLERATED_RISK = 0.3


def best_step(
    model: LocalModel, centre: Array, widths: Array, failures: FailureModel | None
) -> Array:
    """The point (d,) to try next, within the ellipsoid of half-`widths` (d,) about `centre` (d,)."""
    posterior = model.posterior
    term = posterior.prior.terms[0]
    # The target has the shared term only. NumPy is several times quicker on arrays this small.
    scale = widths / term.lengthscale[TARGET].numpy()
    data = (model.window.x - centre) / term.lengthscale[TARGET].numpy()
    coupling = term.coupling[TARGET].numpy()
    at_centre = coupling[model.window.source] * np.exp(-(data**2).sum(1) / 2)
    whitener = torch.linalg.solve_triangular(
        posterior.factor, torch.eye(len(data), dtype=torch.float64), upper=False
    ).numpy()
    alpha = posterior.innovations.numpy() @ whitener

    def bound(u: Array) -> tuple[float, Array]:
        move = u * scale
        half_square = move @ move / 2
        difference = at_centre * np.expm1(data @ move - half_square)
        known = whitener @ difference
        variance = -2 * coupling[TARGET] * np.expm1(-half_square) - known @ known
        sd = np.sqrt(max(variance, 0) + floor)
        weight = (alpha - KAPPA * (known @ whitener) / sd) * (at_centre + difference)
        slope = weight @ data - weight.sum() * move
        slope += KAPPA * coupling[TARGET] * np.exp(-half_square) * move / sd
        return float(alpha @ difference + KAPPA * sd), slope * scale

    gradient = (alpha * at_centre) @ data * scale
    gradient[((centre <= 0) & (gradient > 0)) | ((centre >= 1) & (gradient < 0))] = 0
    size = float(np.linalg.norm(gradient))
    if not size > 0:
        return centre
    floor = (1e-4 * size) ** 2

    def objective(u: Array) -> tuple[float, Array]:
        value, slope = bound(u)
        excess = max(u @ u - 1, 0)
        value, slope = value / size + excess**2, slope / size + 4 * excess * u
        if failures:
            x = torch.tensor(centre + u * widths, requires_grad=True)
            risk = failures.risk(join(x[None], TARGET))[0]
            penalty = 5 * (risk - TOLERATED_RISK).relu().square()
            value += penalty.item()
            slope += torch.autograd.grad(penalty, x)[0].numpy() * widths
        return value, slope

    limits = np.stack([-centre / widths, (1 - centre) / widths], axis=1)
    found = minimize(
        objective,
        np.clip(-0.3 * gradient / size, *limits.T),
        jac=True,
        method="L-BFGS-B",
        bounds=limits,
        options={"maxfun": ITERATIONS, "ftol": 1e-6},
    )
    step: Array = centre + found.x * widths
    return step
