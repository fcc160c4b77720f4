"""Which cheap sources stay in the model: those that help it to predict the target.

A source that does not would still bend the lengthscales and the metric, which all sources share.
Each quantity has hearings of its own: a source may be right about lift, and wrong about drag.
The target's coarse rungs have none: each adds little beside the rest, yet any may be needed later.
"""

import math

import numpy as np

from cages_dist.search import constants
from cages_dist.search.history import TARGET
from cages_dist.search.strategies.cages.context import SearchContext
from cages_dist.search.strategies.cages.fitting import new_fit, prior_for
from cages_dist.search.strategies.cages.region import TrustRegion, hyperparameters
from cages_dist.search.strategies.cages.state import Fit, Search
from cages_dist.search.strategies.cages.window import Window, windows_of


def next_hearing(search: Search) -> float:
    """How many values the target will have then."""
    return max(constants.FIRST_HEARING, math.ceil(constants.HEARING_GROWTH * search.heard_at))


def hear_sources(context: SearchContext, search: Search) -> Search:
    """If a hearing is due, fit with and without each source in turn, and keep the better."""
    # In many dimensions a few values of the target lie along one path, and say little of a source.
    if len(context.verified) < max(next_hearing(search), context.history.slopes - context.span):
        return search
    count = len(context.history.objectives)
    near = (
        windows_of(context.history, context.own, search)[count:] if context.history.limits else []
    )
    for quantity in [*range(count), *(each.number for each in near)]:
        for source in context.history.problem.sources[1:]:
            search = _hear(context, search, quantity, context.history.ladder.of(source.name))
    return search.but(heard_at=len(context.verified))


def _hear(context: SearchContext, search: Search, quantity: int, rungs: list[int]) -> Search:
    history, belief, source = context.history, search.belief(quantity), rungs[0]
    trust, key, was_ignored = belief.trust, str(source), source in belief.trust.ignored
    trusting = trust.but(ignored=[each for each in trust.ignored if each not in rungs])
    with_it = Window(history, context.own, TrustRegion(history, search), quantity, trusting)
    its = np.isin(with_it.source, rungs)
    if its.sum() < constants.PAIRS or TARGET not in with_it.source:
        return search
    without = with_it.only(~its)
    fit_with = new_fit(with_it, belief.fit, cold=was_ignored)
    fit_without = new_fit(without, belief.fit, cold=not was_ignored)
    gain = _target_likelihood(with_it, fit_with) - _target_likelihood(without, fit_without)
    trust = trusting.but(evidence=trust.evidence | {key: [*trust.evidence.get(key, []), gain]})
    # Among a crowd's many values of the target, each has little left to gain from any source.
    if gain > (constants.MIN_EVIDENCE if context.lanes == 1 else 0):
        return search.believing(quantity, trust=trust, fit=fit_with)
    since = trust.since | dict.fromkeys(map(str, rungs), len(history))
    trust = trust.but(ignored=[*trust.ignored, *rungs], since=since)
    return search.believing(quantity, trust=trust, fit=fit_without)


def _target_likelihood(window: Window, fit: Fit) -> float:
    """log p(the target's values | the cheap sources'), per value of the target.

    The target also bears its share of how improbable the hyperparameters are.
    """
    theta, cheap = hyperparameters(window.history, fit), window.source != TARGET

    def log_likelihood(part: Window) -> float:
        data = part.observations(fit.units, fit.spread, sketched=True)
        return -data.posterior(theta).neg_log_likelihood() if len(part) else 0.0

    # The last term undoes the price of the target's level, whose prior is as wide as the spread.
    conditional = log_likelihood(window) - log_likelihood(window.only(cheap)) + math.log(fit.spread)
    penalty = prior_for(window, fit.units)[0].neg_log_density(theta)
    return float(conditional / (~cheap).sum() - penalty / len(window))
