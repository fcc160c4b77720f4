"""Queries that test what a search believes: about its progress, its sources and its noise."""

import numpy as np

from cages_dist.search.history import TARGET, History
from cages_dist.search.strategies.base import Proposal
from cages_dist.search.strategies.cages.situation import SearchContext
from cages_dist.search.strategies.cages.step import best_step

# So many of the target's first points are evaluated on every source; on one in doubt, more.
PAIRS, MOST_PAIRS, DOUBT = 3, 6, 0.7
# Each time there are this many more workers, one more check may be in flight.
WORKERS_PER_CHECK = 8
# This many equal best values are a plateau, where a cheap source has no more to say.
PLATEAU = 3


def pair(context: SearchContext) -> Proposal | None:
    """Paired values show how a source relates to the target, and expose one that misleads."""
    points, correlation = (
        context.history.x[context.verified[:MOST_PAIRS]],
        context.model.correlation[TARGET],
    )
    doubted = [
        s for s in context.affordable if s in context.search.ignored or correlation[s] < DOUBT
    ]
    return context.unasked(points[:PAIRS], context.affordable, "pair") or context.unasked(
        points[PAIRS:], doubted, "pair"
    )


def rehear(context: SearchContext) -> Proposal | None:
    """An ignored source may be of use in a new region, so it is paired afresh and let back in."""
    search = context.search
    if not search.ignored or len(context.verified) < search.ignored_until:
        return None
    latest = context.history.x[context.verified[: search.ignored_until][-PAIRS - 1 :]]
    paired = context.unasked(
        latest, [each for each in context.affordable if each in search.ignored], "pair"
    )
    if not paired and not any(query.role == "pair" for query in context.running):
        search.ignored, search.fit = [], None
    return paired


def repeat(context: SearchContext) -> Proposal | None:
    """Ask the lowest point again, once the fitted noise could change which point is the best."""
    history, rows = context.history, context.verified
    if context.noisy is not None or TARGET not in context.useful or len(rows) < 5:
        return None
    if any(query.role == "repeat" for query in history.running.values()):
        return None
    lowest = rows[history.loss[rows].argsort(kind="stable")[:3]]
    # A few values of the target can hide its noise, so noise in any source raises the question.
    if float(context.model.noise[context.model.window.source].max().sqrt()) < 0.3 * np.ptp(
        history.loss[lowest]
    ):
        return None
    # A hair apart, so that a simulator that seeds itself from its input shows its noise too.
    x = history.x[lowest[0]]
    return Proposal(x + np.where(x < 0.5, 1e-9, -1e-9), TARGET, "repeat", context.index)


def is_noisy(history: History) -> bool | None:
    """Whether the target declares noise, or a repeat came out different; None if not yet known."""
    if (declared := history.problem.target.noise) is not None:
        return callable(declared) or declared > 0
    rows = np.flatnonzero(history.ok & (history.source == TARGET))
    for row in rows[-20:]:
        if history.evaluations[row].role == "repeat":
            others = rows[rows != row]
            twin = others[np.abs(history.x[others] - history.x[row]).sum(axis=1).argmin()]
            typical = np.median(np.abs(history.loss[others] - history.loss[twin]))
            return bool(abs(history.loss[row] - history.loss[twin]) > 1e-5 * typical)
    return None


def check(context: SearchContext) -> Proposal | None:
    """Evaluate the centre on the target, once the cheap sources have used up the patience."""
    history, patience = context.history, context.search.patience
    in_flight = [query for query in context.running if query.role == "check"]
    if (
        TARGET not in context.useful
        or len(in_flight) > context.request.workers // WORKERS_PER_CHECK
    ):
        return None
    since = context.since_target
    losses = [history.problem.sign * each.value for each in since if each.value is not None]
    plateau = losses and losses.count(min(losses)) >= PLATEAU
    allowed = (0.5 + (0 if plateau else patience)) * context.cost[TARGET]
    # With no trust to go on, the first step is checked as soon as there is one.
    moved = patience or any(each.role == "step" for each in since)
    if not (context.cheap_is_spent or (moved and sum(each.cost for each in since) >= allowed)):
        return None
    return at_centre(context)


def at_centre(context: SearchContext) -> Proposal | None:
    possible = (
        TARGET in context.request.sources and context.cost[TARGET] <= context.request.remaining
    )
    return context.unasked([context.centre], [TARGET], "check") if possible else None


def last_check(context: SearchContext) -> Proposal | None:
    """Spend what was kept back on the best guess, once the cheap results are in."""
    target = context.history.problem.target.name
    if TARGET not in context.request.sources or any(
        query.source != target for query in context.running
    ):
        return None
    guess = best_step(context.model, context.failures, context.centre, context.widths)
    nearby = context.centre + 0.1 * context.widths * context.request.rng.uniform(-1, 1, len(guess))
    points = [
        guess,
        context.centre,
        *context.model.window.x[:10],
        context.history.space.snap(nearby),
    ]
    affordable = (x for x in points if context.costs.at(x, TARGET) <= context.request.remaining)
    return context.unasked(affordable, [TARGET], "check")
