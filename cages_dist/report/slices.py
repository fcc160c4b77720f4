"""Draws the model's slices through the best point, with the target's values near each."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, ScalarFormatter
from numpy.typing import NDArray

from cages_dist.core.records import Slice
from cages_dist.core.result import Result
from cages_dist.core.space import Array, Parameter
from cages_dist.report import analysis, canvas, wording
from cages_dist.report.canvas import COLUMNS, INK, MANY, plain

# Only evaluations this near a slice, in window widths, may stretch its axis.
_CLOSE = 0.25


def plot_slices(result: Result) -> Figure:
    """Plot the model of the target along each parameter, through the best point of a `result`.

    Each panel has the mean, within two standard deviations, and nearby evaluations of the target,
    which are fainter the farther they lie from the slice. Only the default strategy keeps slices.

    >>> plot_slices(load_run("runs/demo")).savefig("slices.pdf")
    """
    slices, scales = analysis.slices(result), analysis.scales(result.space)
    if not slices or result.best is None or result.best_parameters is None:
        return canvas.blank("The run has no slices of its model.")
    space, colour = result.space, canvas.TARGET
    best = space.encode(result.best_parameters)
    rows = analysis.target_values(result)
    x = np.array([space.encode(each.parameters) for each in rows])
    values = np.array([each.value for each in rows], dtype=float)
    broken = np.array([not each.feasible for each in rows])
    offsets = (x - best) / _window_widths(slices, space.labels)
    figure, panels = canvas.new_panels(len(slices))
    for number, (each, axes) in enumerate(zip(slices, panels, strict=True)):
        index, parameter = space.labels.index(each.label), scales[each.label]
        line, band = _draw_belief(axes, each, parameter, colour)
        star = canvas.draw_star(axes, float(_in_units(parameter, best[index])), result.best.value)
        along = x[:, index]
        within = (along >= each.positions[0]) & (along <= each.positions[-1])
        distance = np.linalg.norm(np.delete(offsets[within], index, axis=1), axis=1)
        points = np.c_[_in_units(parameter, along[within]), values[within]]
        _draw_nearby(axes, points, distance, broken[within])
        _label(axes, each, parameter)
        axes.set_ylabel("" if number % COLUMNS else plain(wording.value_name(result.criteria)))
    keys = [("model", line), ("± 2 sd", band), ("best point", star)]
    keys.append(("evaluations", canvas.dot_key()))
    canvas.legend(figure, keys + canvas.ring_key(any(broken)))
    return figure


def _window_widths(slices: list[Slice], labels: list[str]) -> Array:
    """Each parameter's unit of distance, shape (d,): its slice's width, or else a typical one."""
    widths = {each.label: each.positions[-1] - each.positions[0] or 1.0 for each in slices}
    typical = np.median(list(widths.values()))
    return np.array([widths.get(label, typical) for label in labels])


def _in_units(parameter: Parameter, positions: Array) -> Array:
    """Not rounded for integers or steps, as the model is smooth between their values."""
    low, high = parameter.low, parameter.high
    return low * (high / low) ** positions if parameter.log else low + (high - low) * positions


def _draw_belief(
    axes: Axes, belief: Slice, parameter: Parameter, colour: str
) -> tuple[Artist, Artist]:
    along = _in_units(parameter, np.array(belief.positions))
    mean, margin = np.array(belief.mean), 2 * np.array(belief.sd)
    [line] = axes.plot(along, mean, color=colour, lw=1.5)
    return line, axes.fill_between(along, mean - margin, mean + margin, fc=colour, alpha=0.18)


def _draw_nearby(axes: Axes, points: Array, distance: Array, broken: NDArray[np.bool_]) -> None:
    """The `points` (n, 2), fading with their `distance` (n,), and as rings where `broken` (n,)."""
    axes.update_datalim(points[distance <= _CLOSE])
    axes.set_ylim(axes.get_ylim())
    near = distance <= 1
    x, y = points[near].T
    edges = [to_rgba(INK, 0.1 + 0.8 * (1 - each) ** 3) for each in distance[near]]
    fills = [(0, 0, 0, 0) if ring else each for each, ring in zip(edges, broken[near], strict=True)]
    dots = axes.scatter(x, y, canvas.dot_size(14, len(x)), facecolors=fills, edgecolors=edges)
    dots.set(linewidth=0.7 * broken[near], zorder=3, rasterized=len(x) > MANY / COLUMNS)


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
