"""What a search has learnt, in the terms of a result. Nothing here changes the state."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.linalg import null_space

from cages_dist.core.records import Insight, Slice
from cages_dist.core.space import Array
from cages_dist.search import constants
from cages_dist.search.history import TARGET, History, Indices
from cages_dist.search.models.linear import Diagonal, row_lengths, rows
from cages_dist.search.strategies.base import Estimate
from cages_dist.search.strategies.cages.context import rows_of
from cages_dist.search.strategies.cages.fitting import new_fit, updated_fit
from cages_dist.search.strategies.cages.limits import Edges, multipliers
from cages_dist.search.strategies.cages.model import LocalModel, model_of
from cages_dist.search.strategies.cages.sensitivity import determination, limits_at
from cages_dist.search.strategies.cages.state import Belief, CagesState, Search

# For the report, which has room for so many slices of so many points.
SLICES, SLICE_POINTS = 12, 25
# In radii: nearer points than this add nothing to an overview.
CLUSTER = 0.02
# The latent map shows weaker correlations than this at one distance.
WEAKEST = 1e-4


def estimate_of(history: History, index: int, search: Search) -> Estimate | None:
    """The search's most promising evaluation of a noisy target, given even the latest results."""
    own = rows_of(history, index, search.centre)
    if search.estimate and not (own >= search.seen).any():
        return search.estimate
    model = model_of(history, own, search, updated_fit)
    return model.most_promising() if model else None


def describe(history: History, state: CagesState, row: int) -> Insight | None:
    """The sources' relation to the target, and the target's shape around the best `row`."""
    index, problem = max(int(history.search[row]), 0), history.problem
    if not (search := state.searches.get(str(index))):
        return None
    search = search.but(centre=history.x[row].tolist())
    own = rows_of(history, index, search.centre)
    if not (model := _overview(history, own, search)):
        return None
    counts = np.bincount(model.lead.window.source, minlength=len(history.sources))[
        : len(problem.sources)
    ]
    # With fewer values, a source's correlation would be little more than the prior's.
    known = [each for each, count in enumerate(counts) if each == TARGET or count > constants.PAIRS]
    correlation = model.lead.correlation()
    signed, latent = correlation[TARGET] * np.sign(model.lead.fit.units), _latent_map(correlation)
    insight = Insight(
        correlation={problem.sources[each].name: float(signed[each]) for each in known},
        latent={problem.sources[each].name: latent[each].tolist() for each in known},
        gradient=[],
        gradient_sd=[],
        searches=len(state.searches),
        evidence=_evidence(history, state),
    )
    if search.aim:
        return insight
    variance = model.lead.gradient.variance(Diagonal(np.ones_like(model.centre)))
    return replace(
        insight,
        gradient=(problem.sign * model.gradient).tolist(),
        gradient_sd=(model.sensitivity[0] * np.sqrt(variance)).tolist(),
        converged=search.ended,
        headroom=_headroom(history, own, search),
        slices=_slices(model),
        limits=limits_at(model, history.evaluations[row]),
        determination=determination(model) if problem.criteria.fit else {},
    )


def _overview(history: History, own: Indices, search: Search) -> LocalModel | None:
    """A model of all sources on a scale that users care about, however narrow the search."""
    radius = max(search.radius, constants.HEADROOM_REACH * math.sqrt(history.slopes))
    distance = np.linalg.norm(history.x[own] - search.centre, axis=1)
    # The cluster at the very centre would leave no room in the window for anything else.
    apart = own[(distance == 0) | (distance > CLUSTER * radius)]
    beliefs = {key: Belief(fit=each.fit) for key, each in search.beliefs.items()}
    search = search.but(radius=radius, beliefs=beliefs)
    return model_of(history, apart, search, partial(new_fit, cold=True))


def _headroom(history: History, own: Indices, search: Search) -> float | None:
    """What the target's slope could still bring over a fixed distance, at an optimist's guess.

    At a smooth optimum the slope vanishes as the search narrows, or active limits balance it. On a
    kink or in ripples, the doubt about it stays however close the points are.
    """
    if not (model := model_of(history, own, search, partial(new_fit, cold=False))):
        return None
    centre, slope, slack = model.centre, model.gradient, 0.0
    reach = max(constants.HEADROOM_REACH * math.sqrt(history.slopes) / search.radius, 1)
    axes = reach * rows(model.region.axes)
    if history.problem.criteria.constraints:
        steepness, distance, normals = map(np.concatenate, zip(*model.edges, strict=True))
        [held] = multipliers(slope @ axes, [Edges(steepness, distance / reach, normals)])
        # The optimum stays on a limit whose multiplier is beyond doubt.
        firm = held > constants.OPTIMISM * _doubt(model, axes)
        slack = float(held[firm] @ distance[firm].clip(0)) / reach
        axes = axes @ null_space(normals[firm]) if firm.any() else axes
    else:
        axes = np.where(slope > 0, centre > 0, centre < 1)[:, None] * axes
    doubt = constants.OPTIMISM * _doubt(model, axes)
    headroom = float(np.linalg.norm(slope @ axes)) + doubt + slack
    # A sum of squares cannot fall below 0.
    return (
        min(headroom, float(model.merit.value(model.base)))
        if history.problem.criteria.fit
        else headroom
    )


def _doubt(model: LocalModel, axes: Array) -> float:
    """The deviation of the length of the Lagrangian's gradient along `axes` (d, r)."""
    variances = (weight**2 * each.gradient.variance(axes) for each, weight in model.stakes)
    return math.sqrt(sum(each.sum() for each in variances))


def _evidence(history: History, state: CagesState) -> dict[str, list[float]]:
    """From the hearings about the first objective, which searches along a front hand on."""
    searches = list(state.searches.values())
    trusts = [each.belief(0).trust for each in searches[-1 if searches[0].aim else 0 :]]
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
    history, lead, window = model.history, model.lead, model.lead.window
    reach = row_lengths(model.region.axes) * max(np.median(window.radii), 1)
    reach = np.maximum(reach, 2 * history.space.resolution(model.centre))
    low, high = (model.centre - reach).clip(0, 1), (model.centre + reach).clip(0, 1)
    steepest = row_lengths(lead.gp.kernel.metric.T).argsort()[::-1]
    steepest = steepest[~history.space.categorical[steepest]][:SLICES]
    slices = []
    for column in np.sort(steepest):
        points = np.tile(model.centre, (SLICE_POINTS, 1))
        points[:, column] = np.linspace(low[column], high[column], SLICE_POINTS)
        change, covariance = lead.gp.joint(lead.at(points))
        values = change + window.level[TARGET]
        sensitivity = [lead.scale(model.merit.weights([each])[0]) for each in values]
        slices.append(
            Slice(
                label=history.space.labels[column],
                positions=points[:, column].tolist(),
                mean=(history.problem.sign * model.merit.value([values])).tolist(),
                sd=(np.sqrt(covariance.diagonal().clip(0)) * sensitivity).tolist(),
            )
        )
    return slices
