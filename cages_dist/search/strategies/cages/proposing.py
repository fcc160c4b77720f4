"""One search's choice of its next query, which changes nothing. By urgency, the roles are:

start     the first point, on each source
line      a point of the test for roughness
survey    a sample of the wide look at a rough landscape
pair      a point of the target, on a cheap source
repeat    a point of the target again, to tell noise from roughness
check     a point that only cheap sources have seen, on the target
step      the best point of the trust region, on the source that judges it best per cost
gradient  the probe with the most gradient entropy per cost
"""

import numpy as np

from cages_dist.core.space import Array
from cages_dist.search import constants
from cages_dist.search.history import TARGET
from cages_dist.search.strategies.base import Proposal
from cages_dist.search.strategies.cages import checks, survey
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
        return checks.at_centre(context, search)
    if search.survey and search.surveying:
        return survey.sample(context, search.survey)
    if model is None or (context.affordable and _is_lost(context, model)):
        return _scatter(context, search)
    sources = [each for each in context.affordable if each not in search.trust.ignored]
    if not sources:
        return checks.last_check(context, model)
    proposal = (
        (survey.along_lines(context, search.survey) if search.survey else None)
        or checks.pair(context, search)
        or checks.repeat(context, model)
        or checks.check(context, search)
        or _step_or_probe(context, search, model, sources)
    )
    if proposal and context.costs.at(proposal.x, proposal.source) <= context.spare:
        return proposal
    return checks.last_check(context, model) if proposal or TARGET not in sources else None


def _start(context: SearchContext, search: Search) -> Proposal | None:
    # If the budget barely covers two values of the target, the first is better spent on cheap ones.
    frugal = context.left < 2 + constants.MIN_PATIENCE and len(context.cost) > 1
    start = np.array(search.start)
    sources = [each for each in context.affordable if each != TARGET or not frugal]
    unasked = [each for each in sources if not context.history.asked(start, each)]
    return context.first_open([start], unasked, "start")


def _is_lost(context: SearchContext, model: LocalModel) -> bool:
    """Whether all values are equal, or the target fails wherever the cheap sources lead."""
    window = model.window
    plateau = len(window) >= len(context.cost) + constants.PLATEAU and not window.deviation.any()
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
    return context.first_open(history.space.snap(points), [source], "gradient")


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
        sure = -mean > constants.SURE_STEP * deviation
        long = model.region.radii(point) >= constants.SHORTEST_STEP
        if ready and mean < 0 and ((long and sure) or search.probes > context.dimensions):
            source = _judge(context, model, point, -mean, sources)
            if step := context.first_open([point], [source], "step", again=bool(history.noisy)):
                return step
        if context.running:
            # By the time that a probe is back, the search will have moved on.
            heading = point
    # Cheap probes in flight leave only the target to gain from, which is no reason to pay for it.
    trusting = search.patience >= constants.FIRST_PATIENCE and len(context.running) > 1
    if trusting and context.left < constants.PARALLEL_BUDGET:
        sources = [each for each in sources if each != TARGET] or sources
    return best_probe(context, model, heading, sources)


def _judge(
    context: SearchContext,
    model: LocalModel,
    point: Array,
    predicted_decrease: float,
    sources: list[int],
) -> int:
    """The source that tells most about a step to `point` (d,), per cost."""
    # A step that is sure to work only needs confirming, which any related source can do.
    confirming = (
        constants.CONFIRMATION * predicted_decrease * model.correlation()[TARGET, sources]
    ) ** 2
    worth = model.learnt_about_change(point, sources) + confirming
    return sources[int(np.argmax(worth / context.price[sources]))]
