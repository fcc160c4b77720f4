"""Best value against cost, with a line for each method."""

from textwrap import fill

import numpy as np
from matplotlib.figure import Figure

from cages_dist.bench.methods import OURS
from cages_dist.bench.peers import STAGED
from cages_dist.bench.tables.cells import standard_error
from cages_dist.bench.tables.comparison import Comparison
from cages_dist.report.canvas import INK, new_axes

# Okabe and Ito's palette. The outside peers are dashed, or dotted if staged.
STYLES = {
    "cages": ("#0072b2", "-"),
    "paper": ("#d55e00", "-"),
    "gibo": ("#009e73", "-"),
    "ars": ("#999999", "-"),
    "logei": ("#cc79a7", "-"),
    "mfkg": ("#e69f00", "-"),
    "optuna": ("#cc79a7", "--"),
    "cma-es": ("#999999", "--"),
    "cobyqa": ("#56b4e9", "--"),
    "cobyqa-cheap": ("#000000", "--"),
    "two-stage": ("#009e73", "--"),
    "cma-cheap": ("#d55e00", "--"),
    "cobyqa-inside": ("#000000", "--"),
    "tpe": ("#009e73", "--"),
    "cages-target-only": ("#999999", "-"),
    "cages-three-levels": ("#d55e00", "-"),
    "nomad": ("#e69f00", "--"),
    "dfo-ls": ("#d55e00", "--"),
    "nsga-ii": ("#009e73", "--"),
}


def plot(comparison: Comparison) -> Figure:
    """The mean over seeds, in a band of one standard error, from where every seed has a value."""
    figure, axes = new_axes(7.2, 3.8)
    case = comparison.case
    costs = np.linspace(0, case.budget, 401)
    means = []
    for method in comparison.runs:
        values = comparison.values(method, costs)
        mean, error = values.mean(axis=0), standard_error(values)
        colour, dashes = STYLES.get(plain := method.removesuffix(STAGED), (INK, ":"))
        dashes = dashes if plain == method else ":"
        width = 2.4 if method == OURS else 1.3
        axes.step(costs, mean, dashes, where="post", color=colour, linewidth=width, label=method)
        axes.fill_between(
            costs, mean - error, mean + error, step="post", color=colour, alpha=0.12, linewidth=0
        )
        means.extend(mean[np.isfinite(mean)])
    if means and 0 < 30 * min(means) < max(means):
        axes.set(yscale="log", ylim=(min(means) / 2, max(means) * 2))
    score = "hypervolume" if case.kind == "fronts" else "best value"
    label = f"{score} ({comparison.better} is better)"
    axes.set(xlim=(0, case.budget), xlabel="total cost", ylabel=label)
    axes.set_title(fill(f"{case.name}: {case.summary}", 80), loc="left", color=INK, fontsize=10.5)
    figure.legend(loc="outside right center", frameon=False, fontsize=9)
    return figure
