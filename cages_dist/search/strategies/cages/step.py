"""Where to step: the lowest upper confidence bound on the loss, within the trust region."""

from collections.abc import Callable

import numpy as np
import torch
from scipy.optimize import minimize

from cages_dist.core.space import Array
from cages_dist.search.history import TARGET
from cages_dist.search.models.failure import FailureModel
from cages_dist.search.models.posterior import solve_lower
from cages_dist.search.strategies.cages.local import LocalModel

EVALUATIONS = 40
TOLERATED_RISK = 0.15

ValueAndSlope = Callable[[Array], tuple[float, Array]]


def best_step(
    model: LocalModel,
    failures: FailureModel | None,
    centre: Array,
    widths: Array,
    caution: float = 1.0,
) -> Array:
    """The point (d,) with the least mean + `caution` · sd of the change in loss.

    It lies in the ellipsoid of half-`widths` (d,) about `centre` (d,), away from failures.
    """
    space = model.window.history.space
    bound = change_bound(model, centre, caution)
    limits = np.stack([-centre / widths, (1 - centre) / widths], axis=1)
    descent = -bound(np.zeros_like(centre))[1] * widths
    descent[np.where(descent < 0, centre <= 0, centre >= 1)] = 0
    size = float(np.linalg.norm(descent))
    if not size > 0:
        return centre

    def objective(position: Array) -> tuple[float, Array]:
        """In units of the widths, and of the fall that the slope promises across them."""
        value, slope = bound(position * widths)
        outside = max(float(position @ position) - 1, 0.0)
        value, slope = value / size + outside**2, slope * widths / size + 4 * outside * position
        if failures:
            risk, risk_slope = failures.target_risk(centre + position * widths)
            excess = max(risk - TOLERATED_RISK, 0)
            value, slope = value + 5 * excess**2, slope + 10 * excess * risk_slope * widths
        return value, slope

    def solve(start: Array) -> Array:
        options = {"maxfun": EVALUATIONS, "ftol": 1e-6}
        start = start.clip(*limits.T)
        found = minimize(objective, start, jac=True, bounds=limits, options=options)
        return space.snap(centre + found.x * widths)

    point = solve(0.3 * descent / size)
    if space.integer.any() and not space.integer.all():
        # The continuous parameters make up for the rounding of the others.
        position = (point - centre) / widths
        limits[space.integer] = position[space.integer, None]
        point = solve(position)
    return point


def change_bound(model: LocalModel, centre: Array, caution: float) -> ValueAndSlope:
    """mean + `caution` · sd of f(centre + move) − f(centre), and its gradient, for a move (d,).

    It is called dozens of times for a step, so it is in closed form and in NumPy, which is several
    times quicker than autograd on arrays this small.
    """
    posterior, terms = model.posterior, model.prior.terms
    # For T terms: precision (T, d), coupling (T, M), pull (T, n, d) and at_centre (T, n).
    precision = torch.stack([term.lengthscale[TARGET] for term in terms]).numpy() ** -2
    coupling = torch.stack([term.coupling[TARGET] for term in terms]).numpy()
    offsets = model.window.x - centre
    pull = offsets * precision[:, None]
    half_distance = (precision @ offsets.T**2 / 2).clip(max=300)
    at_centre = coupling[:, model.window.source] * np.exp(-half_distance)
    whitener = solve_lower(posterior.factor, torch.eye(len(offsets), dtype=torch.float64)).numpy()
    alpha, variances = posterior.innovations.numpy() @ whitener, coupling[:, TARGET]
    # Rounds off the deviation's kink at the centre.
    floor = 1e-16 * variances.sum()

    def bound(move: Array) -> tuple[float, Array]:
        half_square = precision @ move**2 / 2
        growth = np.minimum(pull @ move - half_square[:, None], half_distance)
        difference = at_centre * np.expm1(growth)
        known = whitener @ difference.sum(0)
        sd = np.sqrt(max(-2 * variances @ np.expm1(-half_square) - known @ known, 0) + floor)
        weight = (alpha - caution * (known @ whitener) / sd) * (at_centre + difference)
        stiffness = caution * variances * np.exp(-half_square) / sd - weight.sum(1)
        slope = weight.ravel() @ pull.reshape(-1, len(move)) + stiffness @ precision * move
        return float(alpha @ difference.sum(0) + caution * sd), slope

    return bound
