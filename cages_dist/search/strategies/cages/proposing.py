"""One search's choice of its next query, which changes nothing. By urgency, the roles are:

start     the first point, on each source
line      a point of the test for roughness
survey    a sample of the wide look at a rough landscape
pair      a point of the target, on a cheap source
repeat    a point of the target again, to tell noise from roughness
check     the best guess so far, on the target
step      the best point of the trust region, on the source that judges it best per cost
gradient  the probe with the most gradient entropy per cost
"""

import numpy as np

from cages_dist.core.space import Array
from cages_dist.search import constants
from cages_dist.search.history import TARGET
from cages_dist.search.strategies.base import Proposal
from cages_dist.search.strategies.cages import checks, front, survey
from cages_dist.search.strategies.cages.context import SearchContext
from cages_dist.search.strategies.cages.model import LocalModel
from cages_dist.search.strategies.cages.probe import best_probe
from cages_dist.search.strategies.cages.state import Search
from cages_dist.search.strategies.cages.step import best_step


def next_query(context: SearchContext, search: Search, model: LocalModel | None) -> Proposal | None:
    """None if the search has no use for the free sources."""
    if opening := _start(context, search):
        return opening
    if search.ended:
        return None if search.aim else checks.at_centre(context, search)
    if search.survey and search.surveying:
        return survey.sample(context, search.survey)
    if model is None or (context.affordable and _is_lost(context, model)):
        return _scatter(context, search)
    sources = model.informing(context.affordable)
    if not sources:
        return checks.last_check(context, model)
    proposal = (
        (survey.along_lines(context, search.survey) if search.survey else None)
        or checks.pair(context, search)
        or checks.repeat(context, model)
        or (None if search.aim else checks.check(context, search, model))
        or _step_or_probe(context, search, model, sources)
    )
    if proposal and context.costs.at(proposal.x, proposal.source) <= context.spare:
        return proposal
    return checks.last_check(context, model) if proposal or TARGET not in sources else None


def _start(context: SearchContext, search: Search) -> Proposal | None:
    if search.aim and context.index:
        return None
    # If the budget barely covers two values of the target, the first is better spent on cheap ones.
    frugal = context.left < 2 + constants.MIN_PATIENCE and len(context.cost) > 1
    start = np.array(search.start)
    sources = [each for each in context.affordable if each != TARGET or not frugal]
    unasked = [each for each in sources if not context.history.asked(start, each)]
    return context.first_open([start], unasked, "start")


def _is_lost(context: SearchContext, model: LocalModel) -> bool:
    """Whether all values are equal, or the target fails wherever the cheap sources lead."""
    flat = not any(each.window.deviation.any() for each, _ in model.stakes)
    plateau = flat and len(model.lead.window) >= len(context.cost) + constants.PLATEAU
    attempts = (context.history.source[context.own] == TARGET).sum()
    return plateau or bool(attempts >= constants.PLATEAU and not len(context.verified))


def _scatter(context: SearchContext, search: Search) -> Proposal | None:
    """With no slope to go by, a random point: the farther off, the more have taught nothing."""
    history, centre = context.history, np.array(search.centre)
    if not context.affordable:
        return checks.at_centre(context, search)
    # A plateau may end close by, but until the target works there is nothing to stay near.
    pace = constants.PLATEAU if len(context.verified) else 1
    spread = constants.FIRST_RADIUS * (1 + len(context.own) / pace)
    reach = np.maximum(spread, history.space.resolution(centre))
    low, high = (centre - reach).clip(0, 1), (centre + reach).clip(0, 1)
    points = context.request.rng.uniform(low, high, (constants.START_CANDIDATES, len(centre)))
    # The sources share the spending, in case the cheapest is the one that is blind or broken.
    spent = np.bincount(history.source[context.paid], context.spending, len(context.cost))
    source = min(context.affordable, key=lambda each: spent[each] + context.price[each])
    return context.first_open(context.admit(points), [source], "gradient")


def _step_or_probe(
    context: SearchContext, search: Search, model: LocalModel, sources: list[int]
) -> Proposal | None:
    """A step if the model promises one, or else a probe around where the search is heading."""
    history, heading = context.history, model.centre
    # A step in flight is not waited for, but the next one needs news of its own.
    in_flight = sum(query.role == "step" for query in context.running)
    ready = search.probes >= max(in_flight * (1 + context.dimensions // 2), search.failed)
    informed = len(context.own) > constants.FIRST_RESULTS * context.dimensions
    if informed and (ready or context.running):
        point = best_step(model, constants.STEP_CAUTION)
        (mean,), (deviation,) = model.change(point[None])
        if search.aim and front.has_arrived(context, model, -mean, context.price[sources].min()):
            check = front.conclusion(context, search.aim, model)
            # A search that has asked nothing has not yet tested its model.
            if check or len(context.paid) or context.running:
                return check
        sure = -mean > constants.SURE_STEP * deviation and _is_long(model, point, -mean)
        judges = [each for each in sources if model.lead.window.informs[each]]
        if ready and judges and mean < 0 and (sure or search.probes > context.dimensions):
            source = _judge(context, model, point, -mean, judges)
            if step := context.first_open([point], [source], "step", again=bool(history.noisy)):
                return step
        if context.running:
            # By the time that a probe is back, the search will have moved on.
            heading = point
    # Cheap probes in flight leave only the target to gain from, which is no reason to pay for it.
    trusting = search.patience >= constants.FIRST_PATIENCE and len(context.running) > 1
    if trusting and context.left < constants.PARALLEL_BUDGET:
        sources = [each for each in sources if each != TARGET] or sources
    probe = best_probe(context, model, heading, sources)
    guessing = informed and not (search.aim or history.problem.criteria.is_plain)
    if guessing and probe and probe.source == TARGET:
        return checks.overdue(context, model) or probe
    return probe


def _is_long(model: LocalModel, point: Array, predicted_decrease: float) -> bool:
    """Whether a step is worth an evaluation: by its length, or by its share of a fit's loss."""
    if model.region.radii(point) >= constants.SHORTEST_STEP:
        return True
    loss = model.merit.value(model.base) if model.history.problem.criteria.fit else np.inf
    return bool(predicted_decrease > constants.FIT_GAIN * loss)


def _judge(
    context: SearchContext,
    model: LocalModel,
    point: Array,
    predicted_decrease: float,
    sources: list[int],
) -> int:
    """The source that tells most about a step to `point` (d,), per cost."""
    # A step that is sure to work only needs confirming, which any related source can do.
    related = np.min(
        [np.abs(each.correlation()[TARGET, sources]) for each in model.objectives], axis=0
    )
    worth = (constants.CONFIRMATION * predicted_decrease * related) ** 2
    for each, weight in model.stakes:
        worth = worth + weight**2 * each.learnt_about_change(point, sources)
    return sources[int(np.argmax(worth / context.price[sources]))]
