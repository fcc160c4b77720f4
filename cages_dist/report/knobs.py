"""A knob's error and cost against its setting, and the settings that the budget went to."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from cages_dist.core.levels import Level, in_words, knob_levels
from cages_dist.core.result import Result
from cages_dist.core.space import Knob
from cages_dist.report import canvas, groups, wording
from cages_dist.report.canvas import FAILURE, INK, MUTED, plain
from cages_dist.report.wording import count, number, percent

MAX_KNOBS = 6
# The share of the knob's range that a character of a label takes up.
_CHARACTER = 0.036


def finding(result: Result, tried: list[Level]) -> str:
    if not tried:
        return "It has not been evaluated."
    sentences = [_spending(tried), _accuracy(result, tried), _failures(tried)]
    return " ".join(filter(None, sentences))


def _spending(tried: list[Level]) -> str:
    dearest, total = max(tried, key=lambda level: level.cost), sum(each.cost for each in tried)
    if not total:
        return ""
    made = count(sum(len(each.evaluations) for each in tried), "evaluation")
    return (
        f"Of its {made}, the {len(dearest.evaluations):,} at {in_words(dearest.settings)} took "
        f"the largest share of what it cost, {percent(dearest.cost / total)}."
    )


def _accuracy(result: Result, tried: list[Level]) -> str:
    if not (compared := [each for each in tried if each.errors]):
        return "Nothing has been compared with the target at one point, so its error is unknown."
    compared.sort(key=lambda each: each.typical_error or 0)
    errors = " up to ".join(
        f"{number(each.typical_error or 0, 2)} at {in_words(each.settings)} "
        f"({count(len(each.errors), 'point')})"
        for each in [compared[0], *compared[1:][-1:]]
    )
    noise = " That includes noise." if result.best and result.best.estimated else ""
    name = wording.value_name(result.criteria)
    return f"Its {name} typically differed from the target's by {errors}.{noise}"


def _failures(tried: list[Level]) -> str:
    broken = [each for each in tried if 0 < each.failures == len(each.evaluations)]
    if not broken:
        return ""
    where = "; ".join(
        f"{in_words(each.settings)} ({count(each.failures, 'evaluation')})" for each in broken[:4]
    )
    more = f"; and at {count(len(broken) - 4, 'other setting')}" if broken[4:] else ""
    return f"In this run it never worked at {where}{more}."


def plot_knobs(result: Result) -> Figure:
    """Plot error and cost against a knob's setting in a `result`, and the settings over the run.

    There is a row for each of up to 6 knobs, whatever the source's others were set to. An error is
    the difference from the target's value at the same point.

    >>> plot_knobs(load_run("runs/demo")).savefig("knobs.pdf")
    """
    shown = [
        (source, knob, tried)
        for source, tried in knob_levels(result).items()
        for knob in result.criteria.knobs[source]
        if tried
    ][:MAX_KNOBS]
    if not shown:
        return canvas.blank("No source with a knob was evaluated.")
    figure, panels = canvas.new_panels(3 * len(shown), height=2.5)
    ids = [each.id for each in result.evaluations]
    spent = dict(zip(ids, np.cumsum([each.cost for each in result.evaluations]), strict=True))
    unit = wording.COST_UNITS[result.cost_unit]
    for row, (source, knob, tried) in enumerate(shown):
        errors, costs, course = panels[3 * row : 3 * row + 3]
        cheap = groups.names(result)[1] if source == result.sources[0] else source
        colour = canvas.colours(result)[cheap]
        colours = [canvas.TARGET if each.is_target else colour for each in tried]
        places = [knob.position(each.settings[knob.name]) for each in tried]
        _draw_against(errors, places, [list(map(abs, each.errors)) for each in tried], colours)
        charged = [[e.cost for e in r.evaluations if e.status == "ok" and e.cost] for r in tried]
        _draw_against(costs, places, charged, colours)
        _draw_course(course, places, tried, spent, colours)
        for axis in (errors.xaxis, costs.xaxis, course.yaxis):
            _label_settings(axis, knob, tried)
        canvas.title(errors, f"error of {source}")
        canvas.title(costs, "cost of one evaluation")
        canvas.title(course, "settings over the run")
        errors.set_ylabel(plain(wording.value_name(result.criteria)))
        costs.set_ylabel(unit)
        course.set(xlabel=f"cost ({unit})", xlim=(0, 1.03 * result.total_cost or 1))
    keys: list[tuple[str, Artist]] = [("median", Line2D([], [], color=INK, linewidth=1.2))]
    drawn = [each for *_, tried in shown for level in tried for each in level.evaluations]
    if any(each.status != "ok" for each in drawn):
        keys.append(("failed", Line2D([], [], color=FAILURE, marker="X", mew=0, linestyle="")))
    canvas.legend(figure, canvas.source_keys(result, drawn) + keys)
    return figure


def _draw_against(
    axes: Axes, places: list[float], amounts: list[list[float]], colours: list[str]
) -> None:
    """The `amounts` of each level at its place on the knob, which other levels may share."""
    axes.set_xlim(-0.08, 1.08)
    if not any(sizes := list(map(len, amounts))):
        axes.text(0.5, 0.5, "not measured", transform=axes.transAxes, ha="center", color=MUTED)
        axes.set_yticks([])
        return
    x, y = np.repeat(places, sizes), np.hstack(amounts)
    canvas.draw_dots(axes, x, y, 22, np.repeat(colours, sizes).tolist()).set_alpha(0.7)
    medians = canvas.drawable(np.array([np.median(y[x == each]) for each in np.unique(x)]))
    axes.plot(np.unique(x), medians, "_-", color=INK, linewidth=1.2)
    low, high = y.min(), canvas.drawable(y).max()
    if 0 < 10 * low < high:
        canvas.log_scale(axes, "y", high / low, most_ticks=6)
    else:
        axes.set_ylim(bottom=-0.04 * axes.get_ylim()[1])


def _draw_course(
    axes: Axes, places: list[float], tried: list[Level], spent: dict[int, float], colours: list[str]
) -> None:
    """Each evaluation as a bar as long as its cost, so that a setting's ink is its spending."""
    axes.set_ylim(-0.08, 1.08)
    rows = [
        (each, place, colour)
        for level, place, colour in zip(tried, places, colours, strict=True)
        for each in level.evaluations
    ]
    if not rows:
        return
    evaluations, y, fills = zip(*rows, strict=True)
    end, cost = np.array([(spent[each.id], each.cost) for each in evaluations]).T
    bars = axes.hlines(y, end - cost, end, colors=fills, linewidth=6)
    # These keep the cheapest evaluations visible.
    ticks = axes.scatter(end, y, 36, fills, marker="|", linewidth=0.7)
    failed = np.array([each.status != "ok" for each in evaluations])
    marks = axes.scatter(end[failed], np.array(y)[failed], 30, FAILURE, marker="X", lw=0, zorder=3)
    for each in (bars, ticks, marks):
        each.set_rasterized(len(rows) > canvas.MANY)


def _label_settings(axis: Axis, knob: Knob, tried: list[Level]) -> None:
    """Ticks at the settings that were used, as far as there is room for them."""
    settings = {each.settings[knob.name] for each in tried}
    labels = {knob.position(each): f"{each:.6g}" for each in settings}
    room, kept = _CHARACTER * max(3, *map(len, labels.values())), [max(labels)]
    for place in sorted(labels, reverse=True):
        if kept[-1] - place >= room:
            kept.append(place)
    axis.set_ticks(kept, [labels[each] for each in kept], fontsize=8)
    axis.set_label_text(plain(knob.name))
