"""Gives every kind of simulator one shape: call it with the parameters, close it at the end."""

import inspect
from collections.abc import Awaitable, Callable, Mapping, Sequence
from typing import Any, Self


class Simulator:
    """A function, a class or an object with `evaluate`, set up in this process.

    `args` and `kwargs` go to the constructor of a class, and after the parameters to anything else.
    """

    def __init__(
        self, given: Any, args: Sequence[Any] = (), kwargs: Mapping[str, Any] | None = None
    ) -> None:
        given = without_ray(given)
        self._args, self._kwargs = args, kwargs or {}
        self._close: Callable[[], Any] | None = None
        self._loop: Any = None
        if isinstance(given, type):
            given = self._build(given)
            self._args, self._kwargs = (), {}
            self._close = closer(given)
        self._evaluate = getattr(given, "evaluate", given)

    def __call__(self, parameters: Mapping[str, Any]) -> Any:
        return self._resolve(self._evaluate(parameters, *self._args, **self._kwargs))

    def close(self) -> None:
        """Close the object, if it was built here."""
        try:
            if self._close:
                self._resolve(self._close())
        finally:
            if self._loop:
                self._loop.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _build(self, kind: type) -> Any:
        async def in_the_loop() -> Any:
            return kind(*self._args, **self._kwargs)

        # As under Ray, the constructor of an async class may start tasks.
        if inspect.iscoroutinefunction(getattr(kind, "evaluate", kind.__call__)):
            return self._resolve(in_the_loop())
        return kind(*self._args, **self._kwargs)

    def _resolve(self, returned: Any) -> Any:
        if not isinstance(returned, Awaitable):
            return returned
        import asyncio  # Slow to import, and seldom needed.

        self._loop = self._loop or asyncio.new_event_loop()
        return self._loop.run_until_complete(returned)


def closer(simulator: Any) -> Callable[[], Any] | None:
    """The method of a class or an object that ends it, under our name for that or Ray's."""
    return getattr(simulator, "close", None) or getattr(simulator, "__ray_shutdown__", None)


def is_ray(thing: Any, *kinds: str) -> bool:
    """Whether `thing` is an instance of a class of Ray's, by name, without importing Ray."""
    return any(
        base.__name__ in kinds and base.__module__.partition(".")[0] == "ray"
        for base in type(thing).__mro__
    )


def without_ray(simulator: Any) -> Any:
    """The class or function under a `@ray.remote`, and anything else as it is."""
    return unwrapped(simulator)[0]


def unwrapped(simulator: Any) -> tuple[Any, dict[str, Any] | None]:
    """That, and the options of its `@ray.remote` and `.options(...)`; None if it is not remote."""
    if is_ray(simulator, "ActorOptionWrapper", "FuncWrapper"):
        # What `.options(...)` returns keeps both only in the closure of its method.
        held = inspect.getclosurevars(simulator.remote).nonlocals
        plain, options = unwrapped(held.get("actor_cls") or held["func_cls"])
        return plain, {**(options or {}), **held["updated_options"]}
    if is_ray(simulator, "ActorClass"):
        return simulator.__ray_actor_class__, dict(simulator._default_options)
    if is_ray(simulator, "RemoteFunction"):
        return simulator._function, dict(simulator._default_options)
    return simulator, None
