"""The groups that evaluations are counted and coloured by.

Each source is one, except that the coarser settings of the target's knobs are not the target.
"""

import numpy as np
from numpy.typing import NDArray

from cages_dist.core.records import Evaluation
from cages_dist.core.result import Result


def names(result: Result) -> list[str]:
    """The target first."""
    target, *cheap = result.sources
    if target not in result.criteria.knobs:
        return [target, *cheap]
    while (parts := [f"{target} (target)", f"{target} (coarser)"]) and {*parts} & {*cheap}:
        target += "′"
    return [*parts, *cheap]


def rank(result: Result, evaluation: Evaluation) -> int:
    """The place of its group among the `names`."""
    if result.criteria.is_target(evaluation):
        return 0
    return result.sources.index(evaluation.source) + (result.sources[0] in result.criteria.knobs)


def ranks(result: Result) -> NDArray[np.intp]:
    """That of each of the run's own evaluations."""
    return np.array([rank(result, each) for each in result.evaluations], dtype=np.intp)


def name_of(result: Result, evaluation: Evaluation) -> str:
    return names(result)[rank(result, evaluation)]
