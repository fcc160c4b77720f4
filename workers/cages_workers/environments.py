"""Makes the Gymnasium environment of one fidelity, alike in every process and every time."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager, nullcontext
from copy import deepcopy
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import gymnasium as gym
from gymnasium.wrappers import FlattenObservation, TimeLimit

from cages_workers.attributes import applied, layers
from cages_workers.mujoco_warnings import warning_once
from cages_workers.surroundings import Lookups, fixed_surroundings

Env = gym.Env[Any, Any]


@dataclass(frozen=True)
class Blueprint:
    """An id or a function that makes an environment, with a fidelity's settings.

    `copied` is for one that hands out the same object every time, so that each use gets a copy.
    `lookups` fills up with use, so a blueprint is tried before it is sent to a worker.
    """

    origin: str | Callable[..., Env]
    _: KW_ONLY
    horizon: int | None = None
    kwargs: Mapping[str, Any] = field(default_factory=dict)
    attributes: Mapping[str, Any] = field(default_factory=dict)
    copied: bool = False
    lookups: Lookups = field(default_factory=dict, init=False)

    def make(self) -> Env:
        """A new environment, as yet without its attributes."""
        with fixed_surroundings(self.lookups):
            return self._new()

    @contextmanager
    def opened(self, kept: Env | None = None) -> Iterator[Env]:
        """The environment ready to run, with flat observations: a new one, unless one was kept."""
        with (
            fixed_surroundings(self.lookups),
            closing(self._new()) if kept is None else nullcontext(kept) as env,
            applied(env, self.attributes),
        ):
            space = env.observation_space
            flat = isinstance(space, gym.spaces.Box) and len(space.shape) == 1
            yield env if flat else FlattenObservation(env)

    @contextmanager
    def opened_batch(self, size: int) -> Iterator[Any]:
        """A new vector environment of the id's own, ready to run."""
        assert isinstance(self.origin, str)
        limit: dict[str, Any] = {"max_episode_steps": self.horizon} if self.horizon else {}
        with fixed_surroundings(self.lookups):
            kwargs = deepcopy(dict(self.kwargs))
            batch = gym.make_vec(self.origin, size, "vector_entry_point", **limit, **kwargs)
            with closing(batch), applied(batch, self.attributes):
                yield batch

    def _new(self) -> Env:
        kwargs = deepcopy(dict(self.kwargs))
        with warning_once():
            if isinstance(self.origin, str):
                env = gym.make(self.origin, self.horizon, disable_env_checker=True, **kwargs)
            else:
                env = self.origin(**kwargs)
            if not isinstance(env, gym.Env):
                raise TypeError(f"expected a gymnasium.Env, got {env!r}")
            env = deepcopy(env) if self.copied else env
        # An id's only limit is the horizon already.
        exact = isinstance(self.origin, str) and len(time_limits(env)) == 1
        return env if exact or self.horizon is None else Horizon(env, self.horizon)


class Horizon(gym.Wrapper[Any, Any, Any, Any]):
    """A limit on an episode's steps that overrules the time limits inside it."""

    def __init__(self, env: Env, steps: int) -> None:
        super().__init__(env)
        self._limits, self._horizon, self._taken = time_limits(env), steps, 0

    def reset(self, **options: Any) -> Any:
        self._taken = 0
        return self.env.reset(**options)

    def step(self, action: Any) -> Any:
        # They are moved, not lifted, as a wrapper may act on their signal. Under one that repeats
        # actions, they count at a pace of their own.
        for limit in self._limits:
            limit._max_episode_steps = (
                limit._elapsed_steps * self._horizon / self._taken if self._taken else math.inf
            )
        observation, reward, terminated, truncated, info = self.env.step(action)
        self._taken += 1
        return observation, reward, terminated, truncated or self._taken >= self._horizon, info


def time_limits(env: Env) -> list[Any]:
    return [layer for layer in layers(env) if isinstance(layer, TimeLimit)]
