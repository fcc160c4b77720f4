"""The model of one search's neighbourhood: which evaluations it sees, and how it is fitted."""

from functools import cached_property, lru_cache

import numpy as np
import torch
from torch import Tensor

from cages_dist.history import TARGET, History, Indices
from cages_dist.models.covariance import Covariance, join
from cages_dist.models.discrepancy import DiscrepancyKernel
from cages_dist.models.gp import SourceGP
from cages_dist.models.kernels import latent_positions
from cages_dist.models.posterior import Posterior
from cages_dist.space import Array
from cages_dist.strategies.cages.state import Fit, Search

POINTS_PER_DIMENSION = 10
FIT_EVALUATIONS = 2
FAR = 30.0
FAR_NOISE = 0.0
FAR_POWER = 3
NOISE = 1e-2
RESCALE_PENALTY = 2.0


class Window:
    """The successful evaluations that a search's model sees: the nearest of each source."""

    def __init__(self, history: History, index: int, search: Search) -> None:
        self.history = history
        self.radius = search.radius
        self.sources = len(history.source_index)
        distance = np.linalg.norm(history.x - search.centre, axis=1)
        seen = history.ok & ((history.search == index) | (distance < 2 * search.radius))
        rows = np.flatnonzero(seen)
        rows = rows[distance[rows].argsort(kind="stable")]
        dimensions = history.space.dimensions
        size = int(np.clip(POINTS_PER_DIMENSION * dimensions, 40, 300))
        keep = (np.arange(len(rows)) < size) & (distance[rows] < FAR * search.radius)
        # A rarely used source keeps some points, or what was learnt about it would be lost.
        for source in range(self.sources):
            keep[np.flatnonzero(history.source[rows] == source)[: 4 + size // 20]] = True
        self.rows: Indices = rows[keep]
        self.distance = distance[self.rows]
        self.source = history.source[self.rows]
        self.x = history.x[self.rows]
        self.inputs = join(torch.tensor(self.x), torch.tensor(self.source))
        self.level = np.zeros(self.sources)
        loss = history.loss[self.rows]
        for source in np.unique(self.source):
            self.level[source] = loss[self.source == source][0]
        self.deviation = loss - self.level[self.source]

    def values(self, units: list[float]) -> Tensor:
        """Losses (n,) in the target's units, each measured from its source's nearest one."""
        return torch.tensor(self.deviation / np.take(units, self.source))

    def known_noise(self, units: list[float]) -> Tensor:
        return torch.tensor(self.history.noise[self.rows] / np.take(units, self.source) ** 2)

    def paired_unit(self, source: int) -> float | None:
        """The size of the target's unit in `source`, judged at points evaluated on both."""
        target, other = np.flatnonzero(self.source == TARGET), np.flatnonzero(self.source == source)
        left, right = np.nonzero(self.distance[target, None] == self.distance[other])
        if len(left) < 2:
            return None
        a, b = self.deviation[target[left]], self.deviation[other[right]]
        if not (a.std() and b.std()):
            return None
        return float(np.copysign(b.std() / a.std(), (a - a.mean()) @ b))


def refit(window: Window, last: Fit | None, *, recalibrate: bool) -> Fit:
    """Fit from the last hyperparameters; with `recalibrate`, also try the paired points' units."""
    units = last.units if last else [1.0] * window.sources
    loss, fit = _fit(window, units, last)
    if not recalibrate:
        return fit
    paired = [1.0] + [
        window.paired_unit(source) or units[source] for source in range(1, len(units))
    ]
    other = [old if 0.5 < new / old < 2 else new for old, new in zip(units, paired, strict=True)]
    if other != units:
        other = [1.0 if 0.5 < unit < 2 else unit for unit in other]
        other_loss, other_fit = _fit(window, other, None)
        if other_loss < loss:
            return other_fit
    return fit


def _fit(window: Window, units: list[float], last: Fit | None) -> tuple[float, Fit]:
    values = window.values(units)
    extent = max(float(np.sqrt(np.mean(window.distance**2))), window.radius / 2)
    spread = float(values.square().mean().sqrt()) or (last.spread if last else 1.0)
    model = _model(window.inputs, values, window.known_noise(units), window.sources, extent, spread)
    if last:
        model.load(last.hyperparameters)
    loss = model.fit(FIT_EVALUATIONS if last else 12)
    loss += np.log(np.abs(np.take(units, window.source))).sum()
    loss += RESCALE_PENALTY * sum(unit != 1 for unit in units)
    rows = len(window.history)
    return loss, Fit(
        hyperparameters=model.hyperparameters, units=units, extent=extent, spread=spread, rows=rows
    )


def _model(
    inputs: Tensor, values: Tensor, noise: Tensor, sources: int, extent: float, spread: float
) -> SourceGP:
    kernel = DiscrepancyKernel(inputs.shape[1] - 1, sources, extent=extent, spread=spread)
    return SourceGP(kernel, inputs, values, noise, noise=(NOISE * spread) ** 2)


@lru_cache(maxsize=256)
def _unpack(
    dimensions: int, sources: int, spread: float, hyperparameters: tuple[float, ...]
) -> tuple[Covariance, Tensor, Tensor]:
    nothing = torch.empty(0, dtype=torch.float64)
    model = _model(nothing.reshape(0, dimensions + 1), nothing, nothing, sources, 1.0, spread)
    model.load(hyperparameters)
    with torch.no_grad():
        return model.kernel.covariance(), model.source_noise(), latent_positions(model.kernel)


class LocalModel:
    """The posterior of a fit, given the evaluations in a window."""

    def __init__(self, window: Window, fit: Fit) -> None:
        self.window = window
        self.fit = fit
        self.prior, learnt, self.latent = _unpack(
            window.x.shape[1], window.sources, fit.spread, tuple(fit.hyperparameters)
        )
        known, source = window.known_noise(fit.units), torch.tensor(window.source)
        noise = torch.where(known.isnan(), learnt[source], known)
        self.noise = learnt.scatter_reduce(0, source, noise, "mean", include_self=False)
        self.posterior = Posterior(self.prior, window.inputs, window.values(fit.units), noise)

    @cached_property
    def correlation(self) -> Array:
        """Of each source's slope with the target's, shape (M,), in the target's units."""
        slopes = sum(t.coupling * t.lengthscale.pow(-2).mean(1) for t in self.prior.terms).numpy()
        return slopes[TARGET] / np.sqrt(slopes[TARGET, TARGET] * slopes.diagonal())

    @cached_property
    def shape(self) -> Array:
        """The neighbourhood's relative widths (d,): wider where the objective changes slowly."""
        log_lengthscale = self.prior.terms[0].lengthscale[TARGET].log().numpy()
        return np.exp(log_lengthscale - log_lengthscale.mean())

    def change(self, origin: Array, points: Array) -> tuple[Array, Array]:
        """The mean (m,) and deviation (m,) of the target's change from `origin` to points (m, d)."""
        inputs = join(torch.tensor(np.vstack([origin, points])), TARGET)
        known = self.posterior.whiten(inputs)
        known = known[:, 1:] - known[:, :1]
        prior = 2 * (self.prior.variance(inputs[1:]) - self.prior(inputs[:1], inputs[1:])[0])
        variance = (prior - known.square().sum(0)).clamp_min(0)
        return (self.posterior.innovations @ known).numpy(), variance.sqrt().numpy()
