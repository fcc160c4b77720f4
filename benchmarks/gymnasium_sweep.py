"""A short policy search on every environment of Gymnasium's classic control, Box2D and MuJoCo.

Each must run without a failure and give a policy one value, or be refused with the reason.
Ids given as arguments replace the list.
"""

import sys
import warnings

import gymnasium as gym

from cages_dist import CagesError, optimize
from cages_dist.problems import Fidelity, policy_search

FAMILIES = tuple(f"gymnasium.envs.{name}" for name in ("classic_control", "box2d", "mujoco"))
FIDELITIES = [
    Fidelity("target", episodes=2, horizon=60, cost=4),
    Fidelity("short", episodes=1, horizon=30, scale=2, cost=1),
]


def environments() -> list[str]:
    # A retired version's entry point is a function of `gymnasium.envs` that says where it went.
    return [
        name
        for name, spec in gym.registry.items()
        if str(spec.entry_point).startswith(FAMILIES)
        or getattr(spec.entry_point, "__name__", "") == "_raise_mujoco_py_error"
    ]


def verdict(name: str) -> tuple[str, str]:
    try:
        problem = policy_search(name, FIDELITIES, start=0.1)
    except CagesError as error:
        return "refused", str(error)
    result = optimize(problem, max_evaluations=8, workers=1, progress=False)
    if errors := [each.error for each in result.evaluations if each.error]:
        return "WRONG", errors[0]
    sources = {source.name: source for source in problem.sources}
    for each in result.evaluations:
        source = sources[each.source]
        again = source.simulator(*source.args, **source.kwargs).evaluate(each.parameters)
        if again != each.value:
            return "WRONG", f"a worker found {each.value}, and a new simulator {again}"
    return "ran", f"{problem.space.dimensions} weights, best return {result.best_value:.1f}"


def main() -> None:
    warnings.filterwarnings("ignore", ".*is out of date")
    outcomes = []
    for name in sys.argv[1:] or environments():
        outcome, detail = verdict(name)
        outcomes.append(outcome)
        print(f"{name:28}{outcome:9}{detail}", flush=True)
    print(", ".join(f"{outcomes.count(each)} {each}" for each in ("ran", "refused", "WRONG")))
    sys.exit("WRONG" in outcomes)


if __name__ == "__main__":
    main()
