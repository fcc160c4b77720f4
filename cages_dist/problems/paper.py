"""The two problems of the CAGES paper, as its authors ran them."""

from functools import partial

import numpy as np

from cages_dist.core.errors import positive_number, whole_number
from cages_dist.core.problem import Problem, Source
from cages_dist.core.space import Parameter
from cages_dist.problems.policy import Fidelity, policy_search
from cages_workers import rosenbrock as simulators
from cages_workers.policies import two_neurons


def cartpole(*, vectorized: bool = False) -> Problem:
    """Return the paper's CartPole problem: ten weights `w` that balance a pole, for up to 500.

    Args:
        vectorized: Give the same values much sooner. CPU time then no longer follows declared cost.

    >>> [(source.name, source.cost) for source in cartpole().sources]
    [('target', 10), ('coarse', 2), ('few', 1)]
    """
    fidelities = [
        Fidelity("target", episodes=100, cost=10),
        Fidelity("coarse", episodes=40, horizon=250, attributes={"tau": 0.04}, scale=2, cost=2),
        Fidelity("few", episodes=10, cost=1),
    ]
    return policy_search(
        "CartPole-v1",
        fidelities,
        policy=two_neurons,
        weights=Parameter(-1, 1, size=10),
        start=0.5,
        vectorized=vectorized,
        name="cartpole",
    )


def rosenbrock(dimensions: int = 12, *, seed: int = 0, burn: float = 0.0) -> Problem:
    """Return the paper's Rosenbrock problem: a vector `x` on [0, 2], and a rippled cheap source.

    Args:
        dimensions: The length of the vector, at least 2.
        seed: Picks the start.
        burn: Synthetic load: CPU seconds wasted by a cheap evaluation, and tenfold by the target.

    >>> rosenbrock(4, seed=1)
    <Problem: minimize over ['x'], sources ['target', 'cheap']>
    """
    dimensions = whole_number("dimensions", dimensions, least=2)
    burn = positive_number("burn", burn, or_zero=True)
    # The legacy generator gives the authors' starts; it takes 32 bits.
    stream = np.random.RandomState(whole_number("seed", seed, least=0) % 2**32)
    return Problem(
        {"x": Parameter(0, 2, size=dimensions)},
        [
            Source("target", partial(simulators.rosenbrock, burn=10 * burn), cost=10),
            Source("cheap", partial(simulators.rosenbrock, ripple=0.1, burn=burn), cost=1),
        ],
        start={"x": 2 * (0.2 + 0.6 * stream.rand(dimensions))},
        name="rosenbrock (synthetic load)" if burn else "rosenbrock",
    )
