"""Finds out before a run whether an environment repeats itself, and its settings take effect.

A short trial cannot show that a setting never matters. So one that makes no difference there is
refused only on further evidence, and otherwise gets a warning.
"""

import inspect
import logging
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import replace
from types import CodeType
from typing import Any

import gymnasium as gym
import numpy as np

from cages_dist.core.errors import InputError, nearest_spelling, unknown
from cages_dist.problems.trial import MAX_STEPS, Trial, run_trial
from cages_workers.attributes import UnknownAttributeError, layers, split
from cages_workers.environments import Blueprint, Env
from cages_workers.policies import LinearPolicy
from cages_workers.rollouts import Rollouts, VectorRollouts

logger = logging.getLogger(__name__)

# A MuJoCo model has hundreds, too many to list.
_MAX_NAMES = 40
_SLOW_SECONDS = 1.0


@contextmanager
def refusing(subject: str) -> Iterator[None]:
    """Whatever goes wrong with an environment here becomes an InputError about the subject."""
    try:
        yield
    except UnknownAttributeError as error:
        cause = str(unknown("environment attribute", error.path, error.known))
        if len(error.known) > _MAX_NAMES:
            cause = f"{error}{nearest_spelling(error.path, error.known)}"
        raise InputError(f"{subject}: {cause}") from None
    except Exception as error:
        kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        raise InputError(f"{subject}: {kind}{error}") from error


def needs_copies(blueprint: Blueprint) -> bool:
    """Whether the same environment is handed out every time, as by `lambda: env`."""
    with closing(blueprint.make()) as first:
        inner = first.unwrapped
    with closing(blueprint.make()) as second:
        if second.unwrapped is not inner:
            return False
    original = Blueprint(lambda: inner)
    copy = run_trial(replace(original, copied=True))
    # An EzPickle is copied by calling its constructor again, which forgets any later change.
    doubtful = copy.error or isinstance(inner, gym.utils.EzPickle)
    if doubtful and not copy.matches(run_trial(original)):
        raise InputError(
            "expected a function that makes a new environment at each call; this one returns the "
            "same object, which cannot be copied faithfully"
        )
    return True


def check_fidelity(name: str, blueprint: Blueprint, env: Env, *, reuse: bool) -> None:
    """Refuse the settings that break the environment or leave it as it was. `env` is a sample."""
    trial = run_trial(blueprint, blueprint.attributes)
    if trial.error:
        settings = {**blueprint.kwargs, **blueprint.attributes}
        plain = replace(blueprint, kwargs={}, attributes={})
        if settings and not trial.steps and not trial.matches(run_trial(plain)):
            raise InputError(f"with {settings}, the first step fails: {trial.error!r}")
        _warn(name, f"random actions led to {trial.error!r}, so its settings are not checked")
    elif not trial.matches(run_trial(blueprint)):
        _warn(
            name,
            "two new environments differ under the same seed and actions, so its values will be "
            "noisy, and its settings are not checked. Look for state in a class or a module, or "
            "for randomness that `reset(seed)` does not reach",
        )
    else:
        if blueprint.horizon and trial.cut_at and trial.cut_at < blueprint.horizon:
            _warn(
                name,
                f"the environment itself truncated an episode after {trial.cut_at} steps, which "
                f"a horizon of {blueprint.horizon} cannot prevent",
            )
        for key in blueprint.kwargs:
            _check_argument(name, blueprint, trial, key)
        for path in blueprint.attributes:
            _check_attribute(name, blueprint, trial, env, path)
        if reuse:
            _check_reuse(blueprint, trial)
        elif trial.seconds_to_make > _SLOW_SECONDS:
            _warn(
                name,
                f"each evaluation will spend {trial.seconds_to_make:.1f} s on a new environment; "
                "`reuse=True` saves that, if `reset(seed)` clears all its state",
            )


def check_batch(blueprint: Blueprint, env: Env) -> None:
    """Refuse an environment that has no vector form, or one that earns other returns."""
    native = isinstance(blueprint.origin, str) and env.spec and env.spec.vector_entry_point
    if not native:
        raise InputError(
            "expected the id of an environment with a native vector form and a `state`, such as "
            f"'CartPole-v1', got {blueprint.origin!r}"
        )
    with blueprint.opened_batch(1):
        pass  # The settings fit, and the workers will know the vector form's entry point.
    short = replace(blueprint, horizon=min(blueprint.horizon or MAX_STEPS, MAX_STEPS))
    policy = LinearPolicy(gym.spaces.flatdim(env.observation_space), env.action_space)
    point = {"w": np.random.default_rng(0).uniform(-1, 1, policy.size)}
    plain, batched = (
        kind(short, policy, episodes=5).evaluate(point) for kind in (Rollouts, VectorRollouts)
    )
    if not _equal(plain, batched):
        raise InputError(f"the vector form returned {batched:g}, and the plain one {plain:g}")


def _check_argument(name: str, blueprint: Blueprint, trial: Trial, key: str) -> None:
    defaults = _defaults(blueprint, key)
    if any(_equal(default, blueprint.kwargs[key]) for default in defaults):
        return
    if not trial.matches(run_trial(replace(blueprint, kwargs=_without(blueprint.kwargs, key)))):
        return
    nonsense = replace(blueprint, kwargs={**blueprint.kwargs, "no_such_argument": None})
    if not defaults and not run_trial(nonsense).error:
        raise InputError(
            f"argument {key!r} made no difference in a trial, and the constructor takes any "
            "name; check its spelling, leave it out, or name it in the constructor's signature"
        )
    _warn(name, f"argument {key!r} made no difference in {len(trial.steps)} random steps")


def _defaults(blueprint: Blueprint, key: str) -> list[Any]:
    """An argument's default in each constructor that names it."""
    # An id's constructor is among the look-ups: itself, or as the entry point of a specification.
    found = [getattr(each, "entry_point", each) for each in blueprint.lookups.values()]
    signatures = [inspect.signature(each) for each in (blueprint.origin, *found) if callable(each)]
    return [each.parameters[key].default for each in signatures if key in each.parameters]


def _check_attribute(name: str, blueprint: Blueprint, trial: Trial, env: Env, path: str) -> None:
    unset = run_trial(replace(blueprint, attributes=_without(blueprint.attributes, path)), [path])
    if not trial.matches(unset) or _equal(unset.readings[path], blueprint.attributes[path]):
        return
    advice = "if the constructor takes it, give it in `kwargs`"
    if _equal(unset.readings[path], trial.readings[path]):
        raise InputError(
            f"attribute {path!r} has no effect, as the environment puts it back to "
            f"{trial.readings[path]!r}; {advice}"
        )
    if split(path)[0] not in _names_in_methods(env):
        raise InputError(
            f"attribute {path!r} has no effect, as no method but the constructor uses it; {advice}"
        )
    _warn(name, f"attribute {path!r} made no difference in {len(trial.steps)} random steps")


def _check_reuse(blueprint: Blueprint, trial: Trial) -> None:
    with closing(blueprint.make()) as kept:
        if not all(trial.matches(run_trial(blueprint, kept=kept)) for _ in range(2)):
            raise InputError("the environment keeps state across `reset(seed)`; leave out `reuse`")


def _names_in_methods(env: Env) -> set[Any]:
    """The names and constants in the code of an environment and its wrappers, bar constructors."""
    classes = {base for layer in layers(env) for base in type(layer).__mro__}
    members = [each for base in classes for key, each in vars(base).items() if key != "__init__"]
    functions = [inspect.unwrap(getattr(each, "fget", each)) for each in members]
    pending, names = [getattr(function, "__code__", None) for function in functions], set()
    while pending:
        if isinstance(code := pending.pop(), CodeType):
            names |= {*code.co_names, *code.co_consts}
            pending += code.co_consts
    return names


def _equal(one: Any, other: Any) -> bool:
    """Equal, or numbers that are so in single precision."""
    try:
        return bool(np.allclose(one, other, rtol=1e-6, atol=0))
    except (TypeError, ValueError):
        return bool(np.array_equal(one, other))


def _without(settings: Mapping[str, Any], key: str) -> dict[str, Any]:
    return {name: value for name, value in settings.items() if name != key}


def _warn(name: str, message: str) -> None:
    logger.warning("source %r: %s", name, message)
