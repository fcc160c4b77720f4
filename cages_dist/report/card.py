"""A result in a few lines and one plot, as a notebook shows it."""

from cages_dist.core.result import Result
from cages_dist.report.page import fill


def card(result: Result) -> str:
    """A fragment of HTML, which takes its font and colours from the notebook."""
    return fill("card.html", result)
