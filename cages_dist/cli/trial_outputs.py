"""What `cages check` says of the outputs that each source gave at the start."""

import difflib
import logging
from collections.abc import Iterator
from dataclasses import replace

from cages_dist.cli.points import print_outputs, source_and_settings
from cages_dist.core import standing
from cages_dist.core.criteria import Criteria
from cages_dist.core.records import Evaluation
from cages_dist.core.space import Point
from cages_dist.core.spelling import fold
from cages_dist.core.terminal import console, printable

logger = logging.getLogger(__name__)

# Names this alike are a slip: two swapped letters in four are, but "steps" for "stress" is not.
_ALIKE = 0.75


def review_outputs(criteria: Criteria, evaluations: list[Evaluation]) -> bool:
    """Print the outputs and what follows from them, and say whether no name looks misspelt.

    The target comes first. If it lacks a name, it has failed with a message of its own.
    """
    target, *cheap = evaluations
    for each in evaluations:
        print_outputs(f"Outputs of {source_and_settings(criteria, each)!r}:", criteria, each)
    spelt_well = True
    for each in cheap:
        if each.status != "ok":
            continue
        for given, needed in _slips(criteria, each, target):
            spelt_well = False
            logger.error(
                "source %r gives %r but not %r, which looks misspelt. Use the same name as the "
                "problem; or, if it is another quantity, a name that is less alike",
                *(source_and_settings(criteria, each), given, needed),
            )
        _say_what_is_lacking(criteria, each, target)
    if target.status == "ok" and criteria.constraints:
        console().print(printable(_feasibility(criteria, target)))
    return spelt_well


def _lacking(criteria: Criteria, evaluation: Evaluation) -> list[str]:
    return [name for name in criteria.needed if name not in evaluation.outputs]


def _slips(criteria: Criteria, cheap: Evaluation, target: Evaluation) -> Iterator[tuple[str, str]]:
    """Each name that only the `cheap` source gives, with a needed one that it resembles."""
    known = {*target.outputs, *criteria.needed}
    own = {fold(name): name for name in cheap.outputs if name not in known}
    for needed in _lacking(criteria, cheap):
        for match in difflib.get_close_matches(fold(needed), own, n=1, cutoff=_ALIKE):
            yield own[match], needed


def _say_what_is_lacking(criteria: Criteria, cheap: Evaluation, target: Evaluation) -> None:
    title = source_and_settings(criteria, cheap)
    if lacking := _lacking(criteria, cheap):
        names = ", ".join(map(repr, lacking))
        console().print(printable(f"{title!r} lacks {names}, and informs only the rest."))
    # With its gaps filled and held to the target's standard, it shows what else is of no use.
    filled = replace(
        cheap,
        source=target.source,
        parameters=target.parameters,
        outputs=Point(target.outputs | cheap.outputs),
    )
    if target.status == "ok" and (fault := criteria.judged(filled).error):
        logger.warning("source %r informs only the rest, as %s", title, fault)


def _feasibility(criteria: Criteria, target: Evaluation) -> str:
    if target.feasible:
        return "The start is feasible."
    why = standing.shortfall(criteria, target, most=10)
    return f"The start is not feasible: it {why}. The search will first look for a point that is."
