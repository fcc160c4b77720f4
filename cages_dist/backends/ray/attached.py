"""Calls to an actor that belongs to the user, which is never killed and never retried."""

import logging
import re
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import replace
from typing import Any

import ray
from ray.exceptions import RayError, RayTaskError

from cages_dist.backends.base import cut_short
from cages_dist.backends.checks import attached
from cages_dist.backends.ray.connections import describe_loss
from cages_dist.backends.ray.visitors import Clocks, Visitors
from cages_dist.core.errors import InputError, unknown
from cages_dist.core.problem import Source
from cages_workers.faults import failure, full_disk
from cages_workers.messages import DiskFull, Measurement, Reply, Task
from cages_workers.values import interpret

logger = logging.getLogger(__name__)

_TURN_SECONDS = 30.0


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
        known = getattr(handle, "_ray_method_signatures", ())  # Ray has no public list.
        methods = [name for name in known if not name.startswith("_")]
        raise InputError(f"source {source.name!r}: {unknown('method', actor.method, methods)}")
    return handle


class AttachedConnection:
    """A connection to the user's actor, which answers for it as a worker would.

    It has nothing to set up, close or kill.
    """

    node: str | None = None

    def __init__(self, handle: Any, sources: Sequence[Source], visitors: Visitors) -> None:
        self._handle, self._visitors = handle, visitors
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
            self._visit(self._visitors.read_clocks).result(max(_TURN_SECONDS, *timeouts))
        except (TimeoutError, RayError) as error:
            reason = describe_loss(error) if isinstance(error, RayError) else "it is busy"
            logger.warning("the actor of %s does not answer: %s", list(self._sources), reason)

    def _run(self, task: Task) -> Reply:
        # The clocks have calls of their own, so that async actors dispatch the method as usual.
        started_at = time.time()
        try:
            before, started_at, self.node = self._visit(self._visitors.read_clocks).result()
            reply, clocks = self._evaluate(task)
        except RayError as error:
            # Not "lost", which would be retried: the call may have run.
            reason = f"the actor is unavailable: {describe_loss(error)}"
            return cut_short(task, "failed", reason, started_at)
        if isinstance(reply, DiskFull):
            return reply
        after, finished_at, _ = clocks or (None, time.time(), None)
        return replace(
            reply,
            cpu_seconds=None if after is None else max(after - before, 0.0),
            wall_seconds=max(finished_at - started_at, 0.0),
            started_at=started_at,
            finished_at=finished_at,
        )

    def _evaluate(self, task: Task) -> tuple[Measurement | DiskFull, Clocks | None]:
        source = self._sources[task.source]
        actor = attached(source)
        assert actor
        try:
            returned = self._call(actor.method, task.parameters, *source.args, **source.kwargs)
        except TypeError as error:  # Ray checks the method's signature before it sends the call.
            return failure(task.id, error), self._last_clocks()
        with suppress(RayError):
            facts, clocks = self._visit(self._visitors.appraise, task.id, returned).result()
            return Measurement(**facts), clocks
        # The method has raised, or else the actor may have gone just after it returned.
        try:
            return interpret(task.id, returned.future().result()), None
        except RayTaskError as error:
            # Only Ray's own text has the actor's frames; it comes with colour codes.
            frames = re.sub(r"\x1b\[\d+m", "", str(error))
            failed = replace(failure(task.id, error.cause), traceback=frames)
            return full_disk(error.cause) or failed, self._last_clocks()

    def _last_clocks(self) -> Clocks | None:
        with suppress(RayError):
            clocks: Clocks = self._visit(self._visitors.read_clocks).result()
            return clocks
        return None

    def _visit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        future: Future[Any] = self._call("__ray_call__", function, *arguments).future()
        return future

    def _call(self, method: str, /, *args: Any, **kwargs: Any) -> Any:
        if self._abandoned:
            raise RayError("the evaluation was abandoned")
        remote = getattr(self._handle, method).options(max_task_retries=0, retry_exceptions=False)
        return remote.remote(*args, **kwargs)
