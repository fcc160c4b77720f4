"""What a cluster has, and what is waiting for it."""

import json
import logging
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import ray
from ray.exceptions import RayError

from cages_dist.backends.ray.placement import Resources, with_labels

logger = logging.getLogger(__name__)

# Ray promises no way to ask the autoscaler. The answers only serve warnings and timeouts, so a
# run does without them on a version that has moved these names.
_NO_ANSWER = (ImportError, AttributeError, RayError)


def live_nodes() -> list[dict[str, Any]]:
    return [node for node in ray.nodes() if node["Alive"]]


def offer(node: Mapping[str, Any], needs: Iterable[Resources]) -> Resources:
    """A node's resources, with the labels that any of the `needs` select."""
    names = {name for each in needs for name in each}
    return with_labels(node["Resources"], node.get("Labels", {}), names)


def nodes(needs: Collection[Resources]) -> list[Resources]:
    return [offer(node, needs) for node in live_nodes()]


def job_runtime_env() -> Mapping[str, Any]:
    found: Mapping[str, Any] = ray.get_runtime_context().runtime_env
    return found


def may_be_growing() -> bool:
    """Whether an autoscaler, of either version, is starting nodes; True if there is no telling."""
    if ray.util.client.ray.is_connected():
        return True
    try:
        from ray.experimental.internal_kv import _internal_kv_get

        if status := _internal_kv_get("__autoscaling_status"):
            report = json.loads(status).get("autoscaler_report") or {}
            return bool(report.get("pending_nodes") or report.get("pending_launches"))
        cluster = _status()
        return bool(cluster.pending_nodes or cluster.pending_launches)
    except _NO_ANSWER as error:
        logger.info("the cluster did not say whether it is growing: %s", error)
        return True


def waiting() -> list[tuple[Resources, int]]:
    """The needs of the tasks and actors that have no place yet, each with their number."""
    if ray.util.client.ray.is_connected():
        return []
    try:
        demands = _status().resource_demands.ray_task_actor_demand
        return [(dict(each.bundle), each.count) for one in demands for each in one.bundles_by_count]
    except _NO_ANSWER as error:
        logger.info("the cluster did not say what is waiting: %s", error)
        return []


def _status() -> Any:
    from ray.autoscaler.v2.sdk import get_cluster_status

    return get_cluster_status(ray.get_runtime_context().gcs_address)
