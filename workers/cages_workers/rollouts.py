"""The mean return of a policy on a Gymnasium environment."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cages_workers.environments import Blueprint, Env
from cages_workers.mujoco_warnings import check_stable
from cages_workers.policies import Policy
from cages_workers.surroundings import reset

Array = NDArray[np.float64]
Statistics = tuple[Array, Array]


def observation_statistics(env: Env, steps: int = 2000) -> Statistics:
    """The mean and deviation, each (n,), of observations under seeded random actions."""
    env.action_space.seed(0)
    seen = [np.copy(reset(env, 0))]
    for _ in range(steps):
        observation, _, terminated, truncated, _ = env.step(env.action_space.sample())
        seen.append(np.copy(env.reset()[0] if terminated or truncated else observation))
    deviation = np.std(seen, axis=0, dtype=float)
    return np.mean(seen, axis=0, dtype=float), np.where(deviation > 1e-8, deviation, 1.0)


class Rollouts:
    """A simulator that runs a policy's episodes one by one.

    Each evaluation has a new environment, and episode i starts from seed i, so a policy has one
    fixed value. With `reuse`, one environment serves them all. With a `knob`, the parameter of
    that name says how many of the `episodes` to run.
    """

    def __init__(
        self,
        blueprint: Blueprint,
        policy: Policy,
        *,
        episodes: int,
        knob: str | None = None,
        scale: float = 1.0,
        statistics: Statistics | None = None,
        reuse: bool = False,
    ) -> None:
        self._blueprint = blueprint
        self._policy = policy
        self._episodes = episodes
        self._knob = knob
        self._scale = scale
        self._statistics = statistics
        # One is made in any case, so that its imports and its faults belong to the set-up.
        env = blueprint.make()
        self._kept = env if reuse else None
        if not reuse:
            env.close()

    def evaluate(self, parameters: Mapping[str, Any]) -> float:
        weights = np.asarray(parameters["w"], dtype=float)
        episodes = parameters[self._knob] if self._knob else self._episodes
        return self._scale * float(self._returns(weights, episodes).mean())

    def close(self) -> None:
        if self._kept is not None:
            self._kept.close()

    def _returns(self, weights: Array, episodes: int) -> Array:
        with self._blueprint.opened(self._kept) as env:
            return np.array([self._episode(env, weights, seed) for seed in range(episodes)])

    def _episode(self, env: Env, weights: Array, seed: int) -> float:
        observation = reset(env, seed)
        total, terminated, truncated = 0.0, False, False
        while not (terminated or truncated):
            action = self._act(weights, observation)
            observation, reward, terminated, truncated, _ = env.step(action)
            total += float(reward)
        check_stable(env)
        return total

    def _act(self, weights: Array, observation: Any) -> Any:
        if self._statistics:
            mean, deviation = self._statistics
            observation = (observation - mean) / deviation
        return self._policy(weights, observation)


class VectorRollouts(Rollouts):
    """Rollouts in one batch, on a native vector environment whose `state` is (n, episodes)."""

    def __init__(self, blueprint: Blueprint, policy: Policy, **settings: Any) -> None:
        super().__init__(blueprint, policy, **settings)
        # A vector environment draws all starts from one seed, so they are taken from the plain one.
        observations, states = [], []
        with blueprint.opened() as env:
            for seed in range(self._episodes):
                observations.append(np.copy(reset(env, seed)))
                states.append(np.copy(env.get_wrapper_attr("state")))
        self._first_observations, self._first_states = np.array(observations), np.array(states).T

    def _returns(self, weights: Array, episodes: int) -> Array:
        with self._blueprint.opened_batch(episodes) as batch:
            batch.reset(seed=0)
            batch.unwrapped.state = self._first_states[:, :episodes].copy()
            observations = self._first_observations[:episodes].copy()
            totals, running = np.zeros(episodes), np.ones(episodes, dtype=bool)
            while running.any():
                actions = self._act(weights, observations)
                observations, rewards, terminated, truncated, _ = batch.step(actions)
                totals += np.where(running, rewards, 0)
                running &= ~(terminated | truncated)
        return totals
