"""Queries that test what a search believes: about its progress, its sources and its noise."""

import numpy as np

from cages_dist.search import constants
from cages_dist.search.history import TARGET
from cages_dist.search.strategies.base import Proposal
from cages_dist.search.strategies.cages import rungs
from cages_dist.search.strategies.cages.context import SearchContext, is_plateau
from cages_dist.search.strategies.cages.hearing import next_hearing
from cages_dist.search.strategies.cages.model import LocalModel
from cages_dist.search.strategies.cages.state import Search
from cages_dist.search.strategies.cages.step import safe_step


def pair(context: SearchContext, search: Search) -> Proposal | None:
    """A point of the target on a cheap source: at the start, and before a source is heard again."""
    history = context.history
    points = history.x[context.verified]
    ignored = {source for each in search.beliefs.values() for source in each.trust.ignored}
    cheap = [each for each in rungs.without_dear(context, context.affordable) if each != TARGET]
    heard = [each for each in cheap if each not in search.belief(0).trust.ignored]
    # In a crowd, checks go ahead of the cheap values, which a hearing would then find no help.
    latest = context.verified[::-1][: search.crowd][::-1]
    checked = (history.x[row] for row in latest if history.evaluations[row].role == "check")
    first = context.first_open([*points[: constants.PAIRS], *checked], heard, "pair")
    first = first or rungs.compare(context, heard)
    if first or len(points) + 1 < next_hearing(search):
        return first
    appealing = [each for each in cheap if each in ignored and context.price[each] < constants.DEAR]
    return context.first_open(points[-constants.PAIRS :], appealing, "pair")


def repeat(context: SearchContext, model: LocalModel) -> Proposal | None:
    """The best point again, once noise may be what makes it the best.

    A rough target gives the same value, and a noisy one does not.
    """
    history, leaders = context.history, context.leaders()
    known = all(each.noisy is not None for each in history.quantities)
    if known:
        return None
    # The start may be far from where the noise matters, so the target waits for a second value.
    suspect = len(context.verified) > 1 and rungs.are_noisy(context)
    if not suspect and len(context.verified) <= constants.FIRST_HEARING:
        return rungs.repeat(context)
    unbeaten = (context.verified > leaders[0]).sum() > history.slopes + constants.LEADERS
    stalled = unbeaten and len(history.objectives) == 1
    if not (suspect or stalled or _seems_noisy(context, model)) or TARGET not in context.affordable:
        return None
    # After a repeat that failed, there has to be a new value before the next.
    if "repeat" in history.roles(since=context.verified[-1]):
        return None
    return Proposal(history.x[leaders[0]], TARGET, "repeat", context.index)


def _seems_noisy(context: SearchContext, model: LocalModel) -> bool:
    """A few values of the target can hide its noise, so noise in any source raises the question."""
    if context.history.problem.criteria.is_plain:
        lead = np.ptp(context.history.loss[context.leaders()])
        return bool(model.lead.worst_noise >= constants.SUSPECT_NOISE * lead)
    # The leaders all but share the margin of an active limit, so slopes are the measure.
    return any(
        each.worst_noise >= constants.SUSPECT_NOISE * each.typical_slope for each, _ in model.stakes
    )


def check(context: SearchContext, search: Search, model: LocalModel) -> Proposal | None:
    """The best guess on the target, once the cheap sources have used up the search's patience.

    With one number and one worker, that is the centre. Patience is short if the region has shrunk
    to the doubt about where the target's optimum lies.
    """
    history, paid = context.history, context.paid
    in_flight = sum(query.role == "check" for query in context.running)
    if in_flight > context.request.workers // constants.WORKERS_PER_CHECK:
        return None
    last = max(
        [history.id[paid[history.source[paid] == TARGET]].max(initial=-1), *context.on_target]
    )
    since = history.id[paid] > last
    plateau = is_plateau(history.loss[paid[since]])
    patience = constants.MIN_PATIENCE if plateau else search.patience
    if model.level_doubt() > constants.LEVEL_DOUBT:
        patience = constants.LEVEL_PATIENCE
    if TARGET not in context.affordable:
        # It would be the last check, which only a source that is all but free keeps waiting.
        patience = constants.MAX_PATIENCE + 1
    if context.spending[since].sum() < patience:
        return None
    if (history.problem.criteria.is_plain and not search.crowd) or TARGET not in context.affordable:
        return at_centre(context, search)
    return context.first_open([safe_step(model, constants.CHECK_SAFETY)], [TARGET], "check")


def overdue(context: SearchContext, model: LocalModel) -> Proposal | None:
    """The best guess on the target, if it surely beats all that the target has seen."""
    if not len(context.verified) or any(query.role == "check" for query in context.running):
        return None
    leader, latest = context.leaders()[0], context.verified[-1]
    if latest != leader and context.history.evaluations[latest].role == "check":
        return None  # The last guess was wrong, so the model needs a probe first.
    guess = safe_step(model, constants.CHECK_SAFETY)
    mean, deviation = model.change(np.array([guess, context.history.x[leader]]))
    doubt = constants.CENTRE_CAUTION * np.linalg.norm(deviation)
    sure = mean[1] - mean[0] > doubt + constants.GUESS_WORTH * model.slope_doubt
    return context.first_open([guess], [TARGET], "check") if sure else None


def at_centre(context: SearchContext, search: Search) -> Proposal | None:
    possible = TARGET in context.request.sources and context.left >= 1
    return context.first_open([np.array(search.centre)], [TARGET], "check") if possible else None


def last_check(context: SearchContext, model: LocalModel) -> Proposal | None:
    """Spend what was kept back on the best guess, once the cheap results are in."""
    history, request = context.history, context.request
    waiting = len(context.running) > len(context.on_target)
    if waiting or TARGET not in request.sources:
        return None
    best, untested = history.best_row(), any(each.noisy is None for each in history.limits)
    if untested and best == len(history) - 1 and context.left < constants.LAST_CHECKS:
        # The check before kept the limits. This one tells whether that was luck.
        return context.first_open([history.x[-1]], [TARGET], "repeat", again=True)
    nudge = constants.SHORTEST_STEP * request.rng.uniform(-1, 1, context.dimensions)
    points = [
        safe_step(model, constants.LAST_SAFETY),
        *history.x[model.lead.window.rows[: constants.KEPT_PER_SOURCE]],
        *context.admit((model.centre + model.region.axes @ nudge)[None]),
    ]
    affordable = (x for x in points if context.costs.at(x, TARGET) <= request.remaining)
    return context.first_open(affordable, [TARGET], "check", again=bool(history.noisy))
