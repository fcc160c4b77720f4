"""One search's choice of its next query, which changes nothing. By urgency, the roles are:

start     the first point, on each source
line      a point of the test for roughness
screen    a point with other choices
survey    a sample of the wide look at a rough landscape
pair      a point of the target or of another rung, on a cheap source
repeat    a point again, to tell noise from roughness
check     the best guess so far, on the target
step      the best point of the trust region, on the source that judges it best per cost
gradient  the probe with the most gradient entropy per cost
"""

import numpy as np

from cages_dist.core.space import Array
from cages_dist.search import constants
from cages_dist.search.history import TARGET
from cages_dist.search.strategies.base import Proposal
from cages_dist.search.strategies.cages import blind, checks, crowd, front, screen, survey, wide
from cages_dist.search.strategies.cages.context import SearchContext
from cages_dist.search.strategies.cages.model import LocalModel
from cages_dist.search.strategies.cages.probe import best_probes
from cages_dist.search.strategies.cages.state import Search
from cages_dist.search.strategies.cages.step import best_step


def next_queries(
    context: SearchContext, search: Search, model: LocalModel | None
) -> list[Proposal]:
    """One, or several probes; or none if the search has no use for the free sources."""
    if opening := blind.start(context, search):
        return [opening]
    if search.ended:
        return _listed(None if search.aim else checks.at_centre(context, search))
    if search.aim and not context.index and (sweep := wide.sweep(context)):
        return [sweep]
    if context.history.space.choices:
        return _with_choices(context, search, model)
    return _local_queries(context, search, model)


def _with_choices(
    context: SearchContext, search: Search, model: LocalModel | None
) -> list[Proposal]:
    """The screen has its share of the turns, and those that the search has no use for."""
    if screen.is_due(context, search) and (proposal := screen.sample(context, search)):
        return [proposal]
    if not context.history.space.categorical.all():
        local = _local_queries(context, search, model)
    else:
        local = _listed(checks.at_centre(context, search))
    return local or _listed(None if search.aim else screen.sample(context, search, idle=True))


def _local_queries(
    context: SearchContext, search: Search, model: LocalModel | None
) -> list[Proposal]:
    if search.survey and search.surveying:
        return _listed(survey.sample(context, search.survey))
    if model is None or (context.affordable and blind.is_lost(context, model)):
        return blind.scatter(context, search)
    sources = model.informing(context.affordable)
    if not sources:
        return _listed(checks.last_check(context, model))
    proposals = _listed(
        (survey.along_lines(context, search.survey) if search.survey else None)
        or checks.pair(context, search)
        or checks.repeat(context, model)
        or (None if search.aim else checks.check(context, search, model))
    ) or _step_or_probes(context, search, model, sources)
    if proposals and context.costs.at(proposals[0].x, proposals[0].source) <= context.spare:
        return proposals
    return _listed(checks.last_check(context, model)) if proposals or TARGET not in sources else []


def _listed(proposal: Proposal | None) -> list[Proposal]:
    return [proposal] if proposal else []


def _step_or_probes(
    context: SearchContext, search: Search, model: LocalModel, sources: list[int]
) -> list[Proposal]:
    """A step if the model promises one, or else probes around where the search is heading."""
    history, heading = context.history, model.centre
    # A step in flight is not waited for, but the next one needs news of its own.
    in_flight = sum(query.role == "step" for query in context.running)
    ready = search.probes >= max(in_flight * (1 + history.slopes // 2), search.failed)
    informed = len(context.own) > constants.FIRST_RESULTS * context.span
    if informed and context.lanes > 1 and context.running and not search.aim:
        heading, is_new = crowd.lane(context, model)
        if is_new and (step := _step_to(context, model, heading, sources)):
            return step
    elif informed and (ready or context.running):
        point = best_step(model, constants.STEP_CAUTION)
        (mean,), (deviation,) = model.change(point[None])
        if search.aim and front.has_arrived(context, model, -mean, context.price[sources].min()):
            check = front.conclusion(context, search.aim, model)
            # A search that has asked nothing has not yet tested its model.
            if check or len(context.paid) or context.running:
                return _listed(check)
        sure = -mean > constants.SURE_STEP * deviation and _is_long(model, point, -mean)
        due = ready and mean < 0 and (sure or search.probes > context.span)
        if due and (step := _step_to(context, model, point, sources)):
            return step
        if context.running:
            # By the time that a probe is back, the search will have moved on.
            heading = point
    probes = best_probes(
        context, model, heading, sources, crowd.target_share(context, search, sources)
    )
    guessing = informed and not (search.aim or history.problem.criteria.is_plain)
    if guessing and probes and probes[0].source == TARGET:
        return _listed(checks.overdue(context, model)) or probes
    return probes


def _step_to(
    context: SearchContext, model: LocalModel, point: Array, sources: list[int]
) -> list[Proposal]:
    """The step to `point` (d,), on the source that judges it best; or none, if none can."""
    if not (judges := [each for each in sources if model.lead.window.informs[each]]):
        return []
    source = model.judges(point, -model.change(point[None])[0][0], judges, context.price)[0]
    return _listed(context.first_open([point], [source], "step", again=bool(context.history.noisy)))


def _is_long(model: LocalModel, point: Array, predicted_decrease: float) -> bool:
    """Whether a step is worth an evaluation: by its length, or by its share of a fit's loss."""
    if model.region.radii(point) >= constants.SHORTEST_STEP:
        return True
    loss = model.merit.value(model.base) if model.history.problem.criteria.fit else np.inf
    return bool(predicted_decrease > constants.FIT_GAIN * loss)
