"""What a model says about the answer itself: what each limit costs, and what the data pin down."""

from dataclasses import replace

import numpy as np

from cages_dist.core.records import Determination, Evaluation, Limit
from cages_dist.search.history import TARGET
from cages_dist.search.strategies.cages.model import LocalModel

# A limit is active if it is within this many radii, and holds back this share of the slope.
ACTIVE_DISTANCE, ACTIVE_SHARE = 0.2, 0.01
# Its gain is stated if the doubt, and the slope that no limit balances, are below this share of it.
GAIN_TOLERANCE = 0.5
# However exact a fit, its data count as no more precise than this share of their greatest change.
DATA_PRECISION = 1e-5
# Two parameters make up for each other if their errors have this correlation.
TIED = 0.9


def limits_at(model: LocalModel, best: Evaluation) -> dict[str, Limit]:
    """By label, for a model that is centred on the `best` evaluation."""
    history, criteria = model.history, model.history.problem.criteria
    if not criteria.constraints:
        return {}
    slope = model.gradient @ model.region.axes / model.size
    pairs = list(zip(model.edges, model.multipliers, strict=True))
    unbalanced = np.linalg.norm(slope - sum(weights @ each.normals for each, weights in pairs))
    doubt = model.slope_doubt / model.size
    *learnt, known, _ = [
        np.array([weights * (each.distance < ACTIVE_DISTANCE), weights / each.steepness])
        for each, weights in pairs
    ]
    numbers = history.space.flatten(best.parameters)
    sizes = [len(each.margins(numbers)) for each in criteria.known]
    modelled = [criteria.learnt[each.window.number - 1] for each in model.limits]
    parts = zip(
        [*modelled, *criteria.known],
        [*learnt, *np.split(known, np.cumsum(sizes), axis=1)],
        strict=False,
    )
    limits = {
        each.label: Limit(margin=criteria.margin(each, best), active=False)
        for each in criteria.constraints
    }
    window = model.lead.window
    others = [
        history.evaluations[row]
        for row in window.rows[(window.source == TARGET) & (window.radii > 0)]
    ]
    for constraint, part in parts:
        share, price = part.sum(axis=1)
        active = bool((best.feasible or history.noisy) and share > ACTIVE_SHARE)
        # A margin that is clipped, or a flag, has no slope at the limit to put a price on.
        ties = [criteria.margin(constraint, each) for each in others].count(
            limits[constraint.label].margin
        )
        smooth = not (constraint.outputs and ties)
        sure = active and smooth and max(unbalanced, doubt) < GAIN_TOLERANCE * share
        gain = float(model.size * price) if sure else None
        limits[constraint.label] = replace(limits[constraint.label], active=active, gain=gain)
    return limits


def determination(model: LocalModel) -> dict[str, Determination]:
    """By label: the errors of a linearised fit, under a prior as wide as each range."""
    labels, [residuals], gradient = model.history.space.labels, model.base, model.lead.gradient
    # Too few values may all lie along one path, and any other direction would then look flat.
    if len(residuals) == 1 < len(labels) or len(model.lead.window) <= 2 * model.history.slopes:
        return {}
    strengths, directions = np.linalg.eigh(gradient.mean.T @ gradient.mean)
    strengths = np.sqrt(strengths.clip(0))
    doubts = np.sqrt(len(residuals) * gradient.variance(directions))
    scatter = float(np.sqrt(residuals @ residuals / max(len(residuals) - len(labels), 1)))
    scatter = max(scatter, DATA_PRECISION * strengths.max()) or 1.0
    likely, worst = (
        directions / (1 + (each / scatter) ** 2) @ directions.T
        for each in (strengths, (strengths - 2 * doubts).clip(0))
    )
    errors, worst_errors = np.sqrt(likely.diagonal()), np.sqrt(worst.diagonal())
    ties = np.abs(likely / np.outer(errors, errors) - np.eye(len(labels)))
    return {
        label: Determination(
            error=float(errors[at]),
            worst_error=float(worst_errors[at]),
            tied_to=labels[ties[at].argmax()] if ties[at].max() > TIED else None,
        )
        for at, label in enumerate(labels)
        if not model.history.space.categorical[at]
    }
