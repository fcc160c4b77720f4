"""Imports the user's own Python, named as `file.py:name` or `package.module:name`."""

import hashlib
import importlib
import importlib.util
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

from cages_dist.core.errors import CagesError, InputError, unknown
from cages_dist.storage.text import resolve
from cages_workers.imports import is_installed

_PACKAGE = str(Path(__file__).parents[2])


def load_object(reference: str, base: Path) -> Any:
    """The object that a reference names. A relative file is taken from the folder `base`."""
    where, _, name = (part.strip() for part in reference.rpartition(":"))
    if not where or not all(part.isidentifier() for part in name.split(".")):
        raise InputError(f"expected 'file.py:name' or 'package.module:name', got {reference!r}")
    if where.lower().endswith(".py"):
        found: Any = _load_file(resolve(where, base))
    else:
        _search_in(base)
        with reporting_user_errors(where):
            found = importlib.import_module(where)
    for part in name.split("."):
        if not hasattr(found, part):
            raise InputError(f"{where}: {unknown('name', part, _own_names(found))}")
        found = getattr(found, part)
    return found


def _load_file(path: Path) -> ModuleType:
    """Import a file once, with the modules beside it in reach as they are for a script."""
    try:
        siblings = (
            None if path.is_file() else sorted(each.name for each in path.parent.glob("*.py"))
        )
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if siblings is not None:
        raise InputError(f"in {path.parent}: {unknown('file', path.name, siblings[:20])}")
    root, name = path.parent, path.stem
    while (root / "__init__.py").is_file() and root.name.isidentifier():
        root, name = root.parent, f"{root.name}.{name}"
    _search_in(path.parent)
    _search_in(root)
    with reporting_user_errors(path.name):
        if _leads_to(name, path):
            return importlib.import_module(name)
        return _import_unnamed(path)


@contextmanager
def reporting_user_errors(what: str) -> Iterator[None]:
    """Report whatever the user's code raises in one line, with the place where it was raised."""
    try:
        yield
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        theirs = [frame for frame in frames if _is_users(frame.filename)]
        place = f"{Path(theirs[-1].filename).name}, line {theirs[-1].lineno}" if theirs else what
        kind = "" if isinstance(error, CagesError) else f"{type(error).__name__}: "
        raise InputError(f"{place}: {kind}{error}") from error


def _search_in(folder: Path) -> None:
    # Last, so that a user's `signal.py` or `profile.py` cannot break the libraries.
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    importlib.invalidate_caches()


def _leads_to(name: str, path: Path) -> bool:
    """Whether importing `name` gives this file, here and therefore on a worker."""
    if not (path.stem.isidentifier() and path.suffix == ".py"):
        return False
    try:
        spec = importlib.util.find_spec(name)
    except (ModuleNotFoundError, ValueError):
        return False
    return spec is not None and spec.has_location and path.samefile(str(spec.origin))


def _import_unnamed(path: Path) -> ModuleType:
    """Import a file whose name is taken or is no module's name. Workers get it by value."""
    name = f"cages_study_{hashlib.sha256(bytes(path)).hexdigest()[:12]}"
    if name not in sys.modules:
        spec = importlib.util.spec_from_file_location(name, path)
        if spec is None or spec.loader is None:
            raise InputError("expected a Python file")
        sys.modules[name] = importlib.util.module_from_spec(spec)
        try:
            spec.loader.exec_module(sys.modules[name])
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def _is_users(filename: str) -> bool:
    return not (filename.startswith(("<", _PACKAGE)) or is_installed(filename))


def _own_names(holder: Any) -> list[str]:
    """The public names of a module, less those that it merely imports."""
    home = getattr(holder, "__name__", None)
    return [
        name
        for name, value in getattr(holder, "__dict__", {}).items()
        if not name.startswith("_") and not isinstance(value, ModuleType)
        if not callable(value) or getattr(value, "__module__", home) == home
    ]
