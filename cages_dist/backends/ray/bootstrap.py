"""Takes this project to nodes that have only Ray, or another version of the project.

A `runtime_env` would not do: Ray uploads one only as a job starts, which may be the user's doing,
and a simulator's own `py_modules` would replace it.
"""

import io
import pickle
import sys
import zipfile
from importlib.resources import files
from pathlib import Path
from typing import Any

import ray
from ray import cloudpickle

import cages_workers
from cages_workers.imports import OWN_PACKAGES
from cages_workers.processes import ProcessTree


def actor_class() -> Any:
    """The remote class of a worker. Being local, it travels by value, and the project with it."""
    archive, tree_class = _archive(), by_value(ProcessTree)

    class CagesWorker:
        def __init__(self, mark: str) -> None:
            scratch = pickle.loads(tree_class)(mark).scratch
            scratch.mkdir(mode=0o700)
            (scratch / "project.zip").write_bytes(archive)
            sys.path.insert(0, str(scratch / "project.zip"))
            # Ray may have used this process for a task that imported the node's own copy.
            for name in [each for each in sys.modules if each.partition(".")[0] in OWN_PACKAGES]:
                del sys.modules[name]
            from cages_workers.worker import ActorWorker

            self._worker = ActorWorker(mark)

        def call(self, method: str, *arguments: Any) -> Any:
            return getattr(self._worker, method)(*arguments)

        def run(self, task: bytes) -> bytes:
            """Ray passes bytes on as they are, which is much quicker than its own pickling."""
            return pickle.dumps(self._worker.run(pickle.loads(task)))

    return ray.remote(CagesWorker)


def by_value(thing: object) -> bytes:
    """A pickle of something in `cages_workers` that loads without it.

    Call it before workers start, as it changes for a moment how every thread pickles.
    """
    cloudpickle.register_pickle_by_value(cages_workers)
    try:
        pickled: bytes = cloudpickle.dumps(thing)
        return pickled
    finally:
        cloudpickle.unregister_pickle_by_value(cages_workers)


def _archive() -> bytes:
    """Both packages, as a simulator's file may well import `Outcome` from `cages_dist`."""
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        for package in OWN_PACKAGES:
            folder = Path(str(files(package)))
            for path in folder.rglob("*.py"):
                archive.write(path, path.relative_to(folder.parent))
    return stream.getvalue()
