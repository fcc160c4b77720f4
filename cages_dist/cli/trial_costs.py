"""What `cages check` says of the sources' costs, their knobs and the budget."""

import logging

from cages_dist.cli.origins import LIMITS, Origin
from cages_dist.cli.points import source_and_settings
from cages_dist.core.records import Evaluation
from cages_dist.core.terminal import UNITS, amount, console
from cages_dist.search.optimizer import Optimizer

logger = logging.getLogger(__name__)

_FEW_EVALUATIONS = 5
# Seconds. Shorter times are mostly the noise of the measurement.
_MEASURABLE = 0.05


def review_knobs(optimizer: Optimizer, finest: list[Evaluation], coarse: list[Evaluation]) -> None:
    """Compare each source's result at its cheapest settings with that at its target settings."""
    by_source = {each.source: each for each in finest if each.status == "ok"}
    for each in coarse:
        if not (fine := by_source.get(each.source)):
            continue
        title = source_and_settings(optimizer.problem.criteria, each)
        if each.status != "ok":
            logger.warning(
                "%r failed: %s. A run avoids settings that are too coarse, but has to pay to find "
                "them, so a cheapest setting that works is better",
                *(title, each.error),
            )
        elif (each.value, each.outputs) == (fine.value, fine.outputs):
            logger.warning(
                "%r gives the very same result as its target setting: does the simulator read it?",
                title,
            )
        elif _is_dearer(optimizer, each, fine):
            logger.warning(
                "%r costs more than its target setting: are the ends the right way round?", title
            )


def print_outlook(origin: Origin, optimizer: Optimizer, evaluations: list[Evaluation]) -> None:
    target, *cheap = evaluations
    for each in cheap:
        if _is_dearer(optimizer, each, target):
            logger.warning(
                "%r costs more than the target, %r. The first source is the target: is the "
                "order right?",
                each.source,
                target.source,
            )
    console().print("Every source works.")
    if optimizer.budget and target.cost:
        count = int(optimizer.budget / target.cost)
        budget = f"{amount(optimizer.budget)}{UNITS[optimizer.cost_unit]}"
        console().print(f"The budget, {budget}, is worth {count:,} evaluations of the target.")
        if count < _FEW_EVALUATIONS:
            logger.warning("that is too few for the search to get far")
    elif not (origin.budgets or LIMITS & origin.settings.keys()):
        console().print("No budget is set, so give one with --budget.")


def _is_dearer(optimizer: Optimizer, cheap: Evaluation, dear: Evaluation) -> bool:
    return cheap.cost > dear.cost and (optimizer.cost_unit == "declared" or dear.cost > _MEASURABLE)
