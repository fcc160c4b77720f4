"""Teaches MuJoCo's swimmer to swim, with help from shorter episodes and a coarser integrator.

It needs `pip install mujoco imageio`. Run it: python examples/swimmer.py [BUDGET]
"""

import sys

from cages_dist import optimize
from cages_dist.problems import Fidelity, policy_search

EULER = 0  # Of `mujoco.mjtIntegrator`. The model's own is Runge-Kutta, with four stages a step.

problem = policy_search(
    "Swimmer-v5",
    [
        Fidelity("target", episodes=2, cost=10),
        # An action still lasts 0.04 s, now as two steps of 0.02 s in place of four of 0.01 s.
        Fidelity(
            "coarse",
            episodes=1,
            horizon=400,
            kwargs={"frame_skip": 2},
            attributes={"model.opt.timestep": 0.02, "model.opt.integrator": EULER},
            scale=1000 / 400,
            cost=1,
        ),
    ],
    start=0.1,
)

if __name__ == "__main__":
    result = optimize(problem, budget=float(sys.argv[1]) if sys.argv[1:] else 500)
    print(f"The best policy earns {result.best_value:.1f}, with the weights")
    print(result.best_parameters["w"].reshape(2, -1).round(2))
