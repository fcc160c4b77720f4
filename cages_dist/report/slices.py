"""Draws the model's slices through the best point, with the target's values near each."""

import math

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, ScalarFormatter

from cages_dist.core.records import Slice
from cages_dist.core.result import Result
from cages_dist.core.space import Array, Parameter
from cages_dist.report import canvas
from cages_dist.report.canvas import FULL_WIDTH, INK, MANY, plain

_COLUMNS = 3
# Only evaluations this near a slice, in window widths, may stretch its axis.
_CLOSE = 0.25


def plot_slices(result: Result) -> Figure:
    """Plot the model of the target along each parameter, through the best point of a `result`.

    Each panel has the mean, within two standard deviations, and nearby evaluations of the target,
    which are fainter the farther they lie from the slice. Only the default strategy keeps slices.

    >>> plot_slices(load_run("runs/demo")).savefig("slices.pdf")
    """
    slices = result.insight.slices if result.insight else []
    if not slices or result.best is None or result.best_parameters is None:
        return canvas.blank("The run has no slices of its model.")
    space, colour = result.space, canvas.colours(result)[result.sources[0]]
    best = space.encode(result.best_parameters)
    x, values = _target_values(result)
    offsets = (x - best) / _window_widths(slices, space.labels)
    rows, columns = math.ceil(len(slices) / _COLUMNS), min(len(slices), _COLUMNS)
    figure = canvas.new_figure(FULL_WIDTH * (columns + 1) / (_COLUMNS + 1), 0.5 + 2 * rows)
    for number, each in enumerate(slices, 1):
        axes = canvas.add_axes(figure, rows, columns, number)
        index, parameter = space.labels.index(each.label), space.parameter_of[each.label]
        line, band = _draw_belief(axes, each, parameter, colour)
        at = _in_units(parameter, best[index])
        star = axes.scatter(at, result.best.value, 150, canvas.BEST, marker="*", ec="white")
        star.set_zorder(4)
        along = x[:, index]
        within = (along >= each.positions[0]) & (along <= each.positions[-1])
        distance = np.linalg.norm(np.delete(offsets[within], index, axis=1), axis=1)
        _draw_nearby(axes, np.c_[_in_units(parameter, along), values][within], distance)
        _label(axes, each, parameter)
        axes.set_ylabel("" if (number - 1) % columns else "value")
    dot = Line2D([], [], color=INK, marker="o", markersize=4, linestyle="")
    keys = [("model", line), ("± 2 sd", band), ("best point", star), ("evaluations", dot)]
    canvas.legend(figure, keys)
    return figure


def _target_values(result: Result) -> tuple[Array, Array]:
    """The unit-cube positions (n, d) and values (n,) of the target's successes."""
    everything, target = (*result.earlier, *result.evaluations), result.sources[0]
    rows = [each for each in everything if each.source == target and each.status == "ok"]
    x = np.array([result.space.encode(each.parameters) for each in rows])
    return x, np.array([each.value for each in rows], dtype=float)


def _window_widths(slices: list[Slice], labels: list[str]) -> Array:
    """Each parameter's unit of distance, shape (d,): its slice's width, or else a typical one."""
    widths = {each.label: each.positions[-1] - each.positions[0] or 1.0 for each in slices}
    typical = np.median(list(widths.values()))
    return np.array([widths.get(label, typical) for label in labels])


def _in_units(parameter: Parameter, positions: Array) -> Array:
    """Not rounded for an integer, as the model is smooth between its values."""
    low, high = parameter.low, parameter.high
    return low * (high / low) ** positions if parameter.log else low + (high - low) * positions


def _draw_belief(
    axes: Axes, belief: Slice, parameter: Parameter, colour: str
) -> tuple[Artist, Artist]:
    along = _in_units(parameter, np.array(belief.positions))
    mean, margin = np.array(belief.mean), 2 * np.array(belief.sd)
    [line] = axes.plot(along, mean, color=colour, lw=1.5)
    return line, axes.fill_between(along, mean - margin, mean + margin, fc=colour, alpha=0.18)


def _draw_nearby(axes: Axes, points: Array, distance: Array) -> None:
    """The `points` (n, 2), fading with their `distance` (n,) and gone beyond 1."""
    axes.update_datalim(points[distance <= _CLOSE])
    axes.set_ylim(axes.get_ylim())
    x, y = points[distance <= 1].T
    fills = [to_rgba(INK, 0.1 + 0.8 * (1 - each) ** 3) for each in distance[distance <= 1]]
    dots = axes.scatter(x, y, canvas.dot_size(14, len(x)), facecolors=fills, lw=0, zorder=3)
    dots.set_rasterized(len(x) > MANY / _COLUMNS)


def _label(axes: Axes, belief: Slice, parameter: Parameter) -> None:
    low, high = _in_units(parameter, np.array(belief.positions)[[0, -1]])
    if parameter.log:
        canvas.log_scale(axes, "x", high / low, most_ticks=5)
    # Less than a decade may hold none of a log scale's own ticks.
    if not parameter.log or high < 10 * low:
        _plain_ticks(axes.xaxis, integer=parameter.integer)
    _plain_ticks(axes.yaxis, integer=False)
    unit = f" ({plain(parameter.unit, 10)})" if parameter.unit else ""
    axes.set_xlabel(plain(belief.label, 20) + unit)


def _plain_ticks(axis: Axis, *, integer: bool) -> None:
    """A few round numbers, each in full: a narrow window would otherwise get an offset."""
    axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5], integer=integer))
    axis.set_major_formatter(ScalarFormatter(useOffset=False))
