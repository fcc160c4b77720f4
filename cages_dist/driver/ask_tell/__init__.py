"""A run without a driver: its caller asks for queries, evaluates them, and tells the results."""

from cages_dist.driver.ask_tell.optimizer import Optimizer

__all__ = ["Optimizer"]
