"""One offline page about a run, and its plots as functions that return Matplotlib figures."""

from cages_dist.report.page import write_report
from cages_dist.report.plots import (
    plot_costs,
    plot_failures,
    plot_gradient,
    plot_latent_map,
    plot_progress,
    plot_spending,
    plot_timeline,
)
from cages_dist.report.slices import plot_slices

__all__ = [
    "plot_costs",
    "plot_failures",
    "plot_gradient",
    "plot_latent_map",
    "plot_progress",
    "plot_slices",
    "plot_spending",
    "plot_timeline",
    "write_report",
]
