"""Ready-made problems: the paper's two, and policy search on any Gymnasium environment."""

from cages_dist.problems.paper import cartpole, rosenbrock
from cages_dist.problems.policy import Fidelity, policy_search

__all__ = ["Fidelity", "cartpole", "policy_search", "rosenbrock"]
