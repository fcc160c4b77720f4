"""The look that all plots share, set on each figure and never on Matplotlib itself."""

import io
import math
from collections.abc import Iterable, Sequence
from typing import Any, Literal

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from numpy.typing import NDArray

from cages_dist.core.records import Evaluation
from cages_dist.core.result import Result
from cages_dist.core.space import Array
from cages_dist.report import groups

INK, MUTED, FAINT, FAILURE = "#1f2933", "#616e7c", "#e4e7eb", "#c81e1e"
BEST = "#e69f00"
FULL_WIDTH, HALF_WIDTH = 9.0, 4.5
# Past this many marks, a picture of them is smaller and quicker than their outlines.
MANY = 400
COLUMNS = 3
# Matplotlib's own arithmetic overflows on numbers that solvers use to mean "undefined".
_DRAWABLE = 1e200

# From Okabe and Ito's palette for colour-blind readers. Red is kept for failures.
TARGET = "#0072b2"
_CHEAP_COLOURS = ["#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#8c6d31", "#7b61ff", "#7f8c8d"]
MAX_KEYS = 1 + len(_CHEAP_COLOURS)


class _Plot(Figure):
    """A figure that a notebook shows, although pyplot has never been set up there."""

    def _repr_png_(self) -> bytes:
        self.savefig(image := io.BytesIO(), format="png")
        return image.getvalue()


def new_figure(width: float, height: float) -> Figure:
    return _Plot(figsize=(width, height), layout="constrained")


def new_axes(width: float, height: float) -> tuple[Figure, Axes]:
    figure = new_figure(width, height)
    return figure, add_axes(figure, 1, 1, 1)


def add_axes(figure: Figure, *place: int | SubplotSpec) -> Axes:
    """A panel at a `place` as `add_subplot` takes it."""
    axes: Axes = figure.add_subplot(*place)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(MUTED)
    axes.tick_params(which="both", colors=MUTED, labelsize=9)
    axes.grid(color=FAINT, linewidth=0.7)
    axes.set_axisbelow(True)
    for axis in (axes.xaxis, axes.yaxis):
        axis.label.set(color=INK, fontsize=9.5)
        axis.offsetText.set(color=MUTED, fontsize=8)
    return axes


def new_panels(count: int, height: float = 2.0) -> tuple[Figure, list[Axes]]:
    """A grid of small panels, each of that `height`."""
    rows, columns = math.ceil(count / COLUMNS), min(count, COLUMNS)
    figure = new_figure(FULL_WIDTH * (columns + 1) / (COLUMNS + 1), 0.5 + height * rows)
    return figure, [add_axes(figure, rows, columns, number + 1) for number in range(count)]


def blank(note: str) -> Figure:
    """A figure without axes, for a plot that has nothing to show."""
    figure = _Plot(figsize=(HALF_WIDTH, 1))
    figure.text(0.5, 0.5, note, ha="center", va="center", color=MUTED)
    return figure


def colours(result: Result) -> dict[str, str]:
    """By group."""
    target, *cheap = groups.names(result)
    cycle = {name: _CHEAP_COLOURS[n % len(_CHEAP_COLOURS)] for n, name in enumerate(cheap)}
    return {target: TARGET, **cycle}


def dot_size(usual: float, count: int) -> float:
    """Dots shrink in a crowd."""
    return usual / max(1.0, math.sqrt(count / 150))


def drawable(numbers: Array) -> Array:
    """With NaN, which is left out, in place of infinite and absurdly large numbers."""
    return np.where(np.abs(numbers) < _DRAWABLE, numbers, np.nan)


def draw_vector(axes: Axes, vector: Array, colour: str, *, joined: bool = True) -> Artist:
    """Each element against its index. A very long one is never `joined`, which would be slow."""
    joined &= len(vector) <= 5 * MANY
    marked = not joined or len(vector) <= 30
    size = math.sqrt(max(dot_size(14, len(vector)), 1))
    [line] = axes.plot(drawable(vector), "o" * marked + "-" * joined, color=colour, ms=size, mew=0)
    line.set(linewidth=1.4, rasterized=marked and len(vector) > MANY)
    axes.locator_params(axis="x", integer=True, nbins=5)
    return line


def draw_dots(
    axes: Axes,
    x: Array,
    y: Array,
    size: float,
    colour: str | Sequence[str],
    *,
    broken: bool = False,
) -> Artist:
    """A dot for each evaluation, or a ring if they are `broken`: they break a limit."""
    face, edge = ("none", 0.7) if broken else (colour, 0)
    size = dot_size(size, len(x))
    dots = axes.scatter(drawable(x), drawable(y), size, fc=face, ec=colour, lw=edge)
    dots.set_rasterized(len(x) > MANY)
    return dots


def draw_groups(
    axes: Axes,
    result: Result,
    points: Array,
    ranks: NDArray[Any],
    broken: NDArray[np.bool_],
    scale: float = 1,
) -> None:
    """Evaluations at `points` (n, 2), in the colours of their groups, with the target's on top."""
    for rank, colour in enumerate(colours(result).values()):
        size, alpha, layer = (10.0, 0.55, 1) if rank else (24.0, 0.8, 2)
        for rings in (False, True):
            x, y = points[(ranks == rank) & (broken == rings)].T
            draw_dots(axes, x, y, scale * size, colour, broken=rings).set(alpha=alpha, zorder=layer)


def draw_star(axes: Axes, x: float, y: float) -> Artist:
    """The mark of the best point."""
    return axes.scatter(x, y, 150, BEST, marker="*", ec=INK, lw=0.5, zorder=4)


def frame_values(axes: Axes, which: Literal["x", "y"], shown: Array, *, may_be_log: bool) -> None:
    """Set an axis to show these values, on a log scale if they span decades."""
    shown = shown[~np.isnan(drawable(shown))]
    low, high = (shown.min(), shown.max()) if len(shown) else (0, 0)
    if is_log := may_be_log and 0 < 30 * low < high:
        log_scale(axes, which, high / low)
    axes.set(**{f"{which}lim": (low / 1.5, high * 2) if is_log else padded(low, high)})


def dot_key(face: str = INK) -> Artist:
    return Line2D([], [], color=INK, marker="o", markersize=4, markerfacecolor=face, linestyle="")


def ring_key(wanted: bool) -> list[tuple[str, Artist]]:
    """The legend's entry for infeasible evaluations, if it is `wanted`."""
    return [("infeasible", dot_key("none"))] if wanted else []


def padded(low: float, high: float, share: float = 0.08) -> tuple[float, float]:
    """Limits for an axis that has to show these numbers, even if they are the same."""
    low, high = np.clip([low, high], -_DRAWABLE, _DRAWABLE)
    margin = share * (high - low if high - low > 1e-12 * abs(high) else abs(high) or 1)
    return low - margin, high + margin


def title(axes: Axes, text: str) -> None:
    axes.set_title(plain(text, 34), color=INK, fontsize=9.5)


def plain(text: str, width: int = 28) -> str:
    """A user's text on one short line, with nothing that Matplotlib would take for mathematics."""
    line = "".join(each if each.isprintable() else " " for each in text[: width + 1])
    return (line if len(line) <= width else line[: width - 1] + "…").replace("$", r"\$")


def source_keys(
    result: Result, rows: Iterable[Evaluation] | None = None
) -> list[tuple[str, Artist]]:
    """Legend entries for the groups of some `rows`, by default the run's own evaluations."""
    used = {groups.rank(result, each) for each in (result.evaluations if rows is None else rows)}
    shown = [pair for rank, pair in enumerate(colours(result).items()) if rank in used]
    return [(plain(name), Patch(color=colour)) for name, colour in shown[:MAX_KEYS]]


def legend(figure: Figure, keys: list[tuple[str, Artist]]) -> None:
    # The space keeps a label that starts with an underscore from being hidden.
    labels, handles = [f" {label}" for label, _ in keys], [handle for _, handle in keys]
    longest = max(map(len, labels))
    figure.legend(
        handles,
        labels,
        loc="outside upper center",
        ncols=max(1, int(figure.get_figwidth() / (0.4 + 0.06 * longest))),
        frameon=False,
        fontsize=9,
        labelcolor=INK,
        handlelength=1.2,
        handletextpad=0.3,
    )


def log_scale(axes: Axes, which: Literal["x", "y"], span: float, most_ticks: int = 8) -> None:
    """A logarithmic axis with plain numbers. `span` is the ratio of its ends."""
    axes.set(**{f"{which}scale": "log"})
    axis = axes.xaxis if which == "x" else axes.yaxis
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if span < 100 else (1,), numticks=most_ticks))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())
    axes.tick_params(which="minor", length=0)
