"""Stands in for the user's script, which workers never import, in them and in their children.

A process pool sends a function by its name. So whatever came by value gets a name in `__main__`,
and the same one in each process that multiprocessing starts from here.
"""

import functools
import multiprocessing
import pickle
import sys
from collections.abc import Callable, Iterable, Mapping
from types import ModuleType
from typing import Any


class Script:
    """This process's new `__main__`. Each of `pickles` holds a list of functions and classes."""

    def __init__(self, pickles: Iterable[bytes] = ()) -> None:
        self._pickles: list[bytes] = []
        self._replaced = sys.modules["__main__"]
        self._module = sys.modules["__main__"] = ModuleType("__main__")
        # A new process gets a pickled copy of this, just ahead of the function that it is to run.
        multiprocessing.current_process()._config[__name__] = self  # type: ignore[attr-defined]
        for pickled in pickles:
            self.define(pickle.loads(pickled), pickled)

    def define(self, definitions: list[Any], pickled: bytes) -> None:
        self._pickles.append(pickled)
        for each in definitions:
            name = each.__name__
            # Each source has its own copy of a function that several use.
            while vars(self._module).setdefault(name, each) is not each:
                name += "_"
            each.__module__, each.__qualname__ = "__main__", name

    def __reduce__(self) -> tuple[Any, ...]:
        return Script, (self._pickles,)


def cached(function: Callable[..., Any], parameters: Mapping[str, Any]) -> Any:
    """Unpickles a function under `functools.lru_cache`."""
    return functools.lru_cache(**parameters)(function)
