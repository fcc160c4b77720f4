"""Draws the front of several objectives among the target's other evaluations."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from matplotlib.figure import Figure

from cages_dist.core import standing
from cages_dist.core.records import Evaluation
from cages_dist.core.result import Result
from cages_dist.core.space import Array
from cages_dist.report import analysis, canvas
from cages_dist.report.canvas import plain
from cages_dist.report.wording import count, distinct, quoted

_GREY = "#9aa5b1"


def finding(result: Result) -> str:
    names = standing.objectives(result.criteria)
    if len(result.pareto) == 1:
        return (
            "One feasible evaluation is the best in every objective, so there is no trade-off yet."
        )
    values = _values(result.pareto, names).T
    spans = ", ".join(
        f"{quoted(name)} from {' to '.join(distinct(each.min(), each.max()))}"
        for name, each in zip(names, values, strict=True)
    )
    return (
        f"The front has {count(len(result.pareto), 'feasible evaluation')} of the target that no "
        f"other matches in every objective. It spans {spans}."
    )


def plot_pareto(result: Result) -> Figure:
    """Plot the front of a `result` with several objectives, in a panel for each pair of them.

    The target's dominated evaluations are grey, and rings if they are infeasible. Those far from
    the front may lie outside the panels.

    >>> plot_pareto(load_run("runs/demo")).savefig("pareto.pdf")
    """
    criteria, evaluations = result.criteria, analysis.target_values(result)
    if not (standing.has_front(criteria) and evaluations):
        return canvas.blank("The run has no front of several objectives.")
    names, chosen = standing.objectives(criteria), {each.id for each in result.pareto}
    others = [each for each in evaluations if each.id not in chosen]
    front = _values(result.pareto, names)
    dominated, broken = (
        _values([e for e in others if e.feasible is f], names) for f in (True, False)
    )
    # Far worse points must not squeeze the front into a corner.
    framed = front if len(front) > 2 else _values(evaluations, names)
    pairs = list(combinations(range(len(names)), 2))
    if len(pairs) > 1:
        figure, panels = canvas.new_panels(len(pairs), height=2.7)
    else:
        figure, *panels = canvas.new_axes(6.5, 4.2)
    colour = canvas.TARGET
    for (x, y), axes in zip(pairs, panels, strict=True):
        rings = canvas.draw_dots(axes, broken[:, x], broken[:, y], 14, _GREY, broken=True)
        grey = canvas.draw_dots(axes, dominated[:, x], dominated[:, y], 14, _GREY)
        dots = canvas.draw_dots(axes, front[:, x], front[:, y], 28, colour)
        for axis, column in (("x", x), ("y", y)):
            better = "lower" if criteria.directions[names[column]] == "minimize" else "higher"
            limits = canvas.padded(framed[:, column].min(), framed[:, column].max(), 0.15)
            label = f"{plain(names[column], 20)} ({better} is better)"
            axes.set(**{f"{axis}label": label, f"{axis}lim": limits})
    keys = [("front", dots, front), ("dominated", grey, dominated), ("infeasible", rings, broken)]
    canvas.legend(figure, [(label, key) for label, key, points in keys if len(points)])
    return figure


def _values(evaluations: Sequence[Evaluation], names: list[str]) -> Array:
    """Shape (n, k), for k objectives."""
    return np.reshape(
        [[each.outputs[name] for name in names] for each in evaluations], (-1, len(names))
    )
