"""What a search makes of new results. Each function takes a state, and returns the next."""

import numpy as np

from cages_dist.search import constants
from cages_dist.search.history import Indices
from cages_dist.search.strategies.cages import survey
from cages_dist.search.strategies.cages.context import SearchContext
from cages_dist.search.strategies.cages.fitting import kept_fit, updated_fit
from cages_dist.search.strategies.cages.hearing import hear_sources
from cages_dist.search.strategies.cages.model import LocalModel, model_of
from cages_dist.search.strategies.cages.state import Search


def learn(
    context: SearchContext, search: Search, last: LocalModel | None = None
) -> tuple[Search, LocalModel | None]:
    """The search after the results that it has not seen, and its model if it has one then.

    The `last` model that it returned only saves work.
    """
    history, before = context.history, search
    search = survey.advance(context, search)
    if search.surveying:
        return search, None
    news = context.anywhere[context.anywhere >= search.seen]
    if last and not len(news) and search is before:
        return search, last
    if len(news):
        # News also piles up with one worker, as during a survey.
        together = len(context.running) + len(news[news >= history.earlier][1:])
        search = search.but(crowd=min(together, context.request.workers - 1))
        search = hear_sources(context, search).but(seen=len(history))
    news = np.intersect1d(news, context.own)
    before, stale = search, len(news) or not search.belief(0).fit
    if not (model := model_of(history, context.own, search, updated_fit if stale else kept_fit)):
        return search, None
    if not stale:
        return search, model
    for each in model.outputs:
        search = search.believing(each.window.number, fit=each.fit)
    search = _recentred(context, search, model, news)
    for row in news if search.aim is None else np.intersect1d(news, context.paid):
        search = _after_result(context, search, model, row)
    if not search.aim:
        search = survey.considered(context, _reopened(context, search, model), model).but(
            estimate=model.most_promising() if history.noisy else None,
            ended=search.radius < constants.MIN_RADIUS or _should_give_way(context, search),
        )
    moved = (search.centre, search.radius) != (before.centre, before.radius)
    if moved or search.beliefs != before.beliefs:
        model = model_of(history, context.own, search, kept_fit)
    return search, model


def _recentred(context: SearchContext, search: Search, model: LocalModel, news: Indices) -> Search:
    """At the evaluated point that is surely best; and never where nothing works."""
    history, window = context.history, model.lead.window
    rivals = np.concatenate([news, context.leaders(), window.rows[: context.dimensions + 2]])
    points = history.x[np.intersect1d(rivals, window.rows[history.allowed[window.rows]])]
    if not len(points):
        return search
    mean, deviation = model.change(points)
    score = mean + constants.CENTRE_CAUTION * deviation
    # A start between two points of the front is a good guess, even if it is not evaluated.
    guessed = search.aim and search.aim.gap
    to_beat = 0.0 if guessed or window.radii[0] * search.radius < constants.MIN_RADIUS else np.inf
    if model.walls:
        barred = model.walls.log_odds(model.lead.at(np.vstack([model.centre, points]))) > 0
        score[barred[1:]], to_beat = np.inf, np.inf if barred[0] else to_beat
    return search.but(centre=points[score.argmin()].tolist()) if score.min() < to_beat else search


def _after_result(context: SearchContext, search: Search, model: LocalModel, row: int) -> Search:
    history, role = context.history, context.history.evaluations[row].role
    if role == "step":
        worked = row in model.lead.window.rows and bool(model.change(history.x[[row]])[0][0] < 0)
        factor = _radius_factor(model, row, worked=worked)
        if search.crowd:
            # Other results may have overtaken the step, which is progress all the same.
            move = np.subtract(search.centre, search.anchor or search.start)
            travelled = model.region.radii(model.centre + move)
            factor = max(factor, min(constants.GROW * float(travelled), constants.GROW))
        # Steps that were in flight together all tell of the same radius, so only one shrinks it.
        if factor >= 1 or history.id[row] >= search.shrunk_at:
            search = _resized(context, search, model, factor)
            search = search.but(shrunk_at=context.request.id) if factor < 1 else search
        return search.but(probes=0, failed=not worked, anchor=search.centre)
    if role == "gradient":
        # Twice what a gradient takes has turned up no step at all, as in a corner.
        if search.probes > 2 * (context.span + 1 + search.crowd):
            return _resized(context, search, model, constants.SHRINK**2).but(probes=0)
        return search.but(probes=search.probes + 1)
    return _after_check(context, search, model, row) if role == "check" else search


def _after_check(context: SearchContext, search: Search, model: LocalModel, row: int) -> Search:
    history = context.history
    if search.aim:
        # A first check that breaks a limit shows where it is, so it earns a second.
        checks = sum(history.evaluations[each].role == "check" for each in context.paid)
        missed = history.ok[row] and not history.feasible[row]
        return search.but(ended=not missed or checks >= constants.LAST_CHECKS)
    if not history.ok[row]:
        return search
    if not history.problem.criteria.is_plain and search.centre == history.x[row].tolist():
        # The guess was also a step, and it worked.
        search = _resized(context, search, model, max(1, _radius_factor(model, row, worked=True)))
    best = context.loss[context.verified[context.verified < row]].min(initial=np.inf)
    patience = search.patience * constants.PATIENCE_FACTOR ** (
        1 if context.loss[row] < best else -1
    )
    return search.but(patience=min(max(patience, constants.MIN_PATIENCE), constants.MAX_PATIENCE))


def _radius_factor(model: LocalModel, row: int, *, worked: bool) -> float:
    """The radius follows the length of a step that worked, and shrinks after one that did not."""
    history, region = model.history, model.region
    if not (history.ok[row] or model.walls):
        return 1.0  # A failure by chance says nothing against the model.
    if model.walls and row not in model.lead.window.rows:
        return constants.WALL_SHRINK
    # A move to the next integer may be far longer than the radius.
    smooth = history.space.resolution(region.centre) < region.radius
    length = float(region.radii(np.where(smooth, history.x[row], region.centre)))
    if 0 < length < constants.SHORTEST_STEP:
        return max(constants.SHRINK * length / constants.SHORTEST_STEP, constants.COLLAPSE)
    return max(constants.SHRINK, constants.GROW * min(length, 1) if worked else 0)


def _resized(context: SearchContext, search: Search, model: LocalModel, factor: float) -> Search:
    if context.history.noisy:
        signal = min(each.signal_to_noise() for each, _ in model.stakes)
        signal = max(signal, constants.MIN_SIGNAL_TO_NOISE / constants.WIDEN)
        factor = max(factor, constants.MIN_SIGNAL_TO_NOISE / signal)
    return search.but(radius=min(search.radius * factor, context.diagonal(constants.MAX_RADIUS)))


def _reopened(context: SearchContext, search: Search, model: LocalModel) -> Search:
    """Wide again, once for each set of integers at which the other parameters have settled.

    On a limit, an integer can only change if they move far to make up for it.
    """
    integer, wide = context.history.space.discrete, context.diagonal(constants.FIRST_RADIUS)
    here = np.array(search.centre)[integer].tolist()
    settled = search.radius < constants.COLLAPSE * wide and here != search.reopened_at
    if (
        here
        and settled
        and context.history.problem.criteria.constraints
        and any(each.any() for each in model.multipliers[:-1])
    ):
        return search.but(radius=wide, reopened_at=here, probes=0)
    return search


def _should_give_way(context: SearchContext, search: Search) -> bool:
    """Whether the search has stalled, and the budget would do more elsewhere."""
    history, verified = context.history, context.verified
    # Under noise, new records are rare even while the estimate is still improving.
    if history.noisy or context.left < constants.RESTART_SHARE * context.spent:
        return False
    rounds = context.spending[::-1][: constants.STALL_ROUNDS * search.crowd].sum()
    stretch = max(constants.STALL_COST + history.slopes, rounds)
    recent = context.paid[context.spending.cumsum() > context.spent - stretch]
    loss, is_recent = context.loss[verified], np.isin(verified, recent)
    if is_recent.all() or is_recent.sum() < constants.LEADERS:
        return False
    best, before = loss.min(), loss[~is_recent].min()
    record = best if (row := history.best_row()) is None else history.loss[row]
    scale, gap = min(loss[0] - best, abs(best)), max(best - record, 0)
    enough = max(constants.STALL_GAIN * scale, constants.CATCH_UP * gap)
    closing_in = np.median(loss[is_recent]) - best > constants.STALL_SPREAD * (loss[0] - best) + gap
    return bool(before - best <= enough and not closing_in)
