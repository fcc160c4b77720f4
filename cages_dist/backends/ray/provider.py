"""Decides how many actors each source gets, on a cluster that may grow and shrink."""

import logging
import math
import os
import time
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from cages_dist.backends.base import Blueprint
from cages_dist.backends.checks import attached
from cages_dist.backends.connection import WorkerConnection
from cages_dist.backends.machine import cores, local_thread_limits, thread_limits
from cages_dist.backends.pool import Pool
from cages_dist.backends.pooled import PooledBackend
from cages_dist.backends.ray import cluster, session
from cages_dist.backends.ray.addressing import addressed, for_nested_tasks
from cages_dist.backends.ray.attached import AttachedConnection, find_actor
from cages_dist.backends.ray.bootstrap import actor_class
from cages_dist.backends.ray.connections import ActorConnection
from cages_dist.backends.ray.nesting import StarvationWatch, starts_tasks
from cages_dist.backends.ray.placement import (
    Resources,
    actor_options,
    describe,
    request,
    share_out,
    shortfall,
)
from cages_dist.backends.ray.visitors import Visitors
from cages_dist.backends.remote_options import max_calls, runtime_env
from cages_dist.backends.shipping import pack
from cages_dist.backends.user_code import user_files
from cages_dist.core.errors import CagesError, InputError, positive_number
from cages_dist.core.problem import Problem, Source
from cages_workers.payload import WorkerPayload

logger = logging.getLogger(__name__)

_TIMEOUT_VARIABLE = "CAGES_PLACEMENT_TIMEOUT"
_HOPELESS_SECONDS, _HOPEFUL_SECONDS = 20.0, 900.0
_WARNING_SECONDS = 30.0


def prepare_ray(
    problem: Problem, workers: int | None, work_dir: Path | None, address: str | None
) -> Blueprint:
    workers = (workers or cores()) if session.is_embedded(address) else workers
    provider = RayProvider(problem, problem.sources, workers, work_dir, address)
    return partial(PooledBackend, provider, workers)


def open_on_node(
    problem: Problem, source: Source, node_id: str, work_dir: Path | None
) -> PooledBackend:
    """One worker for one source, on a node of the cluster that is connected."""
    provider = RayProvider(problem, [source], 1, work_dir, None)
    provider.keep_to(node_id)
    return PooledBackend(provider, 1)


class RayProvider:
    """The provider of worker actors on a Ray cluster.

    Sources with needs of their own get actors of their own. The rest share theirs.
    """

    def __init__(
        self,
        problem: Problem,
        sources: Sequence[Source],
        workers: int | None,
        work_dir: Path | None,
        address: str | None,
    ) -> None:
        self._workers, self._address = workers, address
        self._embedded = embedded = session.is_embedded(address)
        self._timeout = _chosen_timeout()
        self._attached = [
            replace(each, cost=None, noise=None) for each in sources if attached(each)
        ]
        if embedded and self._attached:
            raise InputError(
                f"source {self._attached[0].name!r} is a running actor, but no cluster is named: "
                "give its address, set RAY_ADDRESS, or call ray.init first"
            )
        hosted = [source for source in sources if not attached(source)]
        shared = [source for source in hosted if not _is_special(source)]
        groups = {Pool([each], each.replicas): [each] for each in filter(_is_special, hosted)}
        groups |= {Pool(shared, None): shared} if shared else {}
        self.pools = list(groups)
        self._options = {pool: actor_options(group[0]) for pool, group in groups.items()}
        self._states_cpus = {pool for pool in groups if "num_cpus" in self._options[pool]}
        self._runtime_envs = {pool: runtime_env(group[0]) for pool, group in groups.items()}
        self._nests = any(map(starts_tasks, hosted))
        if self._nests:
            for pool, options in self._options.items():
                self._options[pool] = for_nested_tasks(options, embedded=embedded)
        self._starvation = StarvationWatch()
        self._needs = {pool: request(options) for pool, options in self._options.items()}
        self._payloads: dict[Pool, Any] = {
            pool: pack(problem, group, work_dir) for pool, group in groups.items()
        }
        self._code = {} if embedded else user_files()
        self._handles: dict[Pool, tuple[Any, list[Source]]] = {}
        self._warned: set[Pool] = set()
        self._may_grow = False

    def keep_to(self, node_id: str) -> None:
        for options in self._options.values():
            options["scheduling_strategy"] = NodeAffinitySchedulingStrategy(node_id, soft=False)

    def open(self) -> None:
        with ExitStack() as cleanup:
            self._lifeline = cleanup.enter_context(
                session.embedded(self._fit_in())
                if self._embedded
                else session.joined(self._address)
            )
            cleanup.callback(self._payloads.clear)
            self._settle_in()
            self._session = cleanup.pop_all()

    def _settle_in(self) -> None:
        self._actor_class = actor_class()
        for pool, payload in self._payloads.items():
            self._payloads[pool] = ray.put(replace(self._addressed(payload, pool), code=self._code))
            pool.placed_at = time.monotonic()  # Starting Ray was no wait for a node.
        self._visitors = Visitors()
        # Sources that share an actor share its turns, or each would be charged the other's time.
        by_actor: dict[Any, list[Source]] = {}
        for source in self._attached:
            by_actor.setdefault(find_actor(source), []).append(source)
        for handle, sources in by_actor.items():
            self.pools.append(Pool(sources, max(source.replicas or 1 for source in sources)))
            self._handles[self.pools[-1]] = handle, sources

    def answers(self) -> bool:
        return self._lifeline.holds()

    def sizes(self) -> dict[Pool, int]:
        self._starvation.look(list(self._options))
        # A stated number is requested whether it fits or not, for the autoscaler to see.
        workers = self._workers
        fitting = {} if workers else self._fitting(cluster.nodes(self._needs.values()))
        wanted = {pool: pool.limit or workers or max(fitting[pool], 1) for pool in self.pools}
        return {pool: min(size, workers or size) for pool, size in wanted.items()}

    def connect(self, pool: Pool) -> WorkerConnection:
        if pool in self._handles:
            return AttachedConnection(*self._handles[pool], self._visitors)
        options = self._options[pool]
        return ActorConnection(self._actor_class, options, self._visitors, embedded=self._embedded)

    def payload(self, pool: Pool) -> object:
        return self._payloads.get(pool)

    def is_crowded_out(self, pool: Pool, waited: float) -> bool:
        if pool in self._handles:
            return False
        nodes = cluster.nodes(self._needs.values())
        lack = shortfall(self._needs[pool], nodes)
        if not lack and not self._fitting(nodes)[pool]:
            lack = "the cluster has too little for that and the other sources at once"
        if lack and not self._may_grow:
            self._may_grow = cluster.may_be_growing()
        hopeless = lack and not (pool.has_served or self._may_grow)
        message = self._needs_of(pool) + f", but {lack or 'none of that has come free'}"
        if hopeless and self._embedded:
            raise CagesError(message)
        timeout = self._timeout or (_HOPELESS_SECONDS if hopeless else _HOPEFUL_SECONDS)
        if waited > timeout:
            raise CagesError(f"{message}. To wait longer, set {_TIMEOUT_VARIABLE} (seconds)")
        if (lack or waited > _WARNING_SECONDS) and pool not in self._warned:
            logger.warning("%s; waiting for a node", message)
            self._warned.add(pool)
        return not lack

    def close(self) -> None:
        self._session.close()

    def _fit_in(self) -> int:
        """Size the pools for this machine, and return the CPUs that an embedded Ray must offer.

        That may be more than there are cores, as only `workers` of the actors run at a time.
        Simulators' own tasks get the cores once more.
        """
        assert self._workers
        room, total = max(cores(), self._workers), 0.0
        for pool in self.pools:
            cpus = self._needs[pool].get("CPU", 0)
            if cpus > room:
                raise InputError(f"{self._needs_of(pool)}, but this machine has {cores()} CPU")
            pool.limit = min(pool.limit or int(room / (cpus or 1)), self._workers)
            total += cpus * pool.limit
        leaves_room = self._nests or any("CPU" not in needs for needs in self._needs.values())
        return math.ceil(total) + (cores() if leaves_room else 0)

    def _addressed(self, payload: WorkerPayload, pool: Pool) -> WorkerPayload:
        environment = thread_limits(self._needs[pool].get("CPU", 1))
        if self._embedded:
            if self._workers and pool not in self._states_cpus:
                environment = local_thread_limits(self._workers)
            environment["HOME"] = str(Path.home())
        envs = [cluster.job_runtime_env(), self._runtime_envs[pool]]
        return addressed(payload, environment, envs, embedded=self._embedded)

    def _fitting(self, nodes: list[Resources]) -> dict[Pool, int]:
        # A worker that asks for no CPU still gets no more than a CPU's worth of company.
        cpus = max(sum(node.get("CPU", 0) for node in nodes), 1)
        limits = [
            pool.limit or (math.inf if "CPU" in needs else cpus)
            for pool, needs in self._needs.items()
        ]
        counts = share_out(list(self._needs.values()), limits, nodes)
        return dict(zip(self._needs, counts, strict=True))

    def _needs_of(self, pool: Pool) -> str:
        names = ", ".join(repr(source.name) for source in pool.sources)
        return f"a worker for {names} needs {describe(self._needs[pool]) or 'a node'}"


def _is_special(source: Source) -> bool:
    return bool(source.replicas or actor_options(source) or max_calls(source))


def _chosen_timeout() -> float | None:
    if not (text := os.environ.get(_TIMEOUT_VARIABLE)):
        return None
    try:
        return positive_number(_TIMEOUT_VARIABLE, float(text))
    except ValueError:
        raise InputError(f"{_TIMEOUT_VARIABLE}: expected seconds, got {text!r}") from None
