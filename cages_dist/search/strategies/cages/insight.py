"""What a search has learnt, in the terms of a result. Nothing here changes the state."""

import math

import numpy as np

from cages_dist.core.records import Insight, Slice
from cages_dist.core.space import Array
from cages_dist.search import constants
from cages_dist.search.history import TARGET, History, Indices
from cages_dist.search.strategies.cages.context import rows_of
from cages_dist.search.strategies.cages.fitting import new_fit, updated_fit
from cages_dist.search.strategies.cages.model import LocalModel, window_of
from cages_dist.search.strategies.cages.state import CagesState, Search, Trust

# For the report, which has room for so many slices of so many points.
SLICES, SLICE_POINTS = 12, 25
# In radii: nearer points than this add nothing to an overview.
CLUSTER = 0.02
# The latent map shows weaker correlations than this at one distance.
WEAKEST = 1e-4


def estimate_of(history: History, index: int, search: Search) -> tuple[int, float] | None:
    """The search's most promising evaluation of a noisy target, given even the latest results."""
    own = rows_of(history, index)
    if search.estimate and not (own >= search.seen).any():
        return search.estimate
    window = window_of(history, own, search)
    return LocalModel(window, updated_fit(window, search.fit)).most_promising() if window else None


def describe(history: History, state: CagesState, row: int) -> Insight | None:
    """The sources' relation to the target, and the target's shape around the best `row`."""
    index, problem = max(int(history.search[row]), 0), history.problem
    if not (search := state.searches.get(str(index))):
        return None
    search, own = search.but(centre=history.x[row].tolist()), rows_of(history, index)
    if not (model := _overview(history, own, search)):
        return None
    counts = np.bincount(model.window.source, minlength=len(problem.sources))
    # With fewer values, a source's correlation would be little more than the prior's.
    known = [each for each, count in enumerate(counts) if each == TARGET or count > constants.PAIRS]
    correlation = model.correlation()
    signed, latent = correlation[TARGET] * np.sign(model.fit.units), _latent_map(correlation)
    gradient = model.gp.gradient(0 * model.centre)
    return Insight(
        correlation={problem.sources[each].name: float(signed[each]) for each in known},
        latent={problem.sources[each].name: latent[each].tolist() for each in known},
        gradient=(problem.sign * gradient.mean).tolist(),
        gradient_sd=np.sqrt(gradient.covariance.diagonal().clip(0)).tolist(),
        converged=search.ended,
        searches=len(state.searches),
        evidence=_evidence(history, state),
        headroom=_headroom(history, own, search),
        slices=_slices(model),
    )


def _overview(history: History, own: Indices, search: Search) -> LocalModel | None:
    """A model of all sources on a scale that users care about, however narrow the search."""
    radius = max(search.radius, constants.HEADROOM_REACH * math.sqrt(len(search.centre)))
    distance = np.linalg.norm(history.x[own] - search.centre, axis=1)
    # The cluster at the very centre would leave no room in the window for anything else.
    apart = own[(distance == 0) | (distance > CLUSTER * radius)]
    window = window_of(history, apart, search.but(radius=radius, trust=Trust()))
    return LocalModel(window, new_fit(window, search.fit, cold=True)) if window else None


def _headroom(history: History, own: Indices, search: Search) -> float | None:
    """What the target's slope could still bring over a fixed distance, at an optimist's guess.

    At a smooth optimum the slope vanishes as the search narrows. On a kink or in ripples, the
    doubt about it stays however close the points are.
    """
    if not (window := window_of(history, own, search)):
        return None
    model = LocalModel(window, new_fit(window, search.fit, cold=False))
    centre = model.centre
    gradient = model.gp.gradient(0 * centre)
    free = np.where(gradient.mean > 0, centre > 0, centre < 1)
    reach = constants.HEADROOM_REACH * math.sqrt(len(centre)) / search.radius
    axes = max(reach, 1) * free[:, None] * window.region.axes
    doubt = math.sqrt(abs(np.trace(axes.T @ gradient.covariance @ axes)))
    return float(np.linalg.norm(gradient.mean @ axes) + constants.OPTIMISM * doubt)


def _evidence(history: History, state: CagesState) -> dict[str, list[float]]:
    trusts = [search.trust for search in state.searches.values()]
    return {
        name: [nats for trust in trusts for nats in trust.evidence.get(str(source), [])]
        for name, source in history.source_index.items()
        if source != TARGET
    }


def _latent_map(correlation: Array) -> Array:
    """Positions z (M, 2), the target at the origin, with exp(−‖z − z'‖²) ≈ |correlation|."""
    squared = -np.log(np.abs(correlation).clip(WEAKEST, 1))
    sizes, axes = np.linalg.eigh((squared[TARGET] + squared[TARGET, :, None] - squared) / 2)
    positions: Array = np.pad(axes * np.sqrt(sizes.clip(0)), ((0, 0), (1, 0)))[:, :-3:-1]
    positions[:, positions.sum(axis=0) < 0] *= -1
    return positions


def _slices(model: LocalModel) -> list[Slice]:
    """Along the parameters that matter most, as far as the model's nearer points reach."""
    history, window = model.history, model.window
    reach = np.linalg.norm(model.region.axes, axis=1) * max(np.median(window.radii), 1)
    reach = np.maximum(reach, 2 * history.space.resolution(model.centre))
    low, high = (model.centre - reach).clip(0, 1), (model.centre + reach).clip(0, 1)
    steepest = np.linalg.norm(model.gp.kernel.metric, axis=0).argsort()[::-1][:SLICES]
    slices = []
    for column in np.sort(steepest):
        points = np.tile(model.centre, (SLICE_POINTS, 1))
        points[:, column] = np.linspace(low[column], high[column], SLICE_POINTS)
        mean, covariance = model.gp.joint(model.at(points))
        slices.append(
            Slice(
                label=history.space.labels[column],
                positions=points[:, column].tolist(),
                mean=(history.problem.sign * (mean + window.level[TARGET])).tolist(),
                sd=np.sqrt(covariance.diagonal().clip(0)).tolist(),
            )
        )
    return slices
