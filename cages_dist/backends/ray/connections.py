"""Calls to a worker that is a Ray actor of our own."""

import logging
import os
import pickle
import signal
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

import ray
from ray.exceptions import RayError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from cages_dist.backends.connection import WorkerLost
from cages_dist.backends.ray.visitors import Visitors
from cages_workers.processes import ProcessTree
from cages_workers.worker import Identity

logger = logging.getLogger(__name__)

_ERRAND_SECONDS = 30.0
_EXIT_SECONDS = 3.0


class ActorConnection:
    """A connection to a worker actor, which it asks Ray to start."""

    def __init__(
        self, actor_class: Any, options: Mapping[str, Any], visitors: Visitors, *, embedded: bool
    ) -> None:
        require_session()
        self._mark = ProcessTree().mark
        # The journal has every evaluation, so Ray's own record of each call is only a cost.
        options = {"num_cpus": 1, "enable_task_events": False, **options}
        # Ray must repeat nothing: only the driver knows what an evaluation has cost.
        options = {**options, "max_restarts": 0, "max_task_retries": 0}
        self._actor = actor_class.options(**options).remote(self._mark)
        self._visitors, self._embedded = visitors, embedded
        self._identity: Identity | None = None

    @property
    def node(self) -> str | None:
        if not self._identity or self._embedded:
            return self._identity.node if self._identity else None
        return f"{self._identity.node}/{short_id(str(self._identity.node_id))}"

    def send(self, method: str, *arguments: Any) -> None:
        require_session()
        if method == "run":
            reference = self._actor.run.remote(pickle.dumps(*arguments))
        else:
            reference = self._actor.call.remote(method, *arguments)
        # Waiting on a future, not inside Ray, is safe while another thread shuts Ray down.
        self._reply: Future[Any] = reference.future()

    def receive(self, timeout: float) -> Any:
        try:
            reply = self._reply.result(timeout)
        except RayError as error:
            raise WorkerLost(f"the worker was lost: {describe_loss(error)}") from error
        if isinstance(reply, Identity):
            self._identity = reply
        return pickle.loads(reply) if isinstance(reply, bytes) else reply

    def cpu_seconds(self) -> float | None:
        assert self._identity
        seconds: float | None = self._on_node(self._visitors.tree_seconds, self._identity.pid)
        return seconds

    def interrupt(self) -> None:
        assert self._identity
        with suppress(ProcessLookupError):
            self._on_node(os.kill, self._identity.pid, signal.SIGINT)

    def kill(self, *, closed: bool) -> None:
        require_session()
        ray.kill(self._actor)
        # On other nodes the actor's guard does this, a moment later.
        if self._identity and self._is_here():
            ProcessTree(self._mark, leader=self._identity.pid).kill(grace=_EXIT_SECONDS)

    def _is_here(self) -> bool:
        assert self._identity
        require_session()
        by_client = ray.util.client.ray.is_connected()
        return not by_client and self._identity.node_id == ray.get_runtime_context().get_node_id()

    def _on_node(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Call a function next to the actor, which is too busy to answer for itself."""
        assert self._identity
        if self._is_here():
            return function(*arguments)
        node: Any = NodeAffinitySchedulingStrategy(str(self._identity.node_id), soft=False)
        errand = ray.remote(num_cpus=0, max_retries=0, scheduling_strategy=node)(
            lambda: function(*arguments)
        )
        try:
            return errand.remote().future().result(_ERRAND_SECONDS)
        except (RayError, TimeoutError) as error:
            logger.info("node %s did not answer: %s", self.node, error)
            return None


def short_id(node_id: str) -> str:
    """What ends a node's name. Host names repeat, in containers and as clouds reuse addresses."""
    return node_id[:8]


def require_session() -> None:
    """After a shutdown, a call to Ray would start a new one, with none of our privacy settings."""
    if not ray.is_initialized():
        raise WorkerLost("Ray has been shut down")


def describe_loss(error: RayError) -> str:
    """Ray's explanation without its lines of identifiers, so that equal causes read alike."""
    lines = [line for line in str(error).splitlines() if line.strip() and line[0] != "\t"]
    return lines[-1].partition(" Some common causes")[0][:300] if lines else type(error).__name__
