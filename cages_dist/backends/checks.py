"""Finds mistakes in simulators before any worker starts."""

import inspect
from collections.abc import Callable
from typing import Any

from cages_dist.backends.remote_options import check_options
from cages_dist.core.errors import InputError, unknown
from cages_dist.core.problem import Problem, Source
from cages_dist.core.simulators import Actor, Command
from cages_workers.simulators import is_ray, without_ray

BACKENDS = ("local", "ray", "inline")


def check_simulators(problem: Problem, backend: str) -> None:
    if backend not in BACKENDS:
        raise unknown("backend", backend, BACKENDS)
    for source in problem.sources:
        try:
            _check(source, problem, backend)
        except InputError as error:
            raise InputError(f"source {source.name!r}: {error}") from None
        if backend == "ray":
            check_options(source)


def check_address(address: str | None, backend: str) -> None:
    if address is not None and backend != "ray":
        raise InputError(f"an address names a Ray cluster: expected backend 'ray', got {backend!r}")


def attached(source: Source) -> Actor | None:
    """The running actor that evaluates a source, if one does."""
    if is_ray(source.simulator, "ActorHandle", "ClientActorHandle"):
        return Actor(source.simulator)
    return source.simulator if isinstance(source.simulator, Actor) else None


def _check(source: Source, problem: Problem, backend: str) -> None:
    simulator = without_ray(source.simulator)
    if simulator is None:
        raise InputError(
            "it has no simulator. Give it one (in a study file: python, command or actor), or "
            "evaluate its queries yourself, with `cages ask` and `cages tell` or an Optimizer"
        )
    if attached(source):
        if backend != "ray":
            raise InputError(f"it is a running Ray actor: expected backend 'ray', got {backend!r}")
    elif isinstance(simulator, Command):
        if source.args or source.kwargs:
            raise InputError("a command takes no args or kwargs; put them in its argument list")
        simulator.placeholders.check(source.with_settings(problem.first_point), problem.space)
    elif isinstance(simulator, type):
        if not {"evaluate", "__call__"} & set(dir(simulator)):
            raise InputError(f"expected {simulator.__name__} to have a method evaluate(parameters)")
        _check_call(simulator, "its args and kwargs", *source.args, **source.kwargs)
    elif callable(function := getattr(simulator, "evaluate", simulator)):
        _check_call(function, "one mapping of parameters", {}, *source.args, **source.kwargs)
    else:
        raise InputError(
            "expected a function, a class with evaluate(parameters), a Command or an Actor, "
            f"got {simulator!r}"
        )


def _check_call(function: Callable[..., Any], given: str, /, *args: Any, **kwargs: Any) -> None:
    try:
        signature = inspect.signature(function, follow_wrapped=False)
    except (TypeError, ValueError):
        return  # Compiled code need not tell.
    try:
        signature.bind(*args, **kwargs)
    except TypeError as error:
        name = getattr(function, "__name__", "the simulator")
        raise InputError(f"cannot call {name}{signature} with {given}: {error}") from None
