"""What a cluster has, and what is waiting for it."""

import json
import logging
from collections.abc import Iterable, Mapping
from typing import Any

import ray
from ray._private.ray_constants import DEBUG_AUTOSCALING_STATUS
from ray.autoscaler.v2.sdk import get_cluster_status
from ray.exceptions import RayError
from ray.experimental.internal_kv import _internal_kv_get

from cages_dist.backends.ray.placement import Resources, with_labels

logger = logging.getLogger(__name__)


def nodes(needs: Iterable[Resources]) -> list[Resources]:
    """The resources of each live node, with the labels that any of the `needs` select."""
    names = {name for each in needs for name in each}
    alive = (node for node in ray.nodes() if node["Alive"])
    return [with_labels(node["Resources"], node.get("Labels", {}), names) for node in alive]


def job_runtime_env() -> Mapping[str, Any]:
    found: Mapping[str, Any] = ray.get_runtime_context().runtime_env
    return found


def is_growing() -> bool:
    """Whether an autoscaler, of either version, is starting nodes."""
    if ray.util.client.ray.is_connected():
        return True  # A client cannot tell.
    if status := _internal_kv_get(DEBUG_AUTOSCALING_STATUS):
        report = json.loads(status).get("autoscaler_report") or {}
        return bool(report.get("pending_nodes") or report.get("pending_launches"))
    cluster = get_cluster_status(ray.get_runtime_context().gcs_address)
    return bool(cluster.pending_nodes or cluster.pending_launches)


def waiting() -> list[tuple[Resources, int]]:
    """The needs of the tasks and actors that have no place yet, each with their number."""
    if ray.util.client.ray.is_connected():
        return []
    try:
        demands = get_cluster_status(ray.get_runtime_context().gcs_address).resource_demands
    except RayError as error:  # This only serves a warning, which is not worth a run.
        logger.info("the cluster did not say what is waiting: %s", error)
        return []
    return [
        (dict(each.bundle), each.count)
        for demand in demands.ray_task_actor_demand
        for each in demand.bundles_by_count
    ]
