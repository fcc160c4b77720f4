"""A least-squares fit against its data, and how well the data pin each parameter down."""

import math
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from cages_dist.core import standing
from cages_dist.core.result import Result
from cages_dist.core.space import Array, Parameter
from cages_dist.report import analysis, canvas
from cages_dist.report.canvas import FULL_WIDTH, INK, MANY, MUTED, plain
from cages_dist.report.verdicts import Verdict
from cages_dist.report.wording import count, listing, number, percent, quoted

# Neighbouring residuals follow a pattern if their correlation is over this, and over chance.
PATTERN = 0.25


@dataclass(frozen=True)
class Estimate:
    """A fitted parameter. `error` is its standard error, in words."""

    label: str
    value: float
    error: str
    verdict: Verdict


def residuals(result: Result) -> Array | None:
    """The weighted residuals (k,) of the featured point, with NaN where the weight is 0."""
    fit, point = result.criteria.fit, standing.featured(result)
    if fit is None or point is None:
        return None
    counted = True if fit.weights is None else fit.weights > 0
    return np.where(counted, fit.residuals(point.outputs[fit.output]), np.nan)


def quality(result: Result) -> str:
    found, fit = residuals(result), result.criteria.fit
    if fit is None or found is None:
        return "The run has no fit."
    used, worst = found[~np.isnan(found)], int(np.nanargmax(np.abs(found)))
    kind, total = "residual" if fit.weights is None else "weighted residual", used @ used
    sentences = [
        f"The root mean square of {count(len(used), kind)} is "
        f"{number(math.sqrt(total / len(used)), 3)}. The largest is {number(found[worst], 3)}, at "
        f"element {worst:,}."
    ]
    if left_out := len(found) - len(used):
        sentences.append(f"The weight 0 leaves out {count(left_out, 'element')}.")
    alike = used[1:] @ used[:-1] > max(PATTERN, 3 / math.sqrt(len(used))) * total
    if alike and not analysis.is_exact_fit(result):
        sentences.append(
            "Neighbouring residuals are alike, which independent noise would not explain: the fit "
            "may be unfinished, or the simulator may miss something in the data. Standard errors "
            "are then too small."
        )
    return " ".join(sentences)


def determination(result: Result) -> str:
    if not (determined := standing.determined(result)):
        return "The run has no model that could tell which parameters the data determine."
    if all(determined.values()):
        return "The data determine every parameter, to a standard error under a tenth of its range."
    loose, unsure = ([k for k, v in determined.items() if v is state] for state in (False, None))
    sentences = [
        loose and f"The data do not determine {listing(loose)}: other values fit about as well.",
        unsure and f"The model cannot tell whether the data determine {listing(unsure)}.",
    ]
    return " ".join(each for each in sentences if each)


def estimates(result: Result) -> list[Estimate]:
    """Each parameter that the insight covers, the least determined first."""
    if not (result.insight and result.best_parameters):
        return []
    space, determined, rows = result.space, standing.determined(result), []
    values = dict(zip(space.columns, space.flatten(result.best_parameters), strict=True))
    scales = analysis.scales(space)
    for label, each in result.insight.determination.items():
        if label not in scales:
            continue
        tie = f"A change in {quoted(each.tied_to)} can make up for it." if each.tied_to else ""
        verdict = {
            True: Verdict("Determined", "", "good"),
            False: Verdict("Not determined", tie, "bad"),
            None: Verdict("Cannot tell", f"The error may be {_share(each.worst_error)}. {tie}"),
        }[determined[label]]
        error = _in_units(each.error, scales[label])
        rows.append(Estimate(label, values[label], error, verdict))
    return sorted(rows, key=lambda row: [False, None, True].index(determined[row.label]))


def _share(error: float) -> str:
    return f"{percent(error)} of the range" if error < 0.99 else "the whole range"


def _in_units(error: float, parameter: Parameter) -> str:
    if error > standing.DETERMINED:
        # The range itself is then much of what holds the error down.
        return f"at least {_share(error)}"
    if parameter.log:
        change = math.expm1(error * (math.log(parameter.high) - math.log(parameter.low)))
        size = f"± {number(100 * change, 2)}%" if change < 0.2 else f"×/÷ {number(1 + change, 3)}"
    else:
        size = f"± {number(error * (parameter.high - parameter.low), 2)} {parameter.unit or ''}"
    return f"{size.strip()} ({_share(error)})"


def plot_fit(result: Result) -> Figure:
    """Plot the best fit of a least-squares `result` against its data, above the residuals.

    Elements of weight 0 are left out. Without data, there are only the residuals.

    >>> plot_fit(load_run("runs/demo")).savefig("fit.pdf")
    """
    fit, point, found = result.criteria.fit, standing.featured(result), residuals(result)
    if fit is None or point is None or found is None:
        return canvas.blank("The run has no fit.")
    colour, rows = canvas.TARGET, 1 if fit.data is None else 2
    figure = canvas.new_figure(FULL_WIDTH, 0.6 + 2 * rows)
    below = canvas.add_axes(figure, rows, 1, rows)
    if fit.data is not None:
        above = canvas.add_axes(figure, rows, 1, 1)
        data = np.where(np.isnan(found), np.nan, fit.data)
        _draw_comparison(above, np.atleast_1d(point.outputs[fit.output]), data, colour)
        above.set_ylabel(plain(fit.output))
        above.sharex(below)
        model = "fit" if result.best else "nearest miss"
        canvas.legend(figure, [("data", canvas.dot_key()), (model, Patch(color=colour))])
    canvas.draw_vector(below, found, colour, joined=False)
    below.axhline(0, color=MUTED, linewidth=0.8)
    below.set(xlabel="element", ylabel="weighted " * (fit.weights is not None) + "residual")
    return figure


def _draw_comparison(axes: Axes, model: Array, data: Array, colour: str) -> None:
    canvas.draw_vector(axes, model, colour)
    # A crowd of data would hide the model.
    canvas.draw_vector(axes, data, INK, joined=False).set_zorder(1 if len(data) > MANY else 3)
    low, high = np.nanmin(data), np.nanmax(data)
    if 0 < 1000 * low < high and model.min() > 0:
        canvas.log_scale(axes, "y", high / low)
