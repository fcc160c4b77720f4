"""Every output of the featured point: numbers in a table, and vectors summed up and drawn."""

from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

from cages_dist.core import standing
from cages_dist.core.result import Result
from cages_dist.core.space import Array
from cages_dist.report import canvas, groups
from cages_dist.report.wording import listing, number

MAX_PANELS = 12
# A vector this short is written out.
_MAX_ELEMENTS = 6


@dataclass(frozen=True)
class Output:
    """An output by name, as a vector even if it is one number."""

    name: str
    numbers: Array

    @property
    def is_vector(self) -> bool:
        return len(self.numbers) > 1

    @property
    def text(self) -> str:
        if len(self.numbers) <= _MAX_ELEMENTS:
            return "; ".join(number(each, 6) for each in self.numbers)
        finite, size = self.numbers[np.isfinite(self.numbers)], len(self.numbers)
        if not len(finite):
            return f"{size:,} numbers, none of them finite"
        mean = (finite / len(finite)).sum()
        span = f"from {number(finite.min())} to {number(finite.max())}, mean {number(mean)}"
        others = f"; {size - len(finite):,} not finite" if len(finite) < size else ""
        return f"{size:,} numbers {span}{others}"


def featured(result: Result) -> list[Output]:
    """Those that the problem needs come first."""
    if (point := standing.featured(result)) is None:
        return []
    names = standing.outputs_in_order(result.criteria, point)
    return [Output(name, np.atleast_1d(point.outputs[name])) for name in names]


def elsewhere(result: Result) -> str:
    """A sentence on the outputs that only other evaluations gave, as a cheap source's may."""
    everything, here = (*result.earlier, *result.evaluations), featured(result)
    names = dict.fromkeys(name for each in everything for name in each.outputs)
    for each in here:
        del names[each.name]
    return f"Other evaluations also gave {listing(list(names), 12)}." if names else ""


def lacking(result: Result, group: str) -> str:
    """A sentence on the needed outputs that a group has worked without ever giving."""
    successes = (each for each in (*result.earlier, *result.evaluations) if each.status == "ok")
    own = [each.outputs for each in successes if groups.name_of(result, each) == group]
    names = [name for name in result.criteria.needed if not any(name in each for each in own)]
    return f"It lacks {listing(names)}." if own and names else ""


def plot_outputs(result: Result) -> Figure:
    """Plot the first 12 vector outputs at the best point of a `result`, or at its nearest miss.

    >>> plot_outputs(load_run("runs/demo")).savefig("outputs.pdf")
    """
    vectors = [each for each in featured(result) if each.is_vector][:MAX_PANELS]
    if not vectors:
        return canvas.blank("No output is a vector.")
    figure, panels = canvas.new_panels(len(vectors), height=1.9)
    for each, axes in zip(vectors, panels, strict=True):
        canvas.draw_vector(axes, each.numbers, canvas.TARGET)
        canvas.title(axes, each.name)
        axes.set_xlabel("element")
    return figure
