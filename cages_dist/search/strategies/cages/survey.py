"""The wide look that a rough landscape gets on a cheap source, before any ripple is polished.

When a search first narrows, a few lines across the cube show whether the source is rough. If so,
an evolution strategy follows the broad trend. It goes by ranks and forgets old samples, so neither
outliers nor lucky ripples hold it. The search then goes on from the target's best point.
"""

import math

import numpy as np
from numpy.polynomial import Polynomial
from scipy.special import ndtri
from scipy.stats import rankdata

from cages_dist.core.space import Array
from cages_dist.search import constants
from cages_dist.search.history import TARGET, Indices
from cages_dist.search.models.linear import Diagonal
from cages_dist.search.models.local_gp import Kernel, LocalGP, Points
from cages_dist.search.strategies.base import Proposal
from cages_dist.search.strategies.cages import rungs
from cages_dist.search.strategies.cages.context import SearchContext, is_plateau
from cages_dist.search.strategies.cages.model import LocalModel
from cages_dist.search.strategies.cages.state import Search, Survey


def considered(context: SearchContext, search: Search, model: LocalModel) -> Search:
    """With lines to test, if the search has just narrowed and a source is cheap enough."""
    narrow = context.diagonal(constants.TEST_RADIUS * constants.FIRST_RADIUS)
    history, fit = context.history, search.belief(0).fit
    if search.past_survey or history.space.choices or search.radius >= narrow or not fit:
        return search
    horizon, survey = _horizon(context), None
    complete = np.all([history.gives(each) for each in history.quantities], axis=0)
    upright = [each for each in context.affordable if fit.units[each] > 0 and complete[each]]
    upright = [each for each in upright if not rungs.is_left_behind(context, each)]
    source = min(upright, key=lambda each: context.price[each], default=None)
    early = context.spent < constants.SURVEY_SHARE * horizon / 2
    if (
        early
        # A sum of squares is far from a quartic along most lines, without being rough.
        and not history.problem.criteria.fit
        # Nearly all wide samples would break a limit that is active.
        and not any(each.any() for each in model.multipliers[: len(model.limits)])
        and source is not None
        and _values_needed(context) * context.price[source] <= horizon
        and not is_plateau(history.loss[context.own[history.source[context.own] == source]])
    ):
        ends = context.request.rng.random((constants.LINES, context.dimensions))
        ends = context.admit(ends) if history.domain.known else ends
        survey = Survey(source=source, origin=search.centre, ends=ends.tolist())
    return search.but(survey=survey, past_survey=True)


def advance(context: SearchContext, search: Search) -> Search:
    """Begin to sample once the lines prove rough, and end when that is over."""
    history, survey = context.history, search.survey
    if survey is None:
        return search
    if survey.until is None:
        if along_lines(context, survey) or any(query.role == "line" for query in context.running):
            return search
        coarse = history.ladder[survey.source].is_coarse
        if _roughness(context, survey) <= (constants.COARSE_ROUGH if coarse else constants.ROUGH):
            return search.but(survey=None)
        price = constants.RUNG_PRICE_SHARE * _horizon(context) / _values_needed(context)
        if (finer := rungs.finest(context, survey.source, price)) != survey.source:
            # The roughness may be that of the coarse setting alone, so the lines are run again.
            return search.but(survey=survey.but(source=finer))
        until = constants.SURVEY_SHARE * _horizon(context)
        return search.but(survey=survey.but(began_at=len(history), until=until))
    unfinished = context.spent < survey.until or _finalist(context, survey)
    possible = survey.source in context.affordable or context.running
    useful = not (_misleads(context, survey) or is_plateau(history.loss[_rows(context, survey)]))
    if unfinished and possible and useful and context.left > 2:
        return search
    centre = history.x[context.leaders()[0]] if len(context.verified) else context.centre
    return search.but(survey=None).moved(centre, context.diagonal(constants.FIRST_RADIUS))


def along_lines(context: SearchContext, survey: Survey) -> Proposal | None:
    """The next point of the lines, if the source has room."""
    if survey.source not in context.affordable:
        return None
    points = _lines(context, survey).reshape(-1, context.dimensions)
    unasked = (x for x in points if not context.history.asked(x, survey.source))
    return context.first_open(unasked, [survey.source], "line")


def sample(context: SearchContext, survey: Survey) -> Proposal | None:
    """The next sample, or a check of the best ones on the target."""
    history, rng = context.history, context.request.rng
    assert survey.until is not None
    checked_at = context.paid[history.source[context.paid] == TARGET].max(initial=-1)
    unchecked = context.spending[context.paid > checked_at].sum()
    checking = any(query.role == "check" for query in context.running)
    if context.spent >= survey.until or (unchecked >= constants.SURVEY_PATIENCE and not checking):
        check = _finalist(context, survey)
        if check or context.spent >= survey.until:
            return check
    if survey.source not in context.affordable:
        return None
    began = context.spending[context.paid < survey.began_at].sum()
    first, last = constants.SURVEY_SPREAD
    spread = first * (last / first) ** ((context.spent - began) / (survey.until - began))
    rows = _rows(context, survey)
    centre = _centre(context, rows)
    moves = rng.standard_normal((constants.CANDIDATES, context.dimensions))
    moves *= np.maximum(spread, history.space.resolution(centre) / 2)
    # Reflected at the bounds, where clipped points would pile up.
    points = context.admit(1 - np.abs(1 - np.abs(centre + moves)))
    promise = _expected_ranks(context, rows, centre, points, context.diagonal(spread))
    return context.first_open(points[promise.argsort()], [survey.source], "survey")


def _horizon(context: SearchContext) -> float:
    """The budget that the search plans for."""
    return min(context.spent + context.left, constants.HORIZON * context.dimensions)


def _values_needed(context: SearchContext) -> float:
    """How many values of a source that budget has to buy, for it to survey."""
    lines = constants.LINES * constants.LINE_POINTS
    return max(constants.SURVEY_EVALUATIONS * context.dimensions, lines / constants.LINE_SHARE)


def _lines(context: SearchContext, survey: Survey) -> Array:
    """Shape (lines, points, d), from the origin outwards."""
    points = np.linspace(survey.origin, survey.ends, constants.LINE_POINTS + 1, axis=1)
    return context.history.space.snap(points)


def _roughness(context: SearchContext, survey: Survey) -> float:
    """The mean share of a line's deviation that no smooth curve follows."""
    history, rows, shares = context.history, _rows(context, survey), []
    rows = rows[np.abs(history.loss[rows]) < constants.HUGE]
    for line in _lines(context, survey):
        same = np.abs(line[:, None] - history.x[rows]).max(axis=2) < constants.MIN_RADIUS
        place, found = np.nonzero(same)
        loss, freedom = history.loss[rows[found]], len(set(place)) - constants.LINE_DEGREE - 1
        if freedom > 1 and loss.std() > 0:
            missed = loss - Polynomial.fit(place, loss, constants.LINE_DEGREE)(place)
            shares.append(math.sqrt(missed @ missed / freedom) / loss.std())
    return float(np.mean(shares)) if shares else 0.0


def _rows(context: SearchContext, survey: Survey) -> Indices:
    return context.own.compress(context.history.source[context.own] == survey.source)


def _best_first(context: SearchContext, rows: Indices) -> Indices:
    """Failures, being NaN, come last."""
    return rows[context.loss[rows].argsort(kind="stable")]


def _centre(context: SearchContext, rows: Indices) -> Array:
    """The mean (d,) of the best recent samples, with the logarithmic weights of CMA-ES."""
    recent = rows[-math.ceil(constants.MEMORY * (context.dimensions + 2)) :]
    parents = _best_first(context, recent)[: math.ceil(constants.PARENTS * len(recent))]
    weights = np.log((len(parents) + 1 / 2) / np.arange(1, len(parents) + 1))
    return np.asarray(np.average(context.history.x[parents], axis=0, weights=weights))


def _expected_ranks(
    context: SearchContext, rows: Indices, centre: Array, points: Array, spread: float
) -> Array:
    """Normal scores (m,) at points (m, d), by a GP on the ranks of the latest samples."""
    history, rows = context.history, rows[-constants.WINDOW_SIZE[1] :]
    ranks = rankdata(np.nan_to_num(context.loss[rows], nan=np.inf))
    lengthscale = np.array([constants.RANK_LENGTHSCALE * spread])
    gp = LocalGP(
        Kernel(np.ones((1, 1, 1)), lengthscale, Diagonal(np.ones_like(centre)), offset=1.0),
        Points.on(0, history.x[rows] - centre),
        ndtri(ranks / (len(rows) + 1)),
        np.full(len(rows), constants.RANK_NOISE),
    )
    return gp.mean(Points.on(0, points - centre))


def _finalist(context: SearchContext, survey: Survey) -> Proposal | None:
    """The best of the best few samples that the target has not seen, if it has room."""
    history, rows = context.history, _rows(context, survey)
    rows = _best_first(context, rows[history.ok[rows]])[: constants.FINALISTS]
    sources = [TARGET] if TARGET in context.affordable else []
    return context.first_open(history.x[rows], sources, "check")


def _misleads(context: SearchContext, survey: Survey) -> bool:
    """Whether, after two checks, the source tends to like what the target does not."""
    history = context.history
    pairs = history.pairs(survey.source, context.own[~np.isnan(context.loss[context.own])])
    if (pairs[0] >= survey.began_at).sum() < 2:
        return False
    ours, theirs = rankdata(context.loss[pairs], axis=1) - (pairs.shape[1] + 1) / 2
    return bool(ours @ theirs < 0)
