"""How the limits stand at the featured point, and how the run approached them."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from cages_dist.core import standing
from cages_dist.core.result import Result
from cages_dist.core.space import Array
from cages_dist.core.standing import Margin
from cages_dist.report import canvas, groups, wording
from cages_dist.report.canvas import COLUMNS, FAILURE
from cages_dist.report.verdicts import Verdict
from cages_dist.report.wording import listing, number

MAX_PANELS = 12
_BROKEN = (FAILURE, 0.08)


def finding(result: Result) -> str:
    margins = standing.margins(result)
    if not result.best:
        broken = [label for label, each in margins.items() if each.room < 0]
        return f"It breaks {listing(broken)}." if broken else "As measured, it keeps these."
    if standing.has_front(result.criteria):
        return (
            "Every point of the front keeps every limit. Where a margin is near 0, the limit may "
            "shape the front; the run cannot tell what relaxing it would gain."
        )
    if active := [label for label, each in margins.items() if each.active]:
        return (
            f"The objective is held back by {listing(active)}. What relaxing a limit would gain is "
            "the model's slope, and is good for small changes only."
        )
    if any(each.active is None for each in margins.values()):
        return "The run has no model of this point to tell which limits hold the objective back."
    return "No limit holds the objective back here."


def state(result: Result, margin: Margin) -> Verdict:
    """A limit's standing in a word, and what relaxing it would gain."""
    if not result.best:
        return Verdict("Broken", "", "bad") if margin.room < 0 else Verdict("Kept", "", "good")
    if margin.active is None:
        return Verdict("Cannot tell", "cannot tell")
    if not margin.active:
        return Verdict("Not active", "nothing", "good")
    gain = "cannot tell" if margin.gain is None else f"{number(margin.gain, 3)} per unit"
    return Verdict("Active", gain)


def along_front(result: Result) -> list[tuple[str, float, float]]:
    """Each constraint's label, with its least and its greatest margin on the front."""
    criteria = result.criteria
    margins = {
        each.label: [criteria.margin(each, point) for point in result.pareto]
        for each in criteria.constraints
    }
    return [(label, min(own), max(own)) for label, own in margins.items()]


def plot_constraints(result: Result) -> Figure:
    """Plot the margin that each evaluation of a `result` left to each constraint on its outputs.

    There is a panel for each of up to 12, against cost. Below 0, the constraint is broken.

    >>> plot_constraints(load_run("runs/demo")).savefig("constraints.pdf")
    """
    criteria, rows = result.criteria, result.evaluations
    learnt = {each.label: each for each in criteria.learnt}
    labels = [label for label in standing.margins(result) or learnt if label in learnt][:MAX_PANELS]
    if not (labels and any(each.status == "ok" for each in rows)):
        return canvas.blank("No constraint on an output was evaluated.")
    figure, panels = canvas.new_panels(len(labels), height=2.2)
    spent = np.cumsum([each.cost for each in rows])
    source = np.where([each.status == "ok" for each in rows], groups.ranks(result), -1)
    for place, (label, axes) in enumerate(zip(labels, panels, strict=True)):
        margins = canvas.drawable(np.array([criteria.margin(learnt[label], each) for each in rows]))
        for rank, colour in enumerate(canvas.colours(result).values()):
            own, size = source == rank, 9 if rank else 20
            dots = canvas.draw_dots(axes, spent[own], margins[own], size, colour)
            dots.set(alpha=0.7, zorder=2 if rank else 3)
        _frame(axes, [margins[source == 0], margins[source > 0]])
        canvas.title(axes, label)
        axes.set_ylabel("" if place % COLUMNS else "margin")
        axes.set_xlabel(f"cost ({wording.COST_UNITS[result.cost_unit]})")
        axes.set_xlim(0, 1.03 * spent[-1] or 1)
    canvas.legend(figure, [*canvas.source_keys(result), ("broken", Patch(facecolor=_BROKEN))])
    return figure


def _frame(axes: Axes, parts: list[Array]) -> None:
    """Show the limit itself and the bulk of each set of margins, whatever a few wild ones do."""
    known = [each for part in parts if len(each := part[~np.isnan(part)])]
    shown = np.hstack([0, *(np.quantile(each, [0.05, 0.95], method="nearest") for each in known)])
    low, high = canvas.padded(shown.min(), shown.max(), 0.12)
    axes.axhspan(low, 0, facecolor=_BROKEN)
    axes.axhline(0, color=FAILURE, linewidth=0.8)
    axes.set_ylim(low, high)
