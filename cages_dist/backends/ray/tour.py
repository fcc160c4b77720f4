"""Takes each source to each kind of node that a run could place it on, for `cages check`."""

from collections.abc import Generator, Hashable, Iterator, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

from cages_dist.backends.base import Backend
from cages_dist.backends.checks import attached
from cages_dist.backends.ray import cluster, session
from cages_dist.backends.ray.connections import short_id
from cages_dist.backends.ray.placement import actor_options, request, shortfall
from cages_dist.backends.ray.provider import open_on_node
from cages_dist.core.problem import Problem, Source

# These differ between nodes that are alike.
_INCIDENTAL = {"memory", "object_store_memory", "ray.io/node-id", "ray.io/node_id"}


def untried_nodes(
    problem: Problem, tried: Mapping[str, str | None], work_dir: Path, address: str | None
) -> Generator[tuple[Source, Backend], None, None]:
    """Each source with a backend on each further kind of node, which lasts until the next.

    `tried` names the node on which each source has run already.
    """
    if session.is_embedded(address):
        return
    with session.joined(address):
        for source in filter(_may_go_anywhere, problem.sources):
            for node_id in _one_of_each_kind(source, tried[source.name] or ""):
                with closing(open_on_node(problem, source, node_id, work_dir)) as backend:
                    yield source, backend


def _may_go_anywhere(source: Source) -> bool:
    options = actor_options(source)
    is_free = isinstance(options.get("scheduling_strategy", "DEFAULT"), str)
    return is_free and "placement_group" not in options and not attached(source)


def _one_of_each_kind(source: Source, tried: str) -> Iterator[str]:
    needs, nodes = request(actor_options(source)), cluster.live_nodes()
    seen = {_kind(node) for node in nodes if tried.endswith(short_id(node["NodeID"]))}
    for node in nodes:
        if _kind(node) not in seen and not shortfall(needs, [cluster.offer(node, [needs])]):
            seen.add(_kind(node))
            yield node["NodeID"]


def _kind(node: Mapping[str, Any]) -> Hashable:
    """Its resources and labels. The head has a resource of its own, and so is a kind."""
    incidental = {*_INCIDENTAL, f"node:{node['NodeManagerAddress']}"}
    traits = node["Resources"] | node.get("Labels", {})
    return frozenset(each for each in traits.items() if each[0] not in incidental)
