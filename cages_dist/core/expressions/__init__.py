"""The arithmetic of a constraint's text. It is parsed here, and never reaches Python's `eval`."""

from cages_dist.core.expressions.nodes import joined
from cages_dist.core.expressions.parser import parse, parse_formula

__all__ = ["joined", "parse", "parse_formula"]
