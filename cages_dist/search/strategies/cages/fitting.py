"""Keeps a search's hyperparameters fitted to its window."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
import torch
from torch import Tensor

from cages_dist.search.history import TARGET
from cages_dist.search.models.covariance import Covariance
from cages_dist.search.models.discrepancy import DiscrepancyKernel
from cages_dist.search.models.gp import SourceGP
from cages_dist.search.models.kernels import add_hyperparameter, filled
from cages_dist.search.strategies.cages.state import Fit
from cages_dist.search.strategies.cages.window import HUGE, Window

# The shares of a window that must be new before a fit, and before one from a cold start.
REFIT, FRESH = 0.08, 0.4
WARM_ITERATIONS, COLD_ITERATIONS = 2, 8
# The hyperpriors' centres: noise as a share of the nearer values' spread, misfit of each value.
NOISE, MISFIT = 1e-3, 3e-3
MOST_MISFIT = 0.05


class LocalGP(SourceGP):
    """A GP that may miss each value by a learnt share of how much worse it is than the centre's.

    This relaxes the fit where a smooth model is least likely to hold, and least needed. Without
    it, distant points would pass for noise everywhere.
    """

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        add_hyperparameter(self, "log_misfit", filled(1, math.log(MISFIT)), 1.5)

    def misfit(self) -> Tensor:
        """The share (..., 1). Uncapped, it would stand in for noise, and only on one side."""
        share: Tensor = 1 / ((-self.log_misfit).exp() + 1 / MOST_MISFIT)
        return share

    def training_noise(self) -> Tensor:
        return super().training_noise() + (self.misfit() * self.values.relu()).square()


def updated_fit(window: Window, last: Fit | None) -> Fit:
    """The last fit, or a new one if enough has been learnt since."""
    if last is None:
        return _fit(window, None, afresh=True)
    new, of_target = window.rows >= last.fitted_at, window.source == TARGET
    # Where the target is rarely seen, each value may overturn the trust in the other sources.
    rare_news = (new & of_target).any() and (of_target.mean() < 0.3 or len(window) < 30)
    if new.sum() < max(2, REFIT * len(window)) and not rare_news:
        return last
    stale = (window.rows >= last.fresh_at).sum() > max(4, FRESH * len(window))
    return _fit(window, last, afresh=stale or (rare_news and of_target.sum() <= 4))


@lru_cache(maxsize=256)
def unpack(
    dimensions: int, sources: int, spread: float, hyperparameters: tuple[float, ...]
) -> tuple[Covariance, Tensor, Tensor]:
    """The prior covariance, learnt noise variances (M,) and misfit (1,) that a fit stands for."""
    nothing = torch.empty(0, dimensions + 1, dtype=torch.float64)
    kernel = DiscrepancyKernel(dimensions, sources, extent=1.0, spread=spread)
    model = LocalGP(kernel, nothing, nothing[:, 0])
    model.load(hyperparameters)
    return kernel.covariance(), model.source_noise(), model.misfit()


def _fit(window: Window, last: Fit | None, *, afresh: bool) -> Fit:
    units = [_unit(window, source) for source in range(window.sources)]
    values = window.values(units)
    extent = max(math.sqrt(np.mean(window.distance**2)), window.radius / 2)
    spread = _size(values) or float(abs(window.level).max()) or 1.0
    near_spread = _size(values[: max(len(values) // 2, 4)]) or spread
    kernel = DiscrepancyKernel(window.x.shape[1], window.sources, extent=extent, spread=spread)
    # Noise would explain away any disagreement of the target, so it takes a repeat to admit it.
    noise, width = filled(window.sources, NOISE), filled(window.sources, 1.5)
    noise[TARGET], width[TARGET] = (0.3, 1.5) if window.noisy else (NOISE, 1.2)
    known, noise = window.known_noise(units), (noise * near_spread).square()
    model = LocalGP(kernel, window.inputs, values, known, noise=noise, noise_width=width)
    blank, fits = model.hyperparameters, []
    fresh_at = rows = len(window.history)
    if last and last.units == units and _alike(spread, last.spread, 30):
        model.load(last.hyperparameters)
        fits.append((model.fit(WARM_ITERATIONS), model.hyperparameters))
        fresh_at = last.fresh_at
    if afresh or not fits:
        # Noise and error that were once fitted away have no gradient to bring them back.
        comparable = window.sources > 1 and (window.source == TARGET).sum() > 1
        for doubting in (False, True) if comparable else (False,):
            model.load(blank)
            model.log_noise_sd.fill_(math.log(0.2 * near_spread))
            if doubting:
                kernel.doubt()
            fits.append((model.fit(COLD_ITERATIONS), model.hyperparameters))
        fresh_at = rows
    best = min(fits, key=lambda fit: fit[0])[1]
    return Fit(hyperparameters=best, units=units, spread=spread, fitted_at=rows, fresh_at=fresh_at)


def _size(values: Tensor) -> float:
    return float(values.square().mean().sqrt())


def _unit(window: Window, source: int) -> float:
    """How much `source` changes per unit of the target, at the search's first paired points.

    This only takes up a reversed sign or a grossly different scale; the kernel learns the rest.
    """
    history = window.history
    own = np.flatnonzero((history.search == window.search) & (np.abs(history.loss) < HUGE))
    target, other = own[history.source[own] == TARGET][:6], own[history.source[own] == source]
    left, right = np.nonzero((history.x[target, None] == history.x[other]).all(axis=2))
    distance = np.linalg.norm(np.diff(history.x[target[left]], axis=0), axis=1)
    a, b = np.diff(history.loss[[target[left], other[right]]])[:, distance > 1e-6]
    if not (a.any() and b.any()):
        return 1.0
    # Slopes rather than differences, or the one longest move would decide.
    a, b = a / distance[distance > 1e-6], b / distance[distance > 1e-6]
    ratio = float(np.linalg.norm(b) / np.linalg.norm(a))
    size = 1.0 if _alike(ratio, 1, 3) else ratio
    return -size if len(a) > 2 and a @ b < -0.9 * ratio * (a @ a) else size


def _alike(a: float, b: float, factor: float) -> bool:
    return a < factor * b and b < factor * a
