"""Looks after simulators that start Ray tasks or actors of their own.

Ray takes a CPU back from a task that waits for others, but not from an actor. So workers that
held every CPU would wait for ever.
"""

import logging
import time
from collections.abc import Iterator, Sequence
from functools import partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

from cages_dist.backends.pool import Pool
from cages_dist.backends.ray import cluster
from cages_dist.backends.ray.placement import describe
from cages_dist.core.problem import Source
from cages_workers.imports import is_installed
from cages_workers.simulators import without_ray

logger = logging.getLogger(__name__)

_LOOK_SECONDS = 5.0


def starts_tasks(source: Source) -> bool:
    """Whether the user's code, as far as it can be followed from the simulator, calls on Ray."""
    waiting = [without_ray(source.simulator), *source.args, *source.kwargs.values()]
    seen, names = {}, set()
    while waiting:
        if id(thing := waiting.pop()) in seen:
            continue
        seen[id(thing)] = thing
        if not isinstance(thing, FunctionType):
            waiting += _parts(thing)
        elif not is_installed(thing.__code__.co_filename):
            names |= (its_names := set(_names(thing.__code__)))
            waiting += _used_by(thing, its_names)
    return "remote" in names and ("ray" in names or any(map(_is_remote, seen.values())))


def _is_remote(thing: Any) -> bool:
    return without_ray(thing) is not thing


def _names(code: CodeType) -> Iterator[str]:
    yield from (*code.co_names, *code.co_varnames, *code.co_freevars)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _used_by(function: FunctionType, names: set[str]) -> Iterator[Any]:
    cells = (cell for cell in function.__closure__ or () if cell != type(cell)())
    used = [cell.cell_contents for cell in cells]
    used += [function.__globals__[name] for name in names & function.__globals__.keys()]
    for thing in used:
        if isinstance(thing, ModuleType):
            yield from (vars(thing)[name] for name in names & vars(thing).keys())
        else:
            yield thing


def _parts(thing: Any) -> list[Any]:
    if isinstance(thing, partial):
        return [thing.func, *thing.args, *thing.keywords.values()]
    if isinstance(thing, MethodType):
        return [thing.__self__]
    if isinstance(thing, staticmethod | classmethod):
        return [thing.__func__]
    if isinstance(thing, type):
        return [member for kind in thing.__mro__ for member in vars(kind).values()]
    return [] if _is_remote(thing) else [type(thing)]


class StarvationWatch:
    """The look-out for tasks that wait for what the workers hold, which `starts_tasks` may miss."""

    def __init__(self) -> None:
        self._next_look = time.monotonic() + _LOOK_SECONDS
        self._suspicious = self._warned = False

    def look(self, pools: Sequence[Pool]) -> None:
        if self._warned or time.monotonic() < self._next_look:
            return
        self._next_look = time.monotonic() + _LOOK_SECONDS
        at_work = any(pool.count("starting", "busy") for pool in pools)
        waiting = cluster.waiting() if at_work else []
        ours = sum(pool.count("requested") for pool in pools)
        was_suspicious, self._suspicious = self._suspicious, sum(n for _, n in waiting) > ours
        if was_suspicious and self._suspicious:
            self._warned = True
            logger.warning(
                "Ray has tasks or actors that are waiting for %s. If a simulator started them, it "
                "may wait for ever, as workers keep their resources: use fewer `workers`, or give "
                "the sources `cpus=0`",
                "; ".join(describe(needs) or "a node" for needs, _ in waiting),
            )
