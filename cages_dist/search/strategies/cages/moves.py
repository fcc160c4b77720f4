"""When a search steps, and when it probes the gradient instead."""

import math
from typing import NamedTuple

import numpy as np

from cages_dist.core.space import Array
from cages_dist.search.history import TARGET
from cages_dist.search.strategies.base import Proposal
from cages_dist.search.strategies.cages import region
from cages_dist.search.strategies.cages.probe import best_probe
from cages_dist.search.strategies.cages.situation import SearchContext
from cages_dist.search.strategies.cages.state import Step
from cages_dist.search.strategies.cages.step import best_step

# A step waits for a slope of this z-score, and until it promises as much as recent steps did.
CERTAINTY = 2.0
# Each further probe lowers that bar by this factor.
DECAY = 0.8
# In widths, the shortest step that counts as one.
SHORTEST = 0.05
# Spare workers also try a step that is this many times as wide, and as much less cautious.
BOLD = 2.5


class Plan(NamedTuple):
    """A possible step to `point` (d,), with the mean and deviation of the fall it would bring."""

    point: Array
    fall: float
    sd: float


def next_move(context: SearchContext) -> Proposal | None:
    """A step if one is worth its cost, or else a probe around where the search is heading."""
    search, history, dimensions = context.search, context.history, len(context.centre)
    news = context.own[context.own >= search.stepped_at]
    probes = sum(history.evaluations[row].role == "gradient" for row in news)
    overdue = probes > dimensions
    # A step in flight is not waited for, but the next one needs news of its own.
    informed = len(news) >= (max(2, dimensions // 3) if search.steps else 1)
    informed = informed and (probes > 0 or not search.setbacks)
    step = heading = None
    if len(search.steps) == 1 and not len(news) and context.request.workers > dimensions / 2 + 1:
        step = _take(context, _plan(context, BOLD), bold=True)
    elif overdue or (informed and context.model.certainty(context.centre) >= CERTAINTY):
        plan = _plan(context, 1.0)
        length = float(np.linalg.norm((plan.point - context.centre) / context.widths))
        if length < SHORTEST and overdue and plan.fall > plan.sd:
            # The optimum is far closer than the radius, so the region closes in at once.
            # Under noise it stays wide, or the probes would differ by noise alone.
            if not (context.noisy or context.model.is_flat()):
                region.resize(search, search.radius * max(10 * length, 0.1))
            step = _take(context, plan, bold=False)
        elif length >= SHORTEST:
            heading = plan.point if plan.fall > plan.sd else None
            if overdue or plan.fall >= max(plan.sd, search.usual_fall * DECAY**probes):
                step = _take(context, plan, bold=False)
    if overdue and not step:
        search.stepped_at, search.setbacks = len(history), search.setbacks + 1
        region.resize(search, search.radius * (2 if context.model.is_flat() else 0.5))
    return step or best_probe(context, _latest_point(context) if heading is None else heading)


def _plan(context: SearchContext, boldness: float) -> Plan:
    point = best_step(
        context.model, context.failures, context.centre, boldness * context.widths, 1 / boldness
    )
    mean, sd = context.model.change(context.centre, point[None])
    return Plan(point, -float(mean[0]), float(sd[0]))


def _take(context: SearchContext, plan: Plan, *, bold: bool) -> Proposal | None:
    search, sources = context.search, context.useful
    worth = context.model.learnt_about_change(context.centre, plan.point, sources)
    # A step that is sure to work only needs confirming, which any related source can do.
    worth += 0.05 * (plan.fall * context.model.correlation[TARGET, sources]) ** 2
    source = sources[np.argmax(worth / [context.cost[each] for each in sources])]
    if plan.fall <= 0 or not (step := context.unasked([plan.point], [source], "step")):
        return None
    search.stepped_at = len(context.history)
    if not bold:
        search.usual_fall = math.sqrt(plan.fall) * math.sqrt(search.usual_fall or plan.fall)
    search.steps.append(
        Step(
            id=context.request.id,
            origin=search.centre,
            predicted=plan.fall,
            radius=search.radius,
            bold=bold,
        )
    )
    return step


def _latest_point(context: SearchContext) -> Array:
    """Probes overlap the evaluation of a step: they surround its point, as if it had worked."""
    running = context.history.running
    careful = [step.id for step in context.search.steps if step.id in running and not step.bold]
    return context.history.position(running[careful[-1]]) if careful else context.centre
