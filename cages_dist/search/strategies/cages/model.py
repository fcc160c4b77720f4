"""What a search believes nearby, about its objectives and its limits together."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.special import expit

from cages_dist.core.space import Array
from cages_dist.search import constants
from cages_dist.search.history import TARGET, History, Indices
from cages_dist.search.models.failure import FailureModel, failure_model
from cages_dist.search.models.local_gp import Points
from cages_dist.search.strategies.base import Estimate
from cages_dist.search.strategies.cages import limits
from cages_dist.search.strategies.cages.merit import Merit, merit_of
from cages_dist.search.strategies.cages.output import Change, OutputModel
from cages_dist.search.strategies.cages.state import Fit, Search
from cages_dist.search.strategies.cages.window import Window, windows_of


class LocalModel:
    """A model of each objective, and of each limit that has data, joined by a `merit`.

    The first objective's is the `lead`. `failures` is None if nothing failed nearby, and `walls` is
    the same model only if place explains the failures.
    """

    def __init__(self, windows: list[Window], fits: list[Fit], merit: Merit) -> None:
        self.outputs = [OutputModel(*pair) for pair in zip(windows, fits, strict=True)]
        self.lead, self.merit = self.outputs[0], merit
        self.history, self.region, self.centre = (
            windows[0].history,
            self.lead.region,
            self.lead.centre,
        )
        count = len(self.history.objectives)
        self.objectives, self.limits = self.outputs[:count], self.outputs[count:]
        self.failures = _failures_near(windows[0])
        self.walls = self.failures if self.failures and self.failures.by_place else None

    def with_merit(self, merit: Merit) -> "LocalModel":
        return LocalModel(
            [each.window for each in self.outputs], [each.fit for each in self.outputs], merit
        )

    @cached_property
    def base(self) -> list[Array]:
        """The objectives at the centre."""
        return [each.at_centre for each in self.objectives]

    @cached_property
    def gradient(self) -> Array:
        """The merit's, shape (d,)."""
        weighted = zip(self.merit.weights(self.base), self.objectives, strict=True)
        return np.asarray(sum(weights @ each.gradient.mean for weights, each in weighted))

    @cached_property
    def sensitivity(self) -> list[float]:
        """How much the merit hangs on a typical element of each objective."""
        weighted = zip(self.merit.weights(self.base), self.objectives, strict=True)
        return [each.scale(weights) for weights, each in weighted]

    @cached_property
    def size(self) -> float:
        """How much the merit's terms change across the region. It is never 0."""
        sizes = (
            np.hypot(
                np.linalg.norm(weights @ each.gradient.mean @ self.region.axes),
                hangs * each.slope_doubt,
            )
            for weights, hangs, each in zip(
                self.merit.weights(self.base), self.sensitivity, self.objectives, strict=True
            )
        )
        size = float(sum(sizes))
        if self.history.problem.criteria.fit and self.limits:
            # An exact fit has no slope, yet loses this much on the way to a limit.
            size += len(self.base[0]) * self.lead.typical_slope**2
        return size or 1.0

    @cached_property
    def edges(self) -> list[limits.Edges]:
        """Those of each learnt limit, then of the known ones, and last of the bounds."""
        known = limits.known_edges(self.history, self.region)
        return [*map(limits.learnt_edges, self.limits), known, limits.bound_edges(self.region)]

    @cached_property
    def multipliers(self) -> list[Array]:
        """For each of the `edges`: how many times `size` a radius of it would gain."""
        return limits.multipliers(self.gradient @ self.region.axes / self.size, self.edges)

    @cached_property
    def stakes(self) -> list[tuple[OutputModel, float]]:
        """The models that matter here, each with its weight in the Lagrangian."""
        stakes = list(zip(self.objectives, self.sensitivity, strict=True))
        for index, each in enumerate(self.limits):
            edges = self.edges[index]
            # The direction of a limit has to be known before the search meets it.
            near = constants.NEAR_LIMIT_WEIGHT * (1 - edges.distance).clip(0)
            shares = np.maximum(self.multipliers[index], near) * each.scales / edges.steepness
            stakes.append((each, self.size * float(np.linalg.norm(shares))))
        return [(each, weight) for each, weight in stakes if weight > 0] or [(self.lead, 1.0)]

    @cached_property
    def slope_doubt(self) -> float:
        """The deviation of the Lagrangian's gradient, per radius."""
        return float(np.linalg.norm([weight * each.slope_doubt for each, weight in self.stakes]))

    def change(self, points: Array) -> tuple[Array, Array]:
        """Mean and deviation (m,) of the merit's change from the centre to points (m, d).

        Breaking a limit adds a penalty that outweighs its multiplier, so the optimum stays put.
        """
        changes = {each: each.change(points) for each in self.outputs}
        mean = self.merit.change(self.base, [changes[each].mean for each in self.objectives])
        variance = sum(weight**2 * changes[each].variance for each, weight in self.stakes)
        if self.limits:
            before, after = self.shortfall(), self._shortfall(changes)
            held = sum(each.sum() for each in self.multipliers[: len(self.limits)])
            penalty = 1 + constants.PENALTY_MARGIN * held + constants.PENALTY_GROWTH * before
            mean = mean + self.size * penalty * (after - before)
        return mean, np.sqrt(variance)

    def shortfall(self, safety: float | None = None) -> float:
        """In radii: how far the centre is from keeping all limits, with room for doubt."""
        return float(self._shortfall({each: each.no_change for each in self.limits}, safety)[0])

    def _shortfall(self, changes: dict[OutputModel, Change], safety: float | None = None) -> Array:
        """The same (m,) after each limit's change to m points."""
        worst = np.zeros(1)
        for each, edges in zip(self.limits, self.edges, strict=False):
            doubt = np.outer(
                np.sqrt(changes[each].value_variance + each.roughness),
                each.scales / edges.steepness,
            )
            distance = edges.distance + changes[each].mean / edges.steepness
            worst = np.maximum(worst, (limits.room(doubt, safety) - distance).max(axis=1))
        return worst

    def level_doubt(self) -> float:
        """In radii: how far the optimum could move, once the target's values here were known.

        Only for limits and residuals does the level matter, and not just the slope.
        """
        fitting = self.history.problem.criteria.fit
        levelled = (each for each, _ in self.stakes if fitting or each in self.limits)
        doubts = (each.no_change.value_variance[0] ** 0.5 / each.typical_slope for each in levelled)
        return float(max(doubts, default=0))

    def chance_of_working(self, points: Array) -> Array:
        """The target's (m,), at points (m, d)."""
        if not self.failures:
            return np.ones(len(points))
        return np.asarray(expit(-self.failures.log_odds(self.lead.at(points))))

    def chance_of_keeping_limits(self, points: Array) -> Array:
        """The same."""
        chances = (each.chance_positive(points) for each in self.limits)
        return math.prod(chances, start=np.ones(len(points)))

    def informing(self, sources: list[int]) -> list[int]:
        """Those of the `sources` that tell about something that matters here."""
        return [s for s in sources if any(each.window.informs[s] for each, _ in self.stakes)]

    def judges(self, point: Array, decrease: float, sources: list[int], price: Array) -> list[int]:
        """The `sources` by how much they tell about a step to `point` (d,), per `price` (M,)."""
        # A step that is sure to bring a `decrease` only needs confirming, by any related source.
        related = np.min(
            [np.abs(each.correlation()[TARGET, sources]) for each in self.objectives], 0
        )
        worth = (constants.CONFIRMATION * decrease * related) ** 2
        for each, weight in self.stakes:
            worth = worth + weight**2 * each.learnt_about_change(point, sources)
        return [sources[at] for at in (-worth / price[sources]).argsort(kind="stable")]

    def most_promising(self) -> Estimate | None:
        """The target's evaluation with the lowest expected loss, among those likely feasible."""
        history, window = self.history, self.lead.window
        rows = window.rows[(window.source == TARGET) & history.allowed[window.rows]]
        if not len(rows):
            return None
        loss = self.merit.value(
            [self.lead.gp.mean(self.lead.at(history.x[rows])) + window.level[TARGET]]
        )
        chance = np.ones(len(rows))
        for each in self.limits:
            if each.window.quantity.noisy is False:
                chance *= each.window.quantity.badness[rows] <= 0
            else:
                chance *= each.chance_positive(history.x[rows])
        return min(map(Estimate, rows.tolist(), loss.tolist(), chance.tolist()), key=Estimate.rank)


def model_of(
    history: History, own: Indices, search: Search, refit: Callable[[Window, Fit | None], Fit]
) -> LocalModel | None:
    """The search's model of the rows `own`, after `refit` has had each window and its last fit."""
    windows = windows_of(history, own, search)
    fits = [refit(each, search.belief(each.number).fit) for each in windows]
    return LocalModel(windows, fits, merit_of(history, search.aim)) if windows else None


def _failures_near(window: Window) -> FailureModel | None:
    history, failed = window.history, window.history.failed.copy()
    failed[window.cliffs] = True
    failed &= ~np.isin(history.source, history.too_coarse())
    if not failed[window.own].any():
        return None
    telling = window.own[(history.ok | failed)[window.own]]
    offsets = history.x[telling] - window.region.centre
    near = np.linalg.norm(offsets, axis=1).argsort(kind="stable")[: constants.FAILURE_WINDOW]
    rows = telling[near]
    points, sources = Points(offsets[near], history.source[rows]), len(history.sources)
    return failure_model(points, failed[rows], sources) if failed[rows].any() else None
