"""What a new worker receives: simulators, their code, and the surroundings that they expect."""

import importlib
import io
import multiprocessing
import os
import pickle
import sys
from contextlib import chdir, suppress
from dataclasses import dataclass, field
from pathlib import Path

from cages_workers.host import Recipe
from cages_workers.program import File
from cages_workers.script import Script


@dataclass(frozen=True, kw_only=True)
class WorkerPayload:
    """All that a new worker needs to set its simulators up.

    `recipes` has two pickles for each source: of the functions and classes that travel by value,
    and of the recipe, which refers to them. `code` holds files by folder, for nodes that lack them.
    `example` is a point: unpickling it imports NumPy ahead of the first timeout, if it is needed.
    The driver's `path` goes ahead of the worker's own unless that `has_own_path`. Without a `cwd`,
    the worker stays where it is.
    """

    recipes: dict[str, tuple[bytes, bytes]]
    example: bytes
    path: list[str]
    cwd: str | None
    argv: list[str]
    start_method: str | None
    work_dir: Path | None
    has_own_path: bool = False
    environment: dict[str, str] = field(default_factory=dict)
    code: dict[str, dict[str, File]] = field(default_factory=dict)

    def unpack(self, scratch: Path) -> None:
        """Make this process look to a simulator as the driver's does."""
        os.environ.update(self.environment)
        moved = {}
        for number, (folder, files) in enumerate(self.code.items()):
            # In a Ray job, this process starts in the node's full copy of the working directory.
            found = [each for each in (folder, str(Path.cwd())) if _has_code(Path(each), files)]
            moved[folder] = found[0] if found else str(scratch / str(number))
            if not found:
                scratch.mkdir(mode=0o700, exist_ok=True)
                for name, file in files.items():
                    file.write(Path(moved[folder], name))
        path = [moved.get(folder, folder) for folder in self.path]
        ahead = sys.path if self.has_own_path else []
        sys.path[:] = dict.fromkeys([*ahead, *path, *sys.path, *moved.values()])
        importlib.invalidate_caches()
        if self.cwd:
            with suppress(OSError):  # Another node need not have the folder.
                os.chdir(moved.get(self.cwd, self.cwd))
        sys.argv = list(self.argv)
        multiprocessing.set_start_method(self.start_method, force=True)
        pickle.loads(self.example)

    def load(self, source: str, script: Script) -> Recipe:
        definitions, rest = self.recipes[source]
        unpickler = pickle.Unpickler(io.BytesIO(definitions + rest))
        # The driver has imported the same modules, so its folder is where they left it.
        with chdir(os.curdir):
            script.define(unpickler.load(), definitions)
            recipe: Recipe = unpickler.load()
        return recipe


def _has_code(folder: Path, files: dict[str, File]) -> bool:
    code = (name for name in files if name.endswith((".py", ".so")))
    try:
        return all((folder / name).read_bytes() == files[name].content for name in code)
    except OSError:
        return False
