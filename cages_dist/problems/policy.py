"""Builds the problem of finding a policy's weights for a Gymnasium environment."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

import gymnasium as gym

from cages_dist.core.errors import InputError, finite_number, whole_number
from cages_dist.core.problem import Problem, Source
from cages_dist.core.space import MAX_DIMENSIONS, Knob, Parameter
from cages_dist.problems.checks import check_batch, check_fidelity, needs_copies, refusing
from cages_workers.attributes import PATH
from cages_workers.environments import Blueprint, Env, time_limits
from cages_workers.policies import LinearPolicy, Policy
from cages_workers.rollouts import Rollouts, VectorRollouts, observation_statistics


@dataclass(frozen=True)
class Fidelity:
    """One source of a `policy_search`: the mean return of some episodes, each from a fixed seed.

    A setting that breaks the environment, or can have no effect, is refused before the run.

    Args:
        name: The source's name.
        episodes: How many to average over; or a `Knob`, and the search picks how many.
        horizon: The most steps in an episode, in place of the environment's own limit.
        kwargs: Arguments for the environment's constructor, or for the function that makes it.
        attributes: Values to set once it is made, by name or path, such as "model.opt.timestep".
        scale: A factor on the return, to make up for a shorter horizon.
        cost, timeout: Those of a `Source`.

    >>> coarse = Fidelity("coarse", episodes=5, horizon=100, attributes={"dt": 0.1}, scale=2)
    >>> moon = Fidelity("moon", kwargs={"g": 1.6})
    >>> dial = Fidelity("dial", episodes=Knob("episodes", cheapest=2, target=50, integer=True))
    """

    name: str
    _: KW_ONLY
    episodes: int | Knob = 10
    horizon: int | None = None
    kwargs: Mapping[str, Any] = field(default_factory=dict)
    attributes: Mapping[str, Any] = field(default_factory=dict)
    scale: float = 1.0
    cost: float | Callable[[dict[str, Any]], float] | None = None
    timeout: float | None = None

    def __post_init__(self) -> None:
        about = f"source {self.name!r}"
        if not isinstance(knob := self.episodes, Knob):
            whole_number(f"{about}, episodes", self.episodes)
        elif not (knob.integer and 1 <= knob.cheapest < knob.target):
            raise InputError(
                f"{about}, episodes: expected a knob with integer=True, from 1 or more up to its "
                f"target, got {knob!r}"
            )
        finite_number(f"{about}, scale", self.scale)
        if self.horizon is not None:
            object.__setattr__(self, "horizon", whole_number(f"{about}, horizon", self.horizon))
        for key, settings in {"kwargs": self.kwargs, "attributes": self.attributes}.items():
            if not isinstance(settings, Mapping) or not all(
                isinstance(name, str) and PATH.fullmatch(name) for name in settings
            ):
                raise InputError(f"{about}, {key}: expected values by name, got {settings!r}")


def policy_search(
    environment: str | Callable[..., gym.Env[Any, Any]],
    fidelities: Iterable[Fidelity],
    *,
    policy: Policy | None = None,
    weights: Parameter | None = None,
    start: Any = None,
    normalize: bool = False,
    vectorized: bool = False,
    reuse: bool = False,
    name: str | None = None,
) -> Problem:
    """Return the problem of maximising a Gymnasium environment's return over policy weights `w`.

    Each fidelity is tried here for some steps, to check its settings.

    Args:
        environment: An id, or a function that makes an environment.
        fidelities: A list of `Fidelity`, the target first.
        policy: A function `policy(w, observation)` that returns the action. The observation is a
            flat array, as `gymnasium.spaces.flatten` gives it. The default policy is linear.
        weights: A `Parameter` with their bounds, by default -1 to 1. It needs a `size` if the
            policy is your own.
        start: The first weights, or one number for them all.
        normalize: Standardise observations, by statistics that are measured once, here, so that
            the objective stays one fixed function.
        vectorized: Hand the policy all episodes in one batch. It needs a native vector environment
            with a `state`, as CartPole has.
        reuse: Keep the environment between evaluations, if it is slow to make and `reset(seed)`
            clears all its state. By default each evaluation has a new one.
        name: The title of the report; by default, the id.

    >>> fidelities = [Fidelity("target", episodes=50), Fidelity("few", episodes=5)]
    >>> policy_search("Pendulum-v1", fidelities)
    <Problem: maximize over ['w'], sources ['target', 'few']>
    """
    fidelities = list(fidelities)
    if not fidelities or not all(isinstance(each, Fidelity) for each in fidelities):
        raise InputError(f"fidelities: expected a list of Fidelity, got {fidelities!r}")
    if not (isinstance(environment, str) or callable(environment)):
        raise InputError(f"environment: expected an id or a function, got {environment!r}")
    with refusing(f"environment {environment!r}"):
        base = Blueprint(environment, kwargs=fidelities[0].kwargs)
        base = replace(base, copied=needs_copies(base))
    blueprints, samples = zip(*(_prepared(base, each) for each in fidelities), strict=True)
    if policy is None or normalize:
        _check_spaces(fidelities, samples, actions=policy is None)
    policy, weights = _policy_and_weights(samples[0], policy, weights)
    for fidelity, blueprint, sample in zip(fidelities, blueprints, samples, strict=True):
        with refusing(f"source {fidelity.name!r}"):
            check_fidelity(fidelity.name, blueprint, sample, reuse=reuse)
        if vectorized:
            with refusing(f"source {fidelity.name!r}, vectorized"):
                check_batch(blueprint, sample)
    statistics = None
    if normalize:
        with refusing("normalize"), blueprints[0].opened() as env:
            statistics = observation_statistics(env)
    simulator = VectorRollouts if vectorized else Rollouts
    sources = [
        _source(each, simulator, (blueprint, policy), statistics=statistics, reuse=reuse)
        for each, blueprint in zip(fidelities, blueprints, strict=True)
    ]
    return Problem(
        {"w": weights},
        sources,
        direction="maximize",
        start=None if start is None else {"w": start},
        name=name or (environment if isinstance(environment, str) else None),
    )


def _source(
    fidelity: Fidelity, simulator: type[Rollouts], args: tuple[Blueprint, Policy], **kwargs: Any
) -> Source:
    kwargs |= {"episodes": fidelity.episodes, "scale": fidelity.scale}
    if knob := fidelity.episodes if isinstance(fidelity.episodes, Knob) else None:
        kwargs |= {"episodes": knob.target, "knob": knob.name}
    return Source(
        fidelity.name,
        simulator,
        args=args,
        kwargs=kwargs,
        knob=knob,
        cost=fidelity.cost,
        timeout=fidelity.timeout,
    )


def _prepared(base: Blueprint, fidelity: Fidelity) -> tuple[Blueprint, Env]:
    """A fidelity's blueprint, and a closed sample of its environment to look at."""
    blueprint = replace(
        base,
        horizon=fidelity.horizon,
        kwargs=dict(fidelity.kwargs),
        attributes=dict(fidelity.attributes),
    )
    with refusing(f"source {fidelity.name!r}"), blueprint.opened() as env:
        if fidelity.horizon or time_limits(env):
            return blueprint, env
        if not (env.spec and env.spec.max_episode_steps):
            raise InputError("expected a horizon, as the environment has no step limit")
        return replace(blueprint, horizon=env.spec.max_episode_steps), env


def _check_spaces(fidelities: list[Fidelity], samples: tuple[Env, ...], *, actions: bool) -> None:
    """The linear policy and the statistics are made for the target, and must fit every source."""
    target = samples[0]
    for fidelity, env in zip(fidelities, samples, strict=True):
        about, seen = f"source {fidelity.name!r}", env.observation_space
        if not isinstance(seen, gym.spaces.Box):
            raise InputError(
                f"{about}: the linear policy and `normalize` expect observations of a fixed size, "
                f"got {seen}; give a policy of your own"
            )
        if seen.shape != target.observation_space.shape:
            raise InputError(
                f"{about}: expected observations of the target's shape "
                f"{target.observation_space.shape}, got {seen.shape}"
            )
        if actions and env.action_space != target.action_space:
            raise InputError(
                f"{about}: expected the target's actions, {target.action_space}, got "
                f"{env.action_space}"
            )


def _policy_and_weights(
    env: Env, policy: Policy | None, weights: Parameter | None
) -> tuple[Policy, Parameter]:
    if policy is not None:
        if not callable(policy):
            raise InputError(f"policy: expected a function policy(w, observation), got {policy!r}")
        if not isinstance(weights, Parameter) or weights.size is None:
            raise InputError(
                f"weights: expected Parameter(low, high, size=...) for your policy, got {weights!r}"
            )
        return policy, weights
    observations = gym.spaces.flatdim(env.observation_space)
    try:
        linear = LinearPolicy(observations, env.action_space)
    except TypeError as error:
        raise InputError(f"no linear policy fits: {error}; give a policy of your own") from None
    if linear.size > MAX_DIMENSIONS:
        raise InputError(
            f"the linear policy needs {linear.size:,} weights for these {observations:,} "
            f"observations, and the limit is {MAX_DIMENSIONS:,}; give a policy of your own"
        )
    weights = weights or Parameter(-1, 1)
    if not isinstance(weights, Parameter) or weights.size not in {None, linear.size}:
        raise InputError(f"weights: expected a Parameter of size {linear.size}, got {weights!r}")
    return linear, replace(weights, size=linear.size)
