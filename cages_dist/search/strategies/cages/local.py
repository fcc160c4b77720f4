"""What a search's model believes about the target nearby."""

from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from cages_dist.core.space import Array
from cages_dist.search.history import TARGET
from cages_dist.search.models.covariance import join
from cages_dist.search.models.posterior import Posterior, solve_lower
from cages_dist.search.strategies.cages.fitting import unpack
from cages_dist.search.strategies.cages.state import Fit
from cages_dist.search.strategies.cages.window import Window

# Values that spread less than this many deviations of their noise say little about a slope.
MIN_SIGNAL_TO_NOISE = 5.0


class LocalModel:
    """The posterior of a fit given a window, in the target's units. `noise` (M,) is a variance."""

    def __init__(self, window: Window, fit: Fit) -> None:
        self.window = window
        self.units = fit.units
        self.values = window.values(fit.units)
        self.prior, learnt, misfit = unpack(
            window.x.shape[1], window.sources, fit.spread, tuple(fit.hyperparameters)
        )
        known, source = window.known_noise(fit.units), torch.tensor(window.source)
        noise = torch.where(known.isnan(), learnt[source], known)
        self.noise = learnt.scatter_reduce(0, source, noise, "mean", include_self=False)
        self.posterior = Posterior(
            self.prior, window.inputs, self.values, noise + (misfit * self.values.relu()).square()
        )

    @cached_property
    def correlation(self) -> Array:
        """Between the sources' changes across the window, shape (M, M)."""
        extent = max(self.window.distance.mean(), self.window.radius)
        covariance = (
            torch.stack(
                [
                    -term.coupling * (-(extent**2) / 2 * term.lengthscale.pow(-2).mean(1)).expm1()
                    for term in self.prior.terms
                ]
            )
            .sum(0)
            .numpy()
        )
        sd = np.sqrt(covariance.diagonal())
        correlation: Array = covariance / sd / sd[:, None]
        return correlation

    @cached_property
    def shape(self) -> Array:
        """The neighbourhood's relative widths (d,): wider where the objective changes slowly."""
        log_lengthscale = self.prior.terms[0].lengthscale[TARGET].log()
        return (log_lengthscale - log_lengthscale.mean()).exp().numpy()

    def is_flat(self) -> bool:
        """Whether the nearest values differ by little more than their noise."""
        source = self.window.source
        busiest = np.bincount(source[:30]).argmax()
        values = self.values.numpy()[source == busiest][: 2 * len(self.shape) + 4]
        return len(values) > 4 and bool(
            values.var() < MIN_SIGNAL_TO_NOISE**2 * float(self.noise[busiest])
        )

    def certainty(self, point: Array) -> float:
        """The z-score of the slope at `point` (d,), along the likeliest descent."""
        belief = self.posterior.gradient(torch.tensor(point))
        return float(solve_lower(belief.factor, belief.mean[:, None]).norm())

    def loss(self, points: Array) -> Array:
        """The target's expected loss (m,) at points (m, d)."""
        known = self.posterior.whiten(join(torch.tensor(points), TARGET))
        return (self.posterior.innovations @ known + float(self.window.level[TARGET])).numpy()

    def change(self, origin: Array, points: Array) -> tuple[Array, Array]:
        """Mean and deviation (m,) of the target's change from `origin` (d,) to points (m, d)."""
        mean, covariance = self.posterior.joint(
            join(torch.tensor(np.vstack([origin, points])), TARGET)
        )
        variance = covariance.diagonal() + covariance[0, 0] - 2 * covariance[0]
        return (mean - mean[0])[1:].numpy(), variance[1:].clamp_min(0).sqrt().numpy()

    def learnt_about_change(self, origin: Array, point: Array, sources: list[int]) -> Array:
        """How much of that change's variance each source would remove if asked at `point`."""
        x = torch.tensor(np.vstack([origin, point, *[point] * len(sources)]))
        _, covariance = self.posterior.joint(join(x, torch.tensor([TARGET, TARGET, *sources])))
        variance = covariance.diagonal()[2:].clamp_min(0) + self.noise[sources]
        learnt: Tensor = (covariance[1, 2:] - covariance[0, 2:]).square() / variance
        return learnt.nan_to_num(posinf=0.0).numpy()

    def most_promising(self) -> tuple[int, float] | None:
        """The row of the target's evaluation with the lowest expected loss, and that loss."""
        rows = self.window.rows[self.window.source == TARGET]
        if not len(rows):
            return None
        loss = self.loss(self.window.history.x[rows])
        return int(rows[loss.argmin()]), float(loss.min())
