"""Builds the problem of finding a policy's weights for a Gymnasium environment."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

import gymnasium as gym
from gymnasium.envs.registration import EnvSpec

from cages_dist.core.errors import InputError, finite_number, unknown, whole_number
from cages_dist.core.problem import Problem, Source
from cages_dist.core.space import Parameter
from cages_workers import rollouts
from cages_workers.policies import LinearPolicy, Policy


@dataclass(frozen=True)
class Fidelity:
    """One source of a `policy_search`: the mean return of some episodes, each from a fixed seed.

    Args:
        name: The source's name.
        episodes: How many to average over.
        horizon: The most steps in an episode; by default, the environment's own limit.
        attributes: Values to set on the environment, by name, such as a longer time step.
        scale: A factor on the return, to make up for a shorter horizon.
        cost, timeout: Those of a `Source`.

    >>> coarse = Fidelity("coarse", episodes=5, horizon=100, attributes={"dt": 0.1}, scale=2)
    """

    name: str
    _: KW_ONLY
    episodes: int = 10
    horizon: int | None = None
    attributes: Mapping[str, Any] = field(default_factory=dict)
    scale: float = 1.0
    cost: float | None = None
    timeout: float | None = None

    def __post_init__(self) -> None:
        whole_number(f"source {self.name!r}, episodes", self.episodes)
        finite_number(f"source {self.name!r}, scale", self.scale)
        if self.horizon is not None:
            whole_number(f"source {self.name!r}, horizon", self.horizon)


def policy_search(
    environment: str | Callable[[], gym.Env[Any, Any]],
    fidelities: Iterable[Fidelity],
    *,
    policy: Policy | None = None,
    weights: Parameter | None = None,
    start: Any = None,
    normalize: bool = False,
    vectorized: bool = False,
    name: str | None = None,
) -> Problem:
    """Return the problem of maximising a Gymnasium environment's return over policy weights `w`.

    Args:
        environment: An id, or a function that makes an environment.
        fidelities: A list of `Fidelity`, the target first.
        policy: A function `policy(w, observation)` that returns the action. The default is linear,
            for Discrete and Box actions.
        weights: A `Parameter` with their bounds, by default -1 to 1. It needs a `size` if the
            policy is your own.
        start: The first weights, or one number for them all.
        normalize: Standardise observations, by statistics that are measured once, here, so that
            the objective stays one fixed function.
        vectorized: Hand the policy all episodes in one batch. It needs a native vector environment
            with a `state`, as CartPole has.
        name: The title of the report; by default, the id.

    >>> fidelities = [Fidelity("target", episodes=50), Fidelity("few", episodes=5)]
    >>> policy_search("Pendulum-v1", fidelities)
    <Problem: maximize over ['w'], sources ['target', 'few']>
    """
    fidelities = list(fidelities)
    if not fidelities or not all(isinstance(each, Fidelity) for each in fidelities):
        raise InputError(f"fidelities: expected a list of Fidelity, got {fidelities!r}")
    with closing(_sample(environment)) as env:
        # A specification carries its entry point, so workers need no registration of their own.
        recipe = _registered_spec(env) if isinstance(environment, str) else environment
        fidelities = [_completed(each, env) for each in fidelities]
        policy, weights = _policy_and_weights(env, policy, weights)
        if vectorized and not _can_vectorize(recipe, env):
            raise InputError(
                f"vectorized: expected the id of an environment with a native vector form and a "
                f"`state`, such as 'CartPole-v1', got {environment!r}"
            )
    statistics = _statistics(recipe, fidelities[0]) if normalize else None
    sources = [
        Source(
            each.name,
            rollouts.VectorRollouts if vectorized else rollouts.Rollouts,
            args=(recipe, policy),
            kwargs={
                "episodes": each.episodes,
                "horizon": each.horizon,
                "attributes": each.attributes,
                "scale": each.scale,
                "statistics": statistics,
            },
            cost=each.cost,
            timeout=each.timeout,
        )
        for each in fidelities
    ]
    return Problem(
        {"w": weights},
        sources,
        direction="maximize",
        start=None if start is None else {"w": start},
        name=name or (environment if isinstance(environment, str) else None),
    )


def _sample(environment: object) -> gym.Env[Any, Any]:
    if not (isinstance(environment, str) or callable(environment)):
        raise InputError(f"environment: expected an id or a function, got {environment!r}")
    try:
        return gym.make(environment) if isinstance(environment, str) else environment()
    except (gym.error.Error, ModuleNotFoundError) as error:
        raise InputError(f"environment {environment!r}: {error}") from error


def _registered_spec(env: gym.Env[Any, Any]) -> EnvSpec:
    assert env.unwrapped.spec
    return gym.spec(env.unwrapped.spec.id)


def _completed(fidelity: Fidelity, env: gym.Env[Any, Any]) -> Fidelity:
    """The fidelity with its attributes checked and its horizon filled in."""
    for attribute in fidelity.attributes:
        if not env.has_wrapper_attr(attribute):
            public = [name for name in vars(env.unwrapped) if not name.startswith("_")]
            raise unknown("environment attribute", attribute, public)
    horizon = fidelity.horizon or (env.spec and env.spec.max_episode_steps)
    if not horizon:
        raise InputError(
            f"source {fidelity.name!r}: expected a horizon, as the environment has no step limit"
        )
    return replace(fidelity, horizon=horizon)


def _policy_and_weights(
    env: gym.Env[Any, Any], policy: Policy | None, weights: Parameter | None
) -> tuple[Policy, Parameter]:
    if policy is not None:
        if not isinstance(weights, Parameter) or weights.size is None:
            raise InputError(
                f"weights: expected Parameter(low, high, size=...) for your policy, got {weights!r}"
            )
        return policy, weights
    if not isinstance(env.action_space, gym.spaces.Discrete | gym.spaces.Box):
        raise InputError(
            f"the linear policy expects Discrete or Box actions, got {env.action_space}; "
            "give a policy of your own"
        )
    linear = LinearPolicy(gym.spaces.flatdim(env.observation_space), env.action_space)
    weights = weights or Parameter(-1, 1)
    if not isinstance(weights, Parameter) or weights.size not in {None, linear.size}:
        raise InputError(f"weights: expected a Parameter of size {linear.size}, got {weights!r}")
    return linear, replace(weights, size=linear.size)


def _can_vectorize(recipe: rollouts.Environment, env: gym.Env[Any, Any]) -> bool:
    env.reset(seed=0)
    native = isinstance(recipe, EnvSpec) and recipe.vector_entry_point is not None
    return native and hasattr(env.unwrapped, "state")


def _statistics(
    recipe: rollouts.Environment, target: Fidelity
) -> tuple[rollouts.Array, rollouts.Array]:
    assert target.horizon
    with closing(rollouts.make(recipe, target.horizon, target.attributes)) as env:
        return rollouts.observation_statistics(env)
