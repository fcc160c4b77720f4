"""The report's plots. Each takes a `Result` and returns a figure that pyplot knows nothing of."""

import re

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from cages_dist.core.result import Result
from cages_dist.report import analysis, canvas, groups, wording
from cages_dist.report.canvas import FAILURE, FULL_WIDTH, HALF_WIDTH, INK, MANY, MUTED, plain

_MAX_SLOPES = 20
_MAX_NAMED_WORKERS = 24


def plot_spending(result: Result) -> Figure:
    """Plot each source's share of the spending in a `result`, and of the evaluations.

    >>> plot_spending(load_run("runs/demo")).savefig("spending.pdf")
    """
    if not result.total_cost:
        return canvas.blank("Nothing has been spent.")
    figure, axes = canvas.new_axes(HALF_WIDTH, 2.8)
    left = np.zeros(2)
    for each, colour in zip(
        analysis.accounts(result), canvas.colours(result).values(), strict=True
    ):
        shares = np.array(
            [each.evaluations / len(result.evaluations), each.cost / result.total_cost]
        )
        bars = axes.barh(["evaluations", "spending"], shares, 0.5, left, color=colour)
        labels = [f"{share:.0%}" if share >= 0.09 else "" for share in shares]
        axes.bar_label(bars, labels, label_type="center", color="white", size=9, weight="bold")
        left += shares
    axes.set_xlim(0, 1)
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.grid(False)
    canvas.legend(figure, canvas.source_keys(result))
    return figure


def plot_latent_map(result: Result) -> Figure:
    """Plot where the model of a `result` places the sources: the nearer, the more alike.

    The legend gives each one's correlation with the target.

    >>> plot_latent_map(load_run("runs/demo")).savefig("latent_map.pdf")
    """
    seen, insight = analysis.sources_seen(result), result.insight
    latent = insight.latent if insight else {}
    points = {name: np.r_[z, 0, 0][:2] for name, z in latent.items() if name in seen}
    if insight is None or len(points) < 2:
        return canvas.blank("The run has no map of its sources.")
    figure, axes = canvas.new_axes(HALF_WIDTH, 2.8)
    colours, keys = canvas.colours(result) | {result.sources[0]: canvas.TARGET}, []
    for name, (x, y) in points.items():
        is_target = name == result.sources[0]
        marker, size = ("*", 330) if is_target else ("o", 55)
        dot = axes.scatter(x, y, size, colours[name], marker=marker, ec="white", zorder=3)
        axes.plot([0, x], [0, y], color=colours[name], linewidth=1, linestyle=":")
        correlation = insight.correlation.get(name)
        note = "" if is_target or correlation is None else f" (ρ = {correlation:.2f})"
        keys.append((plain(name, 18) + note, dot))
    axes.update_datalim([(-0.05, -0.05), (0.05, 0.05)])
    axes.margins(0.2)
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_xlabel("latent position: nearer is more alike")
    canvas.legend(figure, [*keys[: canvas.MAX_KEYS]])
    return figure


def plot_costs(result: Result) -> Figure:
    """Plot the cost predicted before each evaluation of a `result` against the measured one.

    Declared costs need no predicting, so they are set against the measured time.

    >>> plot_costs(load_run("runs/demo")).savefig("costs.pdf")
    """
    done, declared = analysis.predictions(result), analysis.has_fixed_prices(result)
    measured = analysis.measured_seconds(done) if declared else [each.cost for each in done]
    rows = [(each, cost) for each, cost in zip(done, measured, strict=True) if cost]
    if not rows:
        return canvas.blank("No cost was measured.")
    x, y = np.array([(each.predicted_cost, cost) for each, cost in rows], dtype=float).T
    figure, axes = canvas.new_axes(6, 3.8)
    colours = canvas.colours(result)
    fills = [colours[groups.name_of(result, each)] for each, _ in rows]
    dots = axes.scatter(x, y, canvas.dot_size(20, len(x)), fills, alpha=0.6, lw=0)
    dots.set_rasterized(len(x) > MANY)
    rate = np.median(y / x) if declared else 1
    ends = np.array([min(x.min(), y.min() / rate) / 1.6, max(x.max(), y.max() / rate) * 1.6])
    [line] = axes.plot(ends, rate * ends, color=MUTED, linewidth=1, linestyle="--")
    canvas.log_scale(axes, "x", ends[1] / ends[0])
    canvas.log_scale(axes, "y", ends[1] / ends[0])
    unit = wording.COST_UNITS[result.cost_unit]
    axes.set(xlim=ends, ylim=rate * ends)
    axes.set_xlabel("declared cost" if declared else f"predicted ({unit})")
    axes.set_ylabel("measured (seconds)" if declared else f"measured ({unit})")
    key = "in proportion" if declared else "exact"
    canvas.legend(figure, [*canvas.source_keys(result), (key, line)])
    return figure


def plot_timeline(result: Result) -> Figure:
    """Plot a lane per worker of a `result`, with evaluations by source and failures marked.

    >>> plot_timeline(load_run("runs/demo")).savefig("timeline.pdf")
    """
    spans = analysis.spans(result)
    timed = ~np.isnan(spans[:, 0])
    rows = [each for each, known in zip(result.evaluations, timed, strict=True) if known]
    if not rows:
        return canvas.blank("No evaluation was timed.")
    length, unit = wording.time_unit(np.nanmax(spans))
    start, end = spans[timed].T / length
    names = sorted({each.worker or "" for each in rows}, key=_natural_order)
    lanes = {name: lane for lane, name in enumerate(names)}
    y = np.array([lanes[each.worker or ""] for each in rows])
    few = len(names) <= _MAX_NAMED_WORKERS
    figure, axes = canvas.new_axes(FULL_WIDTH, min(1.2 + 0.24 * len(names), 6))
    top, bottom = y - 0.38, y + 0.38
    corners = np.transpose([(start, top), (end, top), (end, bottom), (start, bottom)], (2, 0, 1))
    colours = canvas.colours(result)
    fills = [colours[groups.name_of(result, each)] for each in rows]
    # The outline keeps the shortest evaluations visible.
    bars = PolyCollection(list(corners), facecolors=fills, edgecolors=fills, linewidths=0.6 * few)
    bars.set_rasterized(len(rows) > MANY)
    axes.add_collection(bars)
    keys = canvas.source_keys(result)
    if (failed := np.array([each.status != "ok" for each in rows])).any():
        size = 34 if few else 9
        marks = axes.scatter(end[failed], y[failed], size, FAILURE, marker="X", ec="white")
        marks.set(linewidth=size / 80, rasterized=failed.sum() > MANY)
        keys.append(("failed", marks))
    if few:
        axes.set_yticks(range(len(names)), [plain(name) for name in names])
    axes.set(xlim=(0, 1.01 * end.max() or 1), ylim=(len(names) - 0.4, -0.6), ylabel="worker")
    axes.set_xlabel(f"wall time ({unit})")
    axes.grid(False, axis="y")
    canvas.legend(figure, keys)
    return figure


def plot_gradient(result: Result) -> Figure:
    """Plot the target's steepest slopes at the best point of a `result`, as the model sees them.

    Each is per whole range of its parameter, and is shown within two standard deviations.

    >>> plot_gradient(load_run("runs/demo")).savefig("gradient.pdf")
    """
    everything = analysis.slopes(result)
    if not everything:
        return canvas.blank("The run has no estimate of the gradient.")
    names, slope, sd = zip(*everything[:_MAX_SLOPES], strict=True)
    figure, axes = canvas.new_axes(FULL_WIDTH, 1.1 + 0.23 * len(names))
    margin, colour = 2 * np.array(sd), canvas.TARGET
    fills = [colour if clear else "#b8c4ce" for clear in np.abs(slope) > margin]
    whiskers = {"ecolor": INK, "elinewidth": 0.9, "capsize": 2}
    axes.barh(range(len(names)), slope, 0.65, xerr=margin, color=fills, error_kw=whiskers)
    axes.axvline(0, color=MUTED, linewidth=0.8)
    axes.set_yticks(range(len(names)), [plain(name) for name in names])
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.set_xlabel("change of the target over the parameter's whole range, at this slope (± 2 sd)")
    if len(everything) > len(names):
        axes.set_ylabel(f"the steepest {len(names)} of {len(everything)}")
    axes.grid(False, axis="y")
    return figure


def _natural_order(name: str) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(12), name)
