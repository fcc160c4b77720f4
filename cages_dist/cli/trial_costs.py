"""What `cages check` says of the sources' costs, their knobs and the budget."""

import logging

from cages_dist.cli.origins import LIMITS, Origin
from cages_dist.cli.points import source_and_settings
from cages_dist.core.records import Evaluation
from cages_dist.core.terminal import UNITS, amount, console
from cages_dist.search.planner import Planner

logger = logging.getLogger(__name__)

_FEW_EVALUATIONS = 5
# Seconds. Shorter times are mostly the noise of the measurement.
_MEASURABLE = 0.05


def review_knobs(planner: Planner, finest: list[Evaluation], coarse: list[Evaluation]) -> None:
    """Compare each source's result at its cheapest settings with that at its target settings."""
    by_source = {each.source: each for each in finest if each.status == "ok"}
    for each in coarse:
        if not (fine := by_source.get(each.source)):
            continue
        title = source_and_settings(planner.problem.criteria, each)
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
        elif _is_dearer(planner, each, fine):
            logger.warning(
                "%r costs more than its target setting: are the ends the right way round?", title
            )


def print_outlook(origin: Origin, planner: Planner, evaluations: list[Evaluation]) -> None:
    target, *cheap = evaluations
    for each in cheap:
        if _is_dearer(planner, each, target):
            logger.warning(
                "%r costs more than the target, %r. The first source is the target: is the "
                "order right?",
                each.source,
                target.source,
            )
    console().print("Every source works.")
    if planner.budget and target.cost:
        count = int(planner.budget / target.cost)
        budget = f"{amount(planner.budget)}{UNITS[planner.cost_unit]}"
        console().print(f"The budget, {budget}, is worth {count:,} evaluations of the target.")
        if count < _FEW_EVALUATIONS:
            logger.warning("that is too few for the search to get far")
    elif not (origin.budgets or LIMITS & origin.settings.keys()):
        console().print("No budget is set, so give one with --budget.")


def _is_dearer(planner: Planner, cheap: Evaluation, dear: Evaluation) -> bool:
    return cheap.cost > dear.cost and (planner.cost_unit == "declared" or dear.cost > _MEASURABLE)
