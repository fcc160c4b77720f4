import numpy as np
from cages_dist import Problem, Source, optimize


def settle(p, dt):  # error and effort of a PD controller, integrated with step dt
    x, v, loss = 1.0, 0.0, 0.0
    for _ in np.arange(0, 5, dt):
        force = -p["kp"] * x - p["kd"] * v
        x, v, loss = x + dt * v, v + dt * force, loss + dt * (x**2 + 0.01 * force**2)
    return loss


sources = [Source("fine", lambda p: settle(p, 1e-5)), Source("coarse", lambda p: settle(p, 1e-2))]
problem = Problem({"kp": (1, 50), "kd": (1, 20)}, sources)  # the first source is the target
result = optimize(problem, budget=3, workers=2, run_dir="runs/pd")  # 3 CPU seconds
print(result.best_parameters, result.best_value)  # near kp = 10, kd = 4.47
