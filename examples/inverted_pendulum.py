"""Balances MuJoCo's inverted pendulum, with help from shorter episodes and a coarser integrator.

It needs `pip install mujoco imageio`. Run it: python examples/inverted_pendulum.py
"""

from cages_dist import optimize
from cages_dist.problems import Fidelity, policy_search

EULER = 0  # Of `mujoco.mjtIntegrator`. The model's own is Runge-Kutta, with four stages a step.

problem = policy_search(
    "InvertedPendulum-v5",
    [
        Fidelity("target", episodes=3, cost=10),
        # An action still lasts 0.04 s, now as one step in place of two.
        Fidelity(
            "coarse",
            episodes=1,
            horizon=250,
            kwargs={"frame_skip": 1},
            attributes={"model.opt.timestep": 0.04, "model.opt.integrator": EULER},
            scale=1000 / 250,
            cost=1,
        ),
    ],
    start=0.5,
    normalize=True,
)

if __name__ == "__main__":
    # A pole that stays up earns 1,000. Most seeds get there for 200, but a few need over 1,000.
    result = optimize(problem, budget=1500, goal=1000, workers=1)
    print(f"The best policy earns {result.best_value:.1f}, with the weights")
    print(result.best_parameters["w"].round(2))
