"""Calls to an actor that belongs to the user, which is never killed and never retried."""

import logging
import os
import re
import threading
import time
from collections.abc import Sequence
from concurrent.futures import Future
from dataclasses import replace
from typing import Any

import cloudpickle
import ray
from ray.exceptions import RayError, RayTaskError

from cages_dist.backends.base import cut_short
from cages_dist.backends.checks import attached
from cages_dist.backends.ray.connections import describe_loss
from cages_dist.core.errors import InputError, unknown
from cages_dist.core.problem import Source
from cages_workers import clock
from cages_workers.host import failure
from cages_workers.messages import Measurement, Task
from cages_workers.values import interpret

logger = logging.getLogger(__name__)

_PATIENCE_SECONDS = 30.0


def find_actor(source: Source) -> Any:
    """The handle of the source's actor, which is known to have the method."""
    actor = attached(source)
    assert actor
    handle = actor.actor
    if isinstance(handle, str):
        try:
            handle = ray.get_actor(actor.actor, namespace=actor.namespace)
        except ValueError:
            everyone: Any = ray.util.list_named_actors(all_namespaces=True)
            names = [f"{each['namespace']}/{each['name']}" for each in everyone]
            wanted = f"{actor.namespace or '(no namespace)'}/{actor.actor}"
            error = unknown("actor", wanted, names)
            raise InputError(f"source {source.name!r}: {error}") from None
    if not hasattr(handle, actor.method):
        methods = [name for name in handle._ray_method_signatures if not name.startswith("_")]
        raise InputError(f"source {source.name!r}: {unknown('method', actor.method, methods)}")
    return handle


def clock_reader() -> Any:
    """A function that reads the clocks inside an actor, which need not have this project."""

    def read(actor: object) -> tuple[float, float, str]:
        return seconds(os.getpid()), time.time(), os.uname().nodename

    cloudpickle.register_pickle_by_value(clock)
    try:
        seconds = cloudpickle.loads(cloudpickle.dumps(clock.tree_seconds))
    finally:
        cloudpickle.unregister_pickle_by_value(clock)
    return read


class AttachedConnection:
    """A connection to the user's actor, which answers for it as a worker would.

    It has nothing to set up, close or kill.
    """

    node: str | None = None

    def __init__(self, handle: Any, sources: Sequence[Source], read_clocks: Any) -> None:
        self._handle, self._read_clocks = handle, read_clocks
        self._sources = {source.name: source for source in sources}
        self._abandoned = False

    def send(self, method: str, *arguments: Any) -> None:
        self._reply: Future[Any] = Future()
        if method in {"unpack", "run"}:
            work = self._run if method == "run" else self._await_turn
            threading.Thread(target=self._answer, args=[work, *arguments], daemon=True).start()
        else:
            self._reply.set_result([] if method == "close" else None)

    def receive(self, timeout: float) -> Any:
        return self._reply.result(timeout)

    def cpu_seconds(self) -> None:
        return None

    def interrupt(self) -> None:
        """The actor finishes what it has begun."""

    def kill(self, *, closed: bool) -> None:
        self._abandoned = True

    def _answer(self, work: Any, argument: Any) -> None:
        try:
            self._reply.set_result(work(argument))
        except Exception as error:
            self._reply.set_exception(error)

    def _await_turn(self, payload: None) -> None:
        """Let the actor finish starting, or a call that timed out, before another clock runs."""
        timeouts = [3 * (source.timeout or 0) for source in self._sources.values()]
        try:
            self._call("__ray_call__", self._read_clocks).result(max(_PATIENCE_SECONDS, *timeouts))
        except (TimeoutError, RayError) as error:
            reason = describe_loss(error) if isinstance(error, RayError) else "it is busy"
            logger.warning("the actor of %s does not answer: %s", list(self._sources), reason)

    def _run(self, task: Task) -> Measurement:
        # The clocks have calls of their own, so that async actors dispatch the method as usual.
        started_at, measurement = time.time(), None
        try:
            before, started_at, self.node = self._call("__ray_call__", self._read_clocks).result()
            measurement = self._evaluate(task)
            after, finished_at, _ = self._call("__ray_call__", self._read_clocks).result()
        except RayError as error:
            if measurement:
                return replace(measurement, started_at=started_at, finished_at=time.time())
            # Not "lost", which would be retried: the call may have run.
            reason = f"the actor is unavailable: {describe_loss(error)}"
            return cut_short(task, "failed", reason, started_at)
        return replace(
            measurement,
            cpu_seconds=max(after - before, 0.0),
            wall_seconds=max(finished_at - started_at, 0.0),
            started_at=started_at,
            finished_at=finished_at,
        )

    def _evaluate(self, task: Task) -> Measurement:
        source = self._sources[task.source]
        actor = attached(source)
        assert actor
        try:
            reply = self._call(actor.method, task.parameters, *source.args, **source.kwargs)
            return interpret(task.id, reply.result())
        except RayTaskError as error:
            # Only Ray's own text has the actor's frames; it comes with colour codes.
            frames = re.sub(r"\x1b\[\d+m", "", str(error))
            return replace(failure(task.id, error.cause), traceback=frames)
        except TypeError as error:  # Ray checks the method's signature before it sends the call.
            return failure(task.id, error)

    def _call(self, method: str, /, *args: Any, **kwargs: Any) -> Future[Any]:
        if self._abandoned:
            raise RayError("the evaluation was abandoned")
        remote = getattr(self._handle, method).options(max_task_retries=0, retry_exceptions=False)
        future: Future[Any] = remote.remote(*args, **kwargs).future()
        return future
