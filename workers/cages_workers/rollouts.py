"""The mean return of a policy on a Gymnasium environment."""

from collections.abc import Callable, Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec
from numpy.typing import NDArray

from cages_workers.policies import Policy

Array = NDArray[np.float64]
Environment = EnvSpec | Callable[[], gym.Env[Any, Any]]


def make(
    environment: Environment, horizon: int, attributes: Mapping[str, Any]
) -> gym.Env[Any, Any]:
    """An environment with flat observations, whose episodes last at most `horizon` steps."""
    if isinstance(environment, EnvSpec):
        env = gym.make(environment, max_episode_steps=horizon, disable_env_checker=True)
    else:
        env = gym.wrappers.TimeLimit(environment(), horizon)
    for name, value in attributes.items():
        env.set_wrapper_attr(name, value)
    space = env.observation_space
    flat = isinstance(space, gym.spaces.Box) and len(space.shape) == 1
    return env if flat else gym.wrappers.FlattenObservation(env)


def observation_statistics(env: gym.Env[Any, Any], steps: int = 2000) -> tuple[Array, Array]:
    """The mean and deviation, each (n,), of observations under seeded random actions."""
    env.action_space.seed(0)
    seen = [env.reset(seed=0)[0]]
    for _ in range(steps):
        observation, _, terminated, truncated, _ = env.step(env.action_space.sample())
        seen.append(np.copy(env.reset()[0] if terminated or truncated else observation))
    deviation = np.std(seen, axis=0, dtype=float)
    return np.mean(seen, axis=0, dtype=float), np.where(deviation > 1e-8, deviation, 1.0)


class Rollouts:
    """A simulator that runs a policy's episodes one by one.

    Episode i starts from seed i, so a policy has one fixed value.
    """

    def __init__(
        self,
        environment: Environment,
        policy: Policy,
        *,
        episodes: int,
        horizon: int,
        attributes: Mapping[str, Any],
        scale: float,
        statistics: tuple[Array, Array] | None,
    ) -> None:
        self._env = make(environment, horizon, attributes)
        self._policy = policy
        self._episodes = episodes
        self._scale = scale
        self._statistics = statistics

    def evaluate(self, parameters: Mapping[str, Any]) -> float:
        weights = np.asarray(parameters["w"], dtype=float)
        return self._scale * float(self._returns(weights).mean())

    def close(self) -> None:
        self._env.close()

    def _returns(self, weights: Array) -> Array:
        return np.array([self._episode(weights, seed) for seed in range(self._episodes)])

    def _episode(self, weights: Array, seed: int) -> float:
        observation, _ = self._env.reset(seed=seed)
        total, terminated, truncated = 0.0, False, False
        while not (terminated or truncated):
            action = self._act(weights, observation)
            observation, reward, terminated, truncated, _ = self._env.step(action)
            total += float(reward)
        return total

    def _act(self, weights: Array, observation: Any) -> Any:
        if self._statistics:
            mean, deviation = self._statistics
            observation = (observation - mean) / deviation
        return self._policy(weights, observation)


class VectorRollouts(Rollouts):
    """Rollouts in one batch, on a native vector environment whose `state` is (n, episodes)."""

    def __init__(self, environment: EnvSpec, policy: Policy, **settings: Any) -> None:
        super().__init__(environment, policy, **settings)
        self._batch: Any = gym.make_vec(
            environment, self._episodes, "vector_entry_point", max_episode_steps=settings["horizon"]
        )
        for name, value in settings["attributes"].items():
            setattr(self._batch.unwrapped, name, value)
        # A vector environment draws all starts from one seed, so they are taken from the plain one.
        observations, states = [], []
        for seed in range(self._episodes):
            observations.append(self._env.reset(seed=seed)[0])
            states.append(self._env.get_wrapper_attr("state"))
        self._first_observations, self._first_states = np.array(observations), np.array(states).T

    def close(self) -> None:
        self._batch.close()
        super().close()

    def _returns(self, weights: Array) -> Array:
        self._batch.reset(seed=0)
        self._batch.unwrapped.state = self._first_states.copy()
        observations = self._first_observations
        totals, running = np.zeros(self._episodes), np.ones(self._episodes, dtype=bool)
        while running.any():
            actions = self._act(weights, observations)
            observations, rewards, terminated, truncated, _ = self._batch.step(actions)
            totals += np.where(running, rewards, 0)
            running &= ~(terminated | truncated)
        return totals
