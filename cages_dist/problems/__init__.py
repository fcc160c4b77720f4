"""Ready-made problems: the paper's two, and policy search on any Gymnasium environment.

`rosenbrock`, `cartpole` and `policy_search` each return a `Problem`, for `optimize`.

>>> from cages_dist import optimize
>>> from cages_dist.problems import rosenbrock
>>> result = optimize(rosenbrock(2), budget=40, backend="inline", progress=False)
>>> result.best_parameters["x"].shape
(2,)
"""

from cages_dist.problems.paper import cartpole, rosenbrock
from cages_dist.problems.policy import Fidelity, policy_search

__all__ = ["Fidelity", "cartpole", "policy_search", "rosenbrock"]
