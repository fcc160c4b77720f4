"""Gives every kind of simulator one shape: call it with the parameters, close it at the end."""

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
            given = given(*self._args, **self._kwargs)
            self._args, self._kwargs = (), {}
            self._close = getattr(given, "close", None)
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

    def _resolve(self, returned: Any) -> Any:
        if not isinstance(returned, Awaitable):
            return returned
        import asyncio  # Slow to import, and seldom needed.

        self._loop = self._loop or asyncio.new_event_loop()
        return self._loop.run_until_complete(returned)


def is_ray(thing: Any, *kinds: str) -> bool:
    """Whether `thing` is an instance of a class of Ray's, by name, without importing Ray."""
    return any(
        base.__name__ in kinds and base.__module__.startswith("ray.")
        for base in type(thing).__mro__
    )


def without_ray(simulator: Any) -> Any:
    """The class or function under a `@ray.remote`, and anything else as it is."""
    if is_ray(simulator, "ActorClass"):
        return simulator.__ray_actor_class__
    return simulator._function if is_ray(simulator, "RemoteFunction") else simulator
