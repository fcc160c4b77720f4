"""Keeps a search's hyperparameters fitted to its window."""

import math
from functools import lru_cache

import numpy as np
import torch
from torch import Tensor

from cages_dist.history import TARGET
from cages_dist.models.covariance import Covariance
from cages_dist.models.discrepancy import DiscrepancyKernel
from cages_dist.models.gp import SourceGP
from cages_dist.strategies.cages.state import Fit
from cages_dist.strategies.cages.window import HUGE, Window

# The shares of a window that must be new before a fit, and before one from a cold start.
REFIT, FRESH = 0.08, 0.4
WARM_ITERATIONS, COLD_ITERATIONS = 2, 10
# The hyperprior on noise centres on this share of the values' spread.
NOISE = 1e-3
FAR_NOISE = 0.0
FAR_POWER = 0
WIDTHS = (1.3, 1.0, 2.0)


def misfit(values: Tensor, spread: float) -> Tensor:
    return (FAR_NOISE * values.abs() * (values.abs() / spread) ** FAR_POWER).square()


def updated_fit(window: Window, last: Fit | None, *, noisy: bool | None) -> Fit:
    """The last fit, or a new one if enough has been learnt since."""
    if last is None:
        return _fit(window, None, afresh=True, noisy=noisy)
    new, of_target = window.rows >= last.fitted_at, window.source == TARGET
    # Where the target is rarely seen, each value may overturn the trust in the other sources.
    rare_news = (new & of_target).any() and (of_target.mean() < 0.3 or len(window) < 30)
    if new.sum() < max(2, REFIT * len(window)) and not rare_news:
        return last
    stale = (window.rows >= last.fresh_at).sum() > max(4, FRESH * len(window))
    return _fit(window, last, afresh=stale or (rare_news and of_target.sum() <= 5), noisy=noisy)


@lru_cache(maxsize=256)
def unpack(
    dimensions: int, sources: int, spread: float, hyperparameters: tuple[float, ...]
) -> tuple[Covariance, Tensor]:
    """The prior covariance and the learnt noise variances (M,) that a fit stands for."""
    nothing = torch.empty(0, dimensions + 1, dtype=torch.float64)
    kernel = DiscrepancyKernel(dimensions, sources, extent=1.0, spread=spread)
    model = SourceGP(kernel, nothing, nothing[:, 0])
    model.load(hyperparameters)
    return kernel.covariance(), model.source_noise()


def _fit(window: Window, last: Fit | None, *, afresh: bool, noisy: bool | None) -> Fit:
    units = [_unit(window, source) for source in range(window.sources)]
    values = window.values(units)
    extent = max(math.sqrt(np.mean(window.distance**2)), window.radius / 2)
    spread = float(values.square().mean().sqrt()) or abs(window.level).max() or 1.0
    kernel = DiscrepancyKernel(window.x.shape[1], window.sources, extent=extent, spread=spread)
    model = SourceGP(
        kernel,
        window.inputs,
        values,
        window.known_noise(units),
        noise=(NOISE * spread) ** 2,
        misfit=misfit(values, spread),
    )
    centre = model.hyperpriors["log_noise_sd"][0]
    width = torch.full_like(centre, WIDTHS[2])
    width[TARGET] = 3.0 if noisy else WIDTHS[0] if noisy is None else WIDTHS[1]
    model.hyperpriors["log_noise_sd"] = centre, width
    blank, fits = model.hyperparameters, []
    fresh_at = rows = len(window.history)
    if last and last.units == units and _alike(spread, last.spread, 30):
        model.load(last.hyperparameters)
        fits.append((model.fit(WARM_ITERATIONS), model.hyperparameters))
        fresh_at = last.fresh_at
    if afresh or not fits:
        # Noise and error that were once fitted away have no gradient to bring them back.
        model.load(blank)
        model.log_noise_sd.fill_(math.log(0.2 * spread))
        kernel.doubt()
        fits.append((model.fit(COLD_ITERATIONS), model.hyperparameters))
        fresh_at = rows
    best = min(fits, key=lambda fit: fit[0])[1]
    return Fit(hyperparameters=best, units=units, spread=spread, fitted_at=rows, fresh_at=fresh_at)


def _unit(window: Window, source: int) -> float:
    """How much `source` changes per unit of the target, at the search's first paired points.

    This only takes up a reversed sign or a grossly different scale; the kernel learns the rest.
    """
    history = window.history
    own = np.flatnonzero((history.search == window.search) & (np.abs(history.loss) < HUGE))
    target, other = own[history.source[own] == TARGET][:6], own[history.source[own] == source]
    left, right = np.nonzero((history.x[target, None] == history.x[other]).all(axis=2))
    a, b = history.loss[target[left]], history.loss[other[right]]
    if len(a) < 2 or not (a.std() and b.std()):
        return 1.0
    size = 1.0 if _alike(a.std(), b.std(), 3) else float(b.std() / a.std())
    return -size if len(a) > 2 and np.corrcoef(a, b)[0, 1] < -0.9 else size


def _alike(a: float, b: float, factor: float) -> bool:
    return a < factor * b and b < factor * a
