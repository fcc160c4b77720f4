"""From a folder of runs to the page of results and its plots."""

from cages_dist.bench.tables.cells import markdown, mean_and_error, standard_error

__all__ = ["markdown", "mean_and_error", "standard_error"]
