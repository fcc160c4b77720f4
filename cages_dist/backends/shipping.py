"""Packs simulators for workers in other processes."""

import functools
import io
import marshal
import multiprocessing
import pickle
import sys
from collections.abc import Sequence
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from cages_dist.backends.remote_options import remote_options
from cages_dist.backends.user_code import search_path
from cages_dist.core.errors import InputError
from cages_dist.core.problem import Problem, Source
from cages_dist.core.simulators import Command
from cages_workers.host import Recipe
from cages_workers.imports import is_users
from cages_workers.payload import WorkerPayload
from cages_workers.script import cached
from cages_workers.simulators import is_ray, without_ray

_CACHED: Any = type(functools.cache(len))


def recipe(source: Source) -> Recipe:
    simulator, args, kwargs = source.simulator, source.args, source.kwargs
    plain = simulator.program if isinstance(simulator, Command) else without_ray(simulator)
    if remote_options(source) is not None:
        args, kwargs = list(map(_fetched, args)), {key: _fetched(kwargs[key]) for key in kwargs}
    return Recipe(plain, args, kwargs)


def pack(problem: Problem, sources: Sequence[Source], work_dir: Path | None) -> WorkerPayload:
    """The payload for a worker on this machine."""
    return WorkerPayload(
        recipes={source.name: _pickled(source) for source in sources},
        example=pickle.dumps(dict(problem.first_point)),
        path=search_path(),
        cwd=str(Path.cwd()),
        argv=sys.argv,
        start_method=multiprocessing.get_start_method(allow_none=True),
        work_dir=work_dir,
    )


def _fetched(argument: Any) -> Any:
    """Ray gives a remote class or function the object behind a reference."""
    is_reference = is_ray(argument, "ObjectRef", "ClientObjectRef")
    return argument.future().result() if is_reference else argument


def _pickled(source: Source) -> tuple[bytes, bytes]:
    """Two pickles: the definitions that go by value, then the recipe that uses them."""
    stream, contents = io.BytesIO(), recipe(source)
    pickler = _Pickler(stream)
    try:
        split = pickler.dump_both([], contents)
        # Only now are they known. They go first, so that a pool's processes need not load the rest.
        if definitions := list(pickler.definitions):
            split = pickler.dump_both(definitions, contents)
    except (pickle.PicklingError, TypeError, AttributeError, ValueError, RuntimeError) as error:
        raise InputError(
            f"source {source.name!r} cannot be sent to a worker: {error}. Make such things in the "
            "constructor of a simulator class, or use the backend 'inline'"
        ) from error
    finally:
        for module in pickler.by_value:
            cloudpickle.unregister_pickle_by_value(module)
    return stream.getvalue()[:split], stream.getvalue()[split:]


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """A pickler that also sends by value the modules that a worker cannot, or must not, import."""

    def __init__(self, stream: io.BytesIO) -> None:
        super().__init__(stream)
        self._stream = stream
        self.by_value: list[ModuleType] = []
        self.definitions: list[Any] = []
        self._seen = {"__main__", *cloudpickle.list_registry_pickle_by_value()}

    def dump_both(self, first: object, second: object) -> int:
        """Start afresh, and return where in the stream the second begins."""
        self._stream.truncate(self._stream.seek(0))
        self.clear_memo()
        self.dump(first)
        split = self._stream.tell()
        self.dump(second)
        return split

    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, CodeType):
            # cloudpickle would drop the file's name, and with it the lines in a traceback.
            return marshal.loads, (marshal.dumps(thing),)
        if isinstance(thing, ModuleType):
            self._goes_by_value(thing.__name__)
        elif isinstance(thing, FunctionType | type | _CACHED) and self._goes_by_value(
            thing.__module__
        ):
            if getattr(sys.modules.get(thing.__module__), thing.__name__, None) is thing:
                self.definitions.append(thing)
            if isinstance(thing, _CACHED):  # It would go by name.
                return cached, (thing.__wrapped__, thing.cache_parameters())
        return super().reducer_override(thing)

    def _goes_by_value(self, name: str) -> bool:
        module = sys.modules.get(name)
        if module and name not in self._seen:
            self._seen.add(name)
            if is_users(module) and not _can_import(module):
                cloudpickle.register_pickle_by_value(module)
                self.by_value.append(module)
        return name == "__main__" or module in self.by_value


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
