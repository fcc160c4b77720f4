"""Packs simulators for workers in other processes."""

import io
import marshal
import pickle
import sys
from collections.abc import Sequence
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from cages_dist.backends.user_code import is_users, search_path
from cages_dist.core.errors import InputError
from cages_dist.core.problem import Problem, Source
from cages_dist.core.simulators import Command
from cages_workers.host import Recipe
from cages_workers.payload import WorkerPayload
from cages_workers.simulators import without_ray


def recipe(source: Source) -> Recipe:
    simulator = source.simulator
    simulator = simulator.program if isinstance(simulator, Command) else without_ray(simulator)
    return Recipe(simulator, source.args, source.kwargs)


def pack(problem: Problem, sources: Sequence[Source], work_dir: Path | None) -> WorkerPayload:
    """The payload for a worker on this machine."""
    return WorkerPayload(
        recipes={source.name: _pickled(source) for source in sources},
        example=pickle.dumps(dict(problem.first_point)),
        path=search_path(),
        cwd=str(Path.cwd()),
        work_dir=work_dir,
    )


def _pickled(source: Source) -> bytes:
    """Two pickles: the recipe, then whichever of the script's own definitions it uses."""
    stream = io.BytesIO()
    pickler = _Pickler(stream)
    try:
        pickler.dump(recipe(source))
        script = vars(sys.modules["__main__"])
        pickler.dump({name: script[name] for name, used in pickler.met if script.get(name) is used})
    except (pickle.PicklingError, TypeError, AttributeError, ValueError, RuntimeError) as error:
        raise InputError(
            f"source {source.name!r} cannot be sent to a worker: {error}. Make such things in the "
            "constructor of a simulator class, or use the backend 'inline'"
        ) from error
    finally:
        for module in pickler.by_value:
            cloudpickle.unregister_pickle_by_value(module)
    return stream.getvalue()


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """A pickler that also sends by value the modules that a worker cannot, or must not, import."""

    def __init__(self, stream: io.BytesIO) -> None:
        super().__init__(stream)
        self.by_value: list[ModuleType] = []
        self.met: list[tuple[str, Any]] = []
        self._seen = {"__main__", *cloudpickle.list_registry_pickle_by_value()}

    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, CodeType):
            # cloudpickle would drop the file's name, and with it the lines in a traceback.
            return marshal.loads, (marshal.dumps(thing),)
        if isinstance(thing, FunctionType | type | ModuleType):
            name = thing.__name__ if isinstance(thing, ModuleType) else thing.__module__
            module = sys.modules.get(name)
            if name == "__main__":
                self.met.append((thing.__name__, thing))
            if module and name not in self._seen:
                self._seen.add(name)
                if is_users(module) and not _can_import(module):
                    cloudpickle.register_pickle_by_value(module)
                    self.by_value.append(module)
        return super().reducer_override(thing)


def _can_import(module: ModuleType) -> bool:
    # A module that is still being imported has started this run, and would start one per worker.
    if getattr(module.__spec__, "_initializing", False):
        return False
    parent = module.__name__.rpartition(".")[0]
    package = sys.modules.get(parent)
    if parent and not (package and _can_import(package)):
        return False
    path = getattr(package, "__path__", None)
    specs = (finder.find_spec(module.__name__, path) for finder in sys.meta_path)
    spec = next(filter(None, specs), None)
    file = getattr(module, "__file__", None)
    return spec is not None and (
        not file or Path(spec.origin or "").resolve() == Path(file).resolve()
    )
