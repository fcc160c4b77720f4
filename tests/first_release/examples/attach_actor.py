"""Tunes a controller on a plant model that is already running as a Ray actor.

Run it on a machine of a Ray cluster: python examples/attach_actor.py
"""

import ray

from cages_dist import Actor, Problem, Source, optimize


def tracking_error(gains, step):
    """The error and effort of a PI controller that takes a damped mass to position 1."""
    position = speed = integral = total = 0.0
    for _ in range(round(10 / step)):
        error = 1 - position
        integral += error * step
        force = gains["kp"] * error + gains["ki"] * integral
        speed += (force - 3 * speed - 2 * position) * step
        position += speed * step
        total += (error**2 + 0.01 * force**2) * step
    return total


@ray.remote
class Plant:
    """Stands for a simulator that others share, or that is too slow to start for each run."""

    def __init__(self):
        self.trials = 0

    def trial(self, gains):
        self.trials += 1
        return tracking_error(gains, step=1e-4)

    def count(self):
        return self.trials


if __name__ == "__main__":
    if not ray.is_initialized():
        ray.init("auto")
    # Usually another job has done this, long before.
    plant = Plant.options(name="plant", namespace="lab").remote()

    problem = Problem(
        {"kp": (0.0, 20.0), "ki": (0.0, 10.0)},
        [
            Source("plant", Actor("plant", namespace="lab", method="trial"), cost=10),
            Source("sketch", lambda gains: tracking_error(gains, step=0.05), cost=1),
        ],
    )
    result = optimize(problem, budget=100, workers=2, backend="ray")
    print(f"Best gains {result.best_parameters} give {result.best_value:.4f}.")
    print(f"The plant is still running, after {ray.get(plant.count.remote())} trials.")
