"""Tells the user's own code from installed libraries, and gathers it for other nodes."""

import importlib.machinery
import logging
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType

from cages_workers.imports import OWN_PACKAGES, is_installed, is_users
from cages_workers.program import File

logger = logging.getLogger(__name__)

MAX_FOLDER_BYTES = 50 * 2**20
_CODE_SUFFIXES = (".py", *importlib.machinery.EXTENSION_SUFFIXES)


def search_path() -> list[str]:
    return [str(Path(entry).absolute()) for entry in sys.path]


def user_files() -> dict[str, dict[str, File]]:
    """The files of each folder that Python code is imported from, installed libraries apart."""
    imported = {
        _import_root(module)
        for name, module in list(sys.modules.items())
        if type(module) is ModuleType and "." not in name and is_users(module)
        if name not in {"__main__", "__mp_main__"}
    }
    folders = [folder for folder in map(Path, search_path()) if not is_installed(str(folder))]
    code = {}
    for folder in dict.fromkeys([*folders, *imported]):
        # Files beside a module are likely its data, unless they only share a catch-all folder.
        with_data = folder in imported and folder not in {Path.home(), Path(os.sep), Path("/tmp")}
        if folder.is_dir() and (files := _packed(folder, with_data)):
            code[str(folder)] = files
    return code


def _import_root(module: ModuleType) -> Path:
    return Path(str(module.__file__)).parents[1 if hasattr(module, "__path__") else 0]


def _packed(folder: Path, with_data: bool) -> dict[str, File]:
    """Code first, then data from small to large, for as long as there is room."""
    sizes = {path: path.stat().st_size for path in _candidates(folder, with_data, top=True)}
    files, room = {}, MAX_FOLDER_BYTES
    for path in sorted(sizes, key=lambda path: (path.suffix != ".py", sizes[path])):
        if (room := room - sizes[path]) < 0:
            logger.info("%s and larger files in %s are not sent to other nodes", path.name, folder)
            break
        files[str(path.relative_to(folder))] = File(path.read_bytes(), os.access(path, os.X_OK))
    return files if any(name.endswith(_CODE_SUFFIXES) for name in files) else {}


def _candidates(folder: Path, with_data: bool, *, top: bool = False) -> Iterator[Path]:
    for path in folder.iterdir() if os.access(folder, os.R_OK) else ():
        hidden = path.name.startswith(".") or path.name in {"__pycache__", *OWN_PACKAGES}
        if hidden or not os.access(path, os.R_OK):
            continue
        if path.is_file():
            if with_data or path.name.endswith(_CODE_SUFFIXES):
                yield path
        elif path.is_dir() and not (path / "pyvenv.cfg").exists():
            package = (path / "__init__.py").exists()
            if package or not (top or path.is_symlink()) or _is_imported_namespace(path):
                yield from _candidates(path, package or (with_data and not top))


def _is_imported_namespace(path: Path) -> bool:
    return str(path) in getattr(sys.modules.get(path.name), "__path__", ())
