"""What each alternative of a choice gave, on which sources, and how far that can be trusted."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cages_dist.core import levels, standing
from cages_dist.core.alternatives import Alternative, alternatives
from cages_dist.core.records import Evaluation
from cages_dist.core.result import Result
from cages_dist.report import analysis, canvas, groups, wording
from cages_dist.report.canvas import FULL_WIDTH, plain
from cages_dist.report.verdicts import ENOUGH, Verdict
from cages_dist.report.wording import count, listing, number, quoted

MAX_PANELS, MAX_ROWS = 6, 16


@dataclass(frozen=True)
class Showing:
    """An alternative's evaluations in one group.

    `best` is not known to break a limit, and had those `settings` unless it is the target's.
    """

    group: str
    evaluations: int
    failures: int
    best: Evaluation | None
    settings: str


def showings(result: Result, alternative: Alternative) -> list[Showing]:
    criteria, found = result.criteria, []
    ranks = [groups.rank(result, each) for each in alternative.evaluations]
    for rank, name in enumerate(groups.names(result)):
        if own := [e for e, at in zip(alternative.evaluations, ranks, strict=True) if at == rank]:
            usable = [each for each in own if each.value is not None and each.feasible is not False]
            best = min(usable, key=lambda each: criteria.sign * (each.value or 0), default=None)
            settings = levels.in_words(levels.settings_of(criteria, best)) if best and rank else ""
            failures = sum(each.status != "ok" for each in own)
            found.append(Showing(name, len(own), failures, best, settings))
    return found


def finding(result: Result, ranked: list[Alternative]) -> str:
    if result.best is None:
        return "Nothing can be recommended, so no alternative leads."
    if standing.has_front(result.criteria):
        names = [each.name for each in ranked if _on_front(result, each)]
        sentence = f"The front holds {listing(names)}."
    else:
        sentence = f"The best point has {quoted(ranked[0].name)}."
    if unseen := [each.name for each in ranked if not _values(each.on_target)]:
        sentence += f" The target has given no value for {listing(unseen)}."
    return sentence


def verdict(result: Result, own: Alternative, gaps: list[float]) -> Verdict:
    """How an alternative stands, and what that rests on. The `gaps` are those of its duels."""
    if not own.evaluations:
        return Verdict("Not tried", "")
    if not _values(own.evaluations):
        return Verdict("No value", "Every evaluation failed.", "bad")
    is_front = standing.has_front(result.criteria)
    if is_front and (points := _on_front(result, own)):
        return Verdict("On the front", f"It has {count(points, 'point')} there.", "good")
    if own.is_recommended:
        return Verdict("Best so far", "", "good")
    record = _record(gaps) if gaps and not is_front else ""
    if not (values := _values(own.on_target)):
        reason = "Only cheaper evaluations gave a value, and they may be biased."
        return Verdict("Not checked", f"{reason} {record}")
    tried = f"{count(values, 'value')} of the target"
    if own.best is None:
        return Verdict("Not feasible", f"So far, in {tried}. {record}")
    if is_front:
        return Verdict("Off the front", f"So far, in {tried}.")
    if result.best is None or result.best.estimated:
        return Verdict("Cannot tell", f"The best of {tried} may be luck: it is noisy. {record}")
    if not (gap := abs((own.best.value or 0) - result.best.value)):
        return Verdict("Tied", record)
    few = values < ENOUGH and analysis.free_parameters(result.space) > 1
    doubt = ", too few to have tuned the rest" if few else ""
    return Verdict("Behind", f"By {number(gap, 3)}, after {tried}{doubt}. {record}")


def _values(evaluations: list[Evaluation]) -> int:
    return sum(each.status == "ok" for each in evaluations)


def _on_front(result: Result, alternative: Alternative) -> int:
    return len({each.id for each in result.pareto} & {each.id for each in alternative.on_target})


def _record(gaps: list[float]) -> str:
    lost = f"{sum(each > 0 for each in gaps):,} of {count(len(gaps), 'pair')}"
    return f"With all else equal, it lost to the leader in {lost}."


def plot_choices(result: Result) -> Figure:
    """Plot the values that each alternative gave in a `result`, by source.

    There is a panel for each of up to 6 choices, with its 16 leading alternatives. Infeasible
    values are rings, and the worst values may lie outside the panels.

    >>> plot_choices(load_run("runs/demo")).savefig("choices.pdf")
    """
    shown = [(name, own[:MAX_ROWS]) for name, own in alternatives(result).items()][:MAX_PANELS]
    everything = (*result.earlier, *result.evaluations)
    if not (shown and any(each.value is not None for each in everything)):
        return canvas.blank("No alternative of a choice has a value.")
    heights = [0.7 + 0.32 * len(ranked) for _, ranked in shown]
    figure = canvas.new_figure(FULL_WIDTH, 0.5 + sum(heights))
    grid, stars = figure.add_gridspec(len(shown), height_ratios=heights), []
    for row, (name, ranked) in enumerate(shown):
        axes = canvas.add_axes(figure, grid[row])
        _draw_values(axes, result, ranked)
        axes.set_yticks(range(len(ranked)), [plain(each.name) for each in ranked])
        axes.set(ylim=(len(ranked) - 0.5, -0.5), ylabel=plain(name, 14))
        if result.best and not standing.has_front(result.criteria):
            stars.append(("best point", canvas.draw_star(axes, result.best.value, 0)))
    better = "lower" if result.direction == "minimize" else "higher"
    axes.set_xlabel(f"{plain(wording.value_name(result.criteria))} ({better} is better)")
    broken = any(each.value is not None and each.feasible is False for each in everything)
    canvas.legend(
        figure, canvas.source_keys(result, everything) + stars[:1] + canvas.ring_key(broken)
    )
    return figure


def _draw_values(axes: Axes, result: Result, ranked: list[Alternative]) -> None:
    """The target's are on their alternative's line, and all others just below it."""
    rows = [
        (each.value, row, groups.rank(result, each), each.feasible is False)
        for row, alternative in enumerate(ranked)
        for each in alternative.evaluations
        if each.value is not None
    ]
    values, row, rank, broken = np.reshape(rows, (-1, 4)).T
    canvas.draw_groups(axes, result, np.c_[values, row + 0.25 * (rank > 0)], rank, broken > 0, 2)
    # Every alternative's best is in view, whatever the worst values do.
    bests = [
        showing.best.value for each in ranked for showing in showings(result, each) if showing.best
    ]
    bulk = np.quantile(values, [0.25, 0.75], method="nearest") if len(values) else values
    canvas.frame_values(axes, "x", np.r_[bests, bulk], may_be_log=result.direction == "minimize")
