"""Keeps what one source imports as it runs from misleading another.

Python imports a module once. So a second source would get the first one's `model.py` for its own,
or a library without the variables that it set on its way in.
"""

import importlib._bootstrap
import os
import site
import sys
import sysconfig
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

OWN_PACKAGES = {"cages_dist", "cages_workers"}
_MACHINERY: Any = importlib._bootstrap
_FIND_AND_LOAD = _MACHINERY._find_and_load

_observers: dict[int, list[str]] = {}
# What installed libraries did as they were imported: variables from and to, and folders added.
_variables: dict[str, tuple[str | None, str]] = {}
_folders: dict[str, None] = {}


def is_users(module: ModuleType) -> bool:
    file = getattr(module, "__dict__", {}).get("__file__")
    if not isinstance(file, str) or module.__name__.partition(".")[0] in OWN_PACKAGES:
        return False
    return Path(file).is_absolute() and not is_installed(file)


def is_installed(path: str) -> bool:
    libraries = (sysconfig.get_path("stdlib"), site.getusersitepackages())
    return path.startswith(libraries) or "site-packages" in path or "dist-packages" in path


class Imports:
    """The user's modules that one source has imported, which are hidden between its turns."""

    def __init__(self) -> None:
        self._own: dict[str, ModuleType] = {}

    @contextmanager
    def turn(self) -> Iterator[None]:
        _repeat_effects()
        displaced = {name: sys.modules[name] for name in self._own if name in sys.modules}
        sys.modules.update(self._own)
        imported: list[str] = []
        try:
            with _observing(imported):
                yield
        finally:
            names = [*self._own, *self._private(imported)]
            self._own = {name: sys.modules.pop(name) for name in names if name in sys.modules}
            sys.modules.update(displaced)

    def _private(self, imported: list[str]) -> Iterator[str]:
        """Whole packages of the user's plain Python. Compiled code cannot be loaded twice."""
        packages = defaultdict(list)
        for name in sys.modules.keys() & imported:
            packages[name.partition(".")[0]].append(name)
        for package, names in packages.items():
            modules = [each for name in names if _file(each := sys.modules[name])]
            plain = modules and all(
                is_users(each) and _file(each).endswith(".py") for each in modules
            )
            if package in self._own or (plain and package in names):
                yield from names


@contextmanager
def _observing(imported: list[str]) -> Iterator[None]:
    """Every first import of a module goes through one function, whatever asked for it."""
    _observers[id(imported)] = imported
    _MACHINERY._find_and_load = _observed_import
    try:
        yield
    finally:
        del _observers[id(imported)]
        if not _observers:  # Inline runs in several threads overlap.
            _MACHINERY._find_and_load = _FIND_AND_LOAD


def _observed_import(name: str, *others: Any) -> Any:
    if name in sys.modules or name.partition(".")[0] in sys.stdlib_module_names:
        return _FIND_AND_LOAD(name, *others)
    for imported in list(_observers.values()):
        imported.append(name)
    if "." in name:
        return _FIND_AND_LOAD(name, *others)
    environment, path = dict(os.environ), list(sys.path)
    module = _FIND_AND_LOAD(name, *others)
    if is_installed(_file(module)):
        changed = os.environ.items() - environment.items()
        _variables.update({key: (environment.get(key), text) for key, text in changed})
        _folders.update(dict.fromkeys(each for each in sys.path if each not in path))
    return module


def _repeat_effects() -> None:
    for name, (before, after) in _variables.items():
        if os.environ.get(name) == before:
            os.environ[name] = after
    sys.path += [folder for folder in _folders if folder not in sys.path]


def _file(module: object) -> str:
    return str(getattr(module, "__dict__", {}).get("__file__") or "")
