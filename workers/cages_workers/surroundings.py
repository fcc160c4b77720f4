"""The state outside a Gymnasium environment that bears on it, made the same in every process."""

import random
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.envs import registration

# What Gymnasium found for each id and entry point, by the function that looked it up.
Lookups = dict[tuple[str, str], Any]

_LOOKING_UP = [(gym, "spec"), (registration, "_find_spec"), (registration, "load_env_creator")]
_one_thread = threading.RLock()


@contextmanager
def fixed_surroundings(lookups: Lookups) -> Iterator[None]:
    """Seed the process's randomness, and remember Gymnasium's look-ups. All is put back after.

    `lookups` fills up in the driver and travels to the workers, which then need neither its
    registrations nor its `__main__`.
    """
    with _one_thread, ExitStack() as undo:

        def swap(module: Any, name: str, value: Any) -> None:
            undo.callback(setattr, module, name, getattr(module, name))
            setattr(module, name, value)

        for module, name in _LOOKING_UP:
            swap(module, name, partial(_remembered, lookups, name, getattr(module, name)))
        # A NumPy generator that is given no seed draws one from here.
        swap(np.random.bit_generator, "randbits", random.getrandbits)
        undo.callback(random.setstate, random.getstate())
        undo.callback(np.random.set_state, np.random.get_state(legacy=False))  # noqa: NPY002
        _seed(0)
        yield


def reset(env: gym.Env[Any, Any], seed: int) -> Any:
    """Start an episode from a seed, also where it draws on the global generators."""
    _seed(seed)
    return env.reset(seed=seed)[0]


def _remembered(lookups: Lookups, kind: str, look_up: Callable[[str], Any], name: str) -> Any:
    if (kind, name) not in lookups:
        lookups[kind, name] = look_up(name)
    return lookups[kind, name]


def _seed(seed: int) -> None:
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002
