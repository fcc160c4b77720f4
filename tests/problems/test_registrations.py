"""Users' own environments reach the workers, however they were registered."""

import json
import sys

MODULE = """
import gymnasium as gym
from gymnasium.envs.classic_control import PendulumEnv

class InModule(PendulumEnv):
    pass

gym.register("lab/InModule-v0", f"{__name__}:InModule", max_episode_steps=9, kwargs={"g": 3})
"""

SCRIPT = """
import contextlib, json, sys
import gymnasium as gym
from gymnasium.envs.classic_control import PendulumEnv
from gymnasium.envs.classic_control.cartpole import CartPoleEnv, CartPoleVectorEnv
from gymnasium.envs.registration import WrapperSpec
from cages_dist import Problem
from cages_dist.backends import open_backend
from cages_dist.problems import Fidelity, policy_search
from cages_workers.messages import Task

class Mine(PendulumEnv):
    pass

class Doubled(gym.RewardWrapper):
    def reward(self, reward):
        return 2 * reward

class Batch(CartPoleVectorEnv):
    pass

def register(name, entry_point, **options):
    gym.register(name, entry_point, max_episode_steps=9, **options)
    return name

moon = {"kwargs": {"g": 3}}
doubled = (WrapperSpec("Doubled", "__main__:Doubled", {}),)
ways = {
    "class": register("Class-v0", Mine, **moon),
    "text": register("Text-v0", "__main__:Mine", **moon),
    "lambda": register("Lambda-v0", lambda: Mine(g=3)),
    "another id": register("Outer-v0", lambda: gym.make("Text-v0")),
    "no version": "Class",
    "module id": "lab_envs:lab/InModule-v0",
    "factory": lambda: gym.wrappers.TimeLimit(Mine(g=3), 9),
    "factory of an id": lambda: gym.make("Outer-v0"),
    "factory of a specification": lambda: gym.spec("Text-v0").make(),
    "wrapper": register("Wrapped-v0", Mine, additional_wrappers=doubled, **moon),
    "stock": lambda: gym.make("Pendulum-v1", 9, g=3),
}
sources = []
for way, environment in ways.items():
    fidelity = Fidelity(way, episodes=2, scale=0.5 if way == "wrapper" else 1)
    problem = policy_search(environment, [fidelity])
    sources.append(problem.target)
pole = register("Pole-v0", CartPoleEnv, vector_entry_point="__main__:Batch")
upright = {"policy": lambda w, seen: 1 * (seen[:, 3] > 0), "weights": problem.parameters["w"]}
sources.append(policy_search(pole, [Fidelity("batch")], vectorized=True, **upright).target)

found, whole = {}, Problem(problem.parameters, sources)
for name in ("inline", "local", "ray"):
    with contextlib.closing(open_backend(name, whole, workers=1)) as backend:
        for number, way in enumerate([*ways, "batch"]):
            while way not in backend.room():
                backend.wait(1)
            backend.submit(Task(number, way, {"w": [0.1, 0.2, 0.3, 0.4]}))
            while not (results := backend.wait(1)):
                pass
            found[f"{way}, {name}"] = results[0].error or results[0].value
print(json.dumps(found))
"""


def test_every_way_gives_the_stock_value_on_every_backend(confined):
    (confined.home / "lab_envs.py").write_text(MODULE)
    (confined.home / "main.py").write_text(SCRIPT)
    lines = confined(sys.executable, "main.py").splitlines()
    [found] = [json.loads(line) for line in lines if line.startswith("{")]
    assert [found.pop(f"batch, {name}") for name in ("inline", "local", "ray")] == [9, 9, 9]
    expected = found["stock, inline"]
    assert expected < 0
    assert len(found) == 33
    assert found == dict.fromkeys(found, expected)
