"""What failed, with which messages, and whether one parameter is to blame."""

import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import chain

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from cages_dist.core.alternatives import spelt
from cages_dist.core.levels import level_of
from cages_dist.core.records import Evaluation
from cages_dist.core.result import Result
from cages_dist.core.space import Array, Choice, Parameter
from cages_dist.report import analysis, canvas, groups
from cages_dist.report.canvas import FULL_WIDTH, plain
from cages_dist.report.verdicts import ENOUGH
from cages_dist.report.wording import count, listing, number, percent, quoted

# A range in which failures gather may still hold this share of the successes.
RARE = 0.02
_MAX_MESSAGES = 8
_VARYING = re.compile(r"0x[0-9a-f]+|(?<![\w.])[-+]?\d[\d.]*(e[-+]?\d+)?|(?<=[/\\])\S*\d\S*", re.I)


def by_message(result: Result) -> list[list[Evaluation]]:
    """Failures whose messages differ only in their numbers, the largest group first."""
    kinds = defaultdict(list)
    for each in result.evaluations:
        if each.status != "ok":
            first_line = message(each).partition("\n")[0][:500]
            kinds[each.status, _VARYING.sub("#", first_line)].append(each)
    return sorted(kinds.values(), key=len, reverse=True)


def message(failure: Evaluation) -> str:
    return (failure.error or "").strip() or failure.status


def finding(result: Result) -> str:
    failed = [each for each in result.evaluations if each.status != "ok"]
    if not failed:
        return "Nothing failed."
    lost = sum(each.cost for each in failed) / result.total_cost if result.total_cost else 0
    broken = [e.name for e in analysis.accounts(result) if e.failures and not e.successes]
    sentences = [
        f"{len(failed):,} of {count(len(result.evaluations), 'evaluation')} failed, and took "
        f"{percent(lost)} of the spending.",
        f"No value ever came from {listing(broken)}." if broken else "",
        _failing_region(result),
    ]
    return " ".join(filter(None, sentences))


def _failing_region(result: Result) -> str:
    """Look for a threshold on one number, or an alternative, that sets the failures apart."""
    outcomes = defaultdict(list)
    for each in result.evaluations:
        outcomes[level_of(result.criteria, each)].append(each)
    # Where a source or a setting always fails, or never does, the point is not the cause.
    rows = [e for own in outcomes.values() if len({e.status == "ok" for e in own}) > 1 for e in own]
    failed = np.array([each.status != "ok" for each in rows], dtype=bool)
    if min(failed.sum(), (~failed).sum()) < ENOUGH:
        return ""
    numbers = np.array([result.space.flatten(each.parameters) for each in rows])
    options = [
        (inside[failed].mean(), quoted(name), words)
        for (name, each), column in zip(result.space.parameter_of.items(), numbers.T, strict=True)
        for inside, words in _suspects(each, column, ~failed)
    ]
    share, name, words = max(options, default=(0, "", ""))
    if share < 0.6:
        return "No single parameter divides the failures from the successes."
    return f"{count(round(share * failed.sum()), 'failure')} had {name} {words}."


def _suspects(
    parameter: Parameter | Choice, column: Array, worked: NDArray[np.bool_]
) -> Iterator[tuple[NDArray[np.bool_], str]]:
    """Which of the numbers (n,) lie in each range with hardly a success, and that in words."""
    if isinstance(parameter, Choice):
        for index in np.unique(column):
            if worked[column == index].mean() <= RARE:
                name = quoted(spelt(parameter.value_of(index)))
                yield column == index, f"set to {name}, with which their source hardly ever worked"
        return
    for sign, side in ((1, "above"), (-1, "below")):
        edge = np.quantile(sign * column[worked], 1 - RARE, method="higher")
        advice = "where their source hardly ever worked: consider a bound there"
        yield sign * column > edge, f"{side} {number(sign * edge)}, {advice}"


def plot_failures(result: Result) -> Figure:
    """Plot the commonest failures of a `result`, grouped by message and coloured by source.

    >>> plot_failures(load_run("runs/demo")).savefig("failures.pdf")
    """
    kinds = by_message(result)[:_MAX_MESSAGES]
    if not kinds:
        return canvas.blank("Nothing failed.")
    figure, axes = canvas.new_axes(FULL_WIDTH, 1.1 + 0.28 * len(kinds))
    counts = defaultdict[str, list[int]](lambda: [0] * len(kinds))
    for row, kind in enumerate(kinds):
        for failure in kind:
            counts[groups.name_of(result, failure)][row] += 1
    left = np.zeros(len(kinds))
    for source, own in counts.items():
        axes.barh(range(len(kinds)), own, 0.65, left, color=canvas.colours(result)[source])
        left += own
    axes.set_yticks(range(len(kinds)), [plain(message(k[0]), 56) for k in kinds])
    axes.set(ylim=(len(kinds) - 0.4, -0.6), xlabel="failed evaluations")
    axes.locator_params(axis="x", integer=True)
    axes.grid(False, axis="y")
    canvas.legend(figure, canvas.source_keys(result, chain(*kinds)))
    return figure
