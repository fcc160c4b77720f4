"""One offline page about a run, and its plots as functions that return Matplotlib figures.

Each takes the result of `optimize`, `Optimizer.result` or `load_run`. Pyplot knows nothing of
the figures: save them, or show them in a notebook. A plot with nothing to show says so in words.

>>> from cages_dist import load_run
>>> from cages_dist.report import plot_progress, write_report
>>> result = load_run("runs/demo")
>>> plot_progress(result).savefig("progress.pdf")
>>> page = write_report(result, "demo.html")
"""

from cages_dist.report.choices import plot_choices
from cages_dist.report.constraints import plot_constraints
from cages_dist.report.failures import plot_failures
from cages_dist.report.fit import plot_fit
from cages_dist.report.knobs import plot_knobs
from cages_dist.report.outputs import plot_outputs
from cages_dist.report.page import write_report
from cages_dist.report.pareto import plot_pareto
from cages_dist.report.plots import (
    plot_costs,
    plot_gradient,
    plot_latent_map,
    plot_spending,
    plot_timeline,
)
from cages_dist.report.progress import plot_progress
from cages_dist.report.slices import plot_slices

__all__ = [
    "plot_choices",
    "plot_constraints",
    "plot_costs",
    "plot_failures",
    "plot_fit",
    "plot_gradient",
    "plot_knobs",
    "plot_latent_map",
    "plot_outputs",
    "plot_pareto",
    "plot_progress",
    "plot_slices",
    "plot_spending",
    "plot_timeline",
    "write_report",
]
