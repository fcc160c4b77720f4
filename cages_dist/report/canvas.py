"""The look that all plots share, set on each figure and never on Matplotlib itself."""

import math
from typing import Literal

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from cages_dist.core.result import Result

INK, MUTED, FAINT, FAILURE = "#1f2933", "#616e7c", "#e4e7eb", "#c81e1e"
BEST = "#e69f00"
FULL_WIDTH, HALF_WIDTH = 9.0, 4.5
# Past this many marks, a picture of them is smaller and quicker than their outlines.
MANY = 400

# From Okabe and Ito's palette for colour-blind readers. Red is kept for failures.
_TARGET_COLOUR = "#0072b2"
_CHEAP_COLOURS = ["#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#8c6d31", "#7b61ff", "#7f8c8d"]
MAX_KEYS = 1 + len(_CHEAP_COLOURS)


def new_figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def new_axes(width: float, height: float) -> tuple[Figure, Axes]:
    figure = new_figure(width, height)
    return figure, add_axes(figure, 1, 1, 1)


def add_axes(figure: Figure, rows: int, columns: int, number: int) -> Axes:
    """The panel with that `number`, counted from 1, in a grid."""
    axes = figure.add_subplot(rows, columns, number)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(MUTED)
    axes.tick_params(which="both", colors=MUTED, labelsize=9)
    axes.grid(color=FAINT, linewidth=0.7)
    axes.set_axisbelow(True)
    for axis in (axes.xaxis, axes.yaxis):
        axis.label.set(color=INK, fontsize=9.5)
        axis.offsetText.set(color=MUTED, fontsize=8)
    return axes


def blank(note: str) -> Figure:
    """A figure without axes, for a plot that has nothing to show."""
    figure = Figure(figsize=(HALF_WIDTH, 1))
    figure.text(0.5, 0.5, note, ha="center", va="center", color=MUTED)
    return figure


def colours(result: Result) -> dict[str, str]:
    target, *cheap = result.sources
    cycle = {name: _CHEAP_COLOURS[n % len(_CHEAP_COLOURS)] for n, name in enumerate(cheap)}
    return {target: _TARGET_COLOUR, **cycle}


def dot_size(usual: float, count: int) -> float:
    """Dots shrink in a crowd."""
    return usual / max(1.0, math.sqrt(count / 150))


def plain(text: str, width: int = 28) -> str:
    """A user's text on one short line, with nothing that Matplotlib would take for mathematics."""
    line = "".join(each if each.isprintable() else " " for each in text[: width + 1])
    return (line if len(line) <= width else line[: width - 1] + "…").replace("$", r"\$")


def source_keys(result: Result) -> list[tuple[str, Artist]]:
    """Legend entries for the sources that were evaluated."""
    used = {each.source for each in result.evaluations}
    shown = [(name, colour) for name, colour in colours(result).items() if name in used]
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
