"""Reads and sets an environment's attributes by path, such as `model.opt.gravity[2]`."""

import re
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from copy import deepcopy
from typing import Any

import gymnasium as gym
import numpy as np

PATH = re.compile(r"[^\W\d]\w*(\.[^\W\d]\w*|\[-?\d+\])*")


class UnknownAttributeError(AttributeError):
    """The error for a path that leads nowhere, with the paths that do exist where it ends."""

    def __init__(self, path: str, known: list[str]) -> None:
        super().__init__(f"the environment has no attribute {path!r}")
        self.path, self.known = path, known


def layers(env: Any) -> Iterator[Any]:
    """The wrappers from the outside in, and then the environment itself."""
    yield env
    if isinstance(env, gym.Wrapper | gym.vector.VectorWrapper):
        yield from layers(env.env)


def split(path: str) -> list[str | int]:
    return [int(key) if key[0] in "-0123456789" else key for key in re.findall(r"-?\w+", path)]


def read(env: Any, path: str) -> Any:
    value = _get(*_place(env, path))
    # MuJoCo's arrays are views, which a later assignment would change.
    return value.copy() if isinstance(value, np.ndarray) else value


@contextmanager
def applied(env: Any, attributes: Mapping[str, Any]) -> Iterator[None]:
    """Set attributes for a while: a path may lead to an object that other environments share."""
    with ExitStack() as undo:
        for path, value in attributes.items():
            place, before = _place(env, path), read(env, path)
            try:
                _set(*place, deepcopy(value))
            except (AttributeError, TypeError, ValueError) as error:
                raise AttributeError(
                    f"attribute {path!r} cannot be set to {value!r}: {error}{_advice(*place)}"
                ) from error
            undo.callback(_set, *place, before)
        yield


def _place(env: Any, path: str) -> tuple[Any, str | int]:
    """The object that holds the end of a path, and its key there."""
    key, *rest = split(path)
    holder = next((each for each in layers(env) if hasattr(each, str(key))), env.unwrapped)
    prefix = ""
    while True:
        here = f"{prefix[:-1]}[{key}]" if isinstance(key, int) else f"{prefix}{key}"
        try:
            value = _get(holder, key)
        except (AttributeError, LookupError, TypeError):
            raise UnknownAttributeError(here, [prefix + name for name in _names(holder)]) from None
        if not rest:
            return holder, key
        holder, key, prefix = value, rest.pop(0), f"{here}."


def _get(holder: Any, key: str | int) -> Any:
    if isinstance(key, int) or isinstance(holder, Mapping):
        return holder[key]
    return getattr(holder, key)


def _set(holder: Any, key: str | int, value: Any) -> None:
    if isinstance(key, int) or isinstance(holder, Mapping):
        holder[key] = value
    else:
        setattr(holder, key, value)


def _names(holder: Any) -> list[str]:
    names = (
        holder if isinstance(holder, Mapping) else getattr(holder, "__dict__", ()) or dir(holder)
    )
    return [name for name in map(str, names) if not name.startswith("_")]


def _advice(holder: Any, key: str | int) -> str:
    if key == "dt" and hasattr(holder, "frame_skip"):
        return (
            "; in MuJoCo it is the product of 'model.opt.timestep' and 'frame_skip', so set those"
        )
    return ""
