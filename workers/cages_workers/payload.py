"""What a new worker receives: simulators, their code, and the surroundings that they expect."""

import importlib
import io
import os
import pickle
import sys
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from cages_workers.host import Recipe
from cages_workers.program import File


@dataclass(frozen=True, kw_only=True)
class WorkerPayload:
    """All that a new worker needs to set its simulators up.

    `recipes` are pickles by source. `code` holds files by folder, for nodes that lack them.
    `example` is a point: unpickling it imports NumPy ahead of the first timeout, if it is needed.
    """

    recipes: dict[str, bytes]
    example: bytes
    path: list[str]
    cwd: str
    work_dir: Path | None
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
        sys.path[:] = dict.fromkeys([*path, *sys.path, *moved.values()])
        importlib.invalidate_caches()
        with suppress(OSError):  # Another node need not have the folder.
            os.chdir(moved.get(self.cwd, self.cwd))
        pickle.loads(self.example)

    def load(self, source: str) -> Recipe:
        unpickler = pickle.Unpickler(io.BytesIO(self.recipes[source]))
        recipe: Recipe = unpickler.load()
        # A simulator's own multiprocessing pool looks for the script's functions in `__main__`.
        vars(sys.modules["__main__"]).update(unpickler.load())
        return recipe


def _has_code(folder: Path, files: dict[str, File]) -> bool:
    code = (name for name in files if name.endswith((".py", ".so")))
    try:
        return all((folder / name).read_bytes() == files[name].content for name in code)
    except OSError:
        return False
