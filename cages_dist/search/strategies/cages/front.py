"""How a search along a front ends: early, and with one evaluation of the target."""

import numpy as np

from cages_dist.search import constants
from cages_dist.search.history import TARGET
from cages_dist.search.strategies.base import Proposal
from cages_dist.search.strategies.cages.context import SearchContext
from cages_dist.search.strategies.cages.merit import extent, losses_of
from cages_dist.search.strategies.cages.model import LocalModel
from cages_dist.search.strategies.cages.state import Aim
from cages_dist.search.strategies.cages.step import safe_step


def has_arrived(context: SearchContext, model: LocalModel, decrease: float, price: float) -> bool:
    """Whether a query at this `price` would gain less than the next search will, per cost."""
    promise = abs(decrease) + constants.FRONT_OPTIMISM * model.slope_doubt
    allowance = constants.FRONT_SHARE * (context.left + context.spent)
    return bool(promise < constants.FRONT_RATE * price or context.spent > allowance)


def conclusion(context: SearchContext, aim: Aim, model: LocalModel) -> Proposal | None:
    """The one check with which a search ends, unless the front already has as good a point."""
    history = context.history
    if TARGET not in context.request.sources or any(q.role == "check" for q in context.running):
        return None
    guess = safe_step(model, constants.LAST_SAFETY)
    expected = [each.at_centre + each.change(guess[None]).mean[0] for each in model.objectives]
    # Until the front has a shape, there is no telling what a small difference is.
    shaped = aim.gap is not None or len(history.front) > len(aim.tilt)
    slack = shaped * constants.FRONT_NOVELTY * np.array(aim.gap or extent(history))
    if (losses_of(history)[history.front] <= np.concatenate(expected) + slack).all(axis=1).any():
        return None
    return context.first_open([guess], [TARGET], "check")
