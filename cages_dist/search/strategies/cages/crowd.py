"""How one search puts many workers to use."""

from itertools import chain

from cages_dist.core.space import Array
from cages_dist.search import constants
from cages_dist.search.history import TARGET
from cages_dist.search.strategies.cages.context import SearchContext
from cages_dist.search.strategies.cages.model import LocalModel
from cages_dist.search.strategies.cages.state import Search
from cages_dist.search.strategies.cages.step import best_step


def lane(context: SearchContext, model: LocalModel) -> tuple[Array, bool]:
    """The step (d,) that probes are to surround, and whether it has yet to be asked.

    With workers to spare, a step keeps them until it has enough for a gradient of its own. Steps of
    several lengths take turns, which stands in for a line search.
    """
    history, request = context.history, context.request
    finished = (history.evaluations[row] for row in context.paid[::-1][: context.lane])
    for each in chain(reversed(context.running), finished):
        if each.role == "step" and each.id > request.id - context.lane:
            return history.space.encode(each.parameters), False
    reaches = constants.LANE_REACHES[: context.lanes]
    reach = reaches[request.id // context.lane % len(reaches)]
    return best_step(model, constants.STEP_CAUTION / reach, reach), True


def target_share(context: SearchContext, search: Search, sources: list[int]) -> int:
    """How many more probes the target may get.

    Cheap probes in flight leave only the target to gain from, which is no reason to wait for it.
    """
    crowded = len(context.running) + context.count > 2
    if sources == [TARGET] or not crowded:
        return context.count
    most = context.lane
    if search.patience >= constants.FIRST_PATIENCE:
        ample = context.left >= constants.PARALLEL_BUDGET
        most = min(most, ample * context.request.workers // constants.WORKERS_PER_CHECK)
    return most - len(context.on_target)
