"""Draws the best value so far among all the values, or the growth of a front."""

from typing import Literal

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from cages_dist.core import standing
from cages_dist.core.errors import unknown
from cages_dist.core.result import Result
from cages_dist.core.space import Array
from cages_dist.report import analysis, canvas, groups, wording
from cages_dist.report.canvas import HALF_WIDTH, INK, plain


def plot_progress(result: Result, against: Literal["cost", "time"] = "cost") -> Figure:
    """Plot the target's best feasible value so far, and every value, of a `result`.

    `against` is "cost", for the total spent by then, or "time", for wall time. Infeasible values
    are rings. Of several objectives, it plots the share of the final front's hypervolume.

    >>> plot_progress(load_run("runs/demo"), against="time").savefig("progress.pdf")
    """
    if against not in {"cost", "time"}:
        raise unknown("axis", against, ["cost", "time"])
    trace, ends = analysis.TargetTrace.of(result), analysis.spans(result)[:, 1]
    is_front = standing.has_front(result.criteria)
    own = [each.value for each in analysis.target_values(result) if each.id >= 0 and not is_front]
    if not (own or len(trace.best)) or (against == "time" and np.isnan(ends).all()):
        return canvas.blank("No value of the target to show.")
    if against == "cost":
        steps, x = trace.cost, np.cumsum([each.cost for each in result.evaluations])
        label = f"cost ({wording.COST_UNITS[result.cost_unit]})"
    else:
        length, unit = wording.time_unit(np.nanmax(ends))
        steps, x, label = trace.time / length, ends / length, f"wall time ({unit})"
    figure, axes = canvas.new_axes(HALF_WIDTH, 3.2)
    best, end = canvas.drawable(trace.best), np.nanmax(x, initial=0)
    keys: list[tuple[str, Artist]] = []
    if len(best):
        [line] = axes.step([*steps, end], [*best, best[-1]], where="post", color=INK, lw=1.4)
        line.set_zorder(3)
        keys.append(("best", line))
    if is_front:
        axes.set(ylabel="share of the final hypervolume", ylim=(0, 1.04))
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    else:
        canvas.legend(figure, keys + _draw_values(axes, result, x))
        # Neither a few very bad values nor a source on another scale may flatten the curve.
        bulk = [0.25, 0.75] if len(best) else [0.05, 0.95]
        typical = np.quantile(np.array(own or best), bulk, method="nearest")
        falls = result.direction == "minimize"
        canvas.frame_values(axes, "y", np.r_[best, typical], may_be_log=falls)
        axes.set_ylabel(plain(wording.value_name(result.criteria)))
    axes.set(xlabel=label, xlim=(0, 1.03 * end or 1))
    return figure


def _draw_values(axes: Axes, result: Result, x: Array) -> list[tuple[str, Artist]]:
    """Each evaluation's value at its `x` (n,). Returns the legend's entries."""
    values = np.array([each.value for each in result.evaluations], dtype=float)
    broken = np.array([each.feasible is False for each in result.evaluations], dtype=bool)
    broken &= ~np.isnan(values)
    canvas.draw_groups(axes, result, np.c_[x, values], groups.ranks(result), broken)
    return canvas.source_keys(result) + canvas.ring_key(any(broken))
