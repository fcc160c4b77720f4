"""What workers ask of a cluster, how many fit, and what is missing when none does."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from cages_dist.backends.remote_options import PASSED_ON, remote_options
from cages_dist.core.problem import Source

Resources = dict[str, float]

_ROUNDING = 1e-6
# A label selector counts as a resource, of which the nodes that meet it have plenty.
_LABEL = "label "


def actor_options(source: Source) -> dict[str, Any]:
    """What the source asks for, over what its `@ray.remote` does. Empty if it is like any other."""
    options = {
        key: each for key, each in (remote_options(source) or {}).items() if key in PASSED_ON
    }
    own = {"num_cpus": source.cpus, "num_gpus": source.gpus, "memory": source.memory}
    options |= {key: value for key, value in own.items() if value is not None}
    options["resources"] = {**options.get("resources", {}), **source.resources} or None
    return {key: value for key, value in options.items() if value is not None}


def request(options: Mapping[str, Any]) -> Resources:
    """One worker's needs, under the names that nodes use."""
    needs = {
        "CPU": options.get("num_cpus", 1),
        "GPU": options.get("num_gpus", 0),
        "memory": options.get("memory", 0),
        **options.get("resources", {}),
    }
    if accelerator := options.get("accelerator_type"):
        needs[f"accelerator_type:{accelerator}"] = 0.001
    if not options.get("fallback_strategy"):
        selector = options.get("label_selector", {})
        needs |= {f"{_LABEL}{key}={selector[key]}": 1 for key in selector}
    return {name: amount for name, amount in needs.items() if amount}


def with_labels(node: Resources, labels: Mapping[str, str], needed: Iterable[str]) -> Resources:
    """A node's resources, and those of the `needed` that stand for selectors which it meets."""
    met = {}
    for name in (each for each in needed if each.startswith(_LABEL)):
        key, _, wanted = name.removeprefix(_LABEL).partition("=")
        values = wanted.removeprefix("!").removeprefix("in(").removesuffix(")").split(",")
        if (labels.get(key) in [each.strip() for each in values]) != wanted.startswith("!"):
            met[name] = math.inf
    return node | met


def share_out(
    requests: Sequence[Resources], limits: Sequence[float], nodes: Sequence[Resources]
) -> list[int]:
    """How many workers of each kind the nodes hold, when the kinds take turns to place one."""
    free, counts = [dict(node) for node in nodes], [0] * len(requests)
    hosts = [[node for node in free if _fits(needs, node)] for needs in requests]
    # The choosiest kind goes first, and the others keep off its nodes while they can.
    turns = sorted(
        range(len(requests)), key=lambda kind: (len(hosts[kind]), -_cpus(requests[kind]))
    )
    wanted_by = {id(node): sum(_fits(needs, node) for needs in requests) for node in free}
    for candidates in hosts:
        candidates.sort(key=lambda node: (-wanted_by[id(node)], -_cpus(node)))
    while turns:
        kind = turns.pop(0)
        needs, candidates = requests[kind], hosts[kind]
        while candidates and not _fits(needs, candidates[-1]):
            candidates.pop()
        if candidates and counts[kind] < limits[kind]:
            for name, amount in needs.items():
                candidates[-1][name] -= amount
            counts[kind] += 1
            turns.append(kind)
    return counts


def shortfall(needs: Resources, nodes: Sequence[Resources]) -> str | None:
    """Why no node could hold such a worker, even if it were empty."""
    if any(_fits(needs, node) for node in nodes):
        return None
    most = {name: max((node.get(name, 0) for node in nodes), default=0) for name in needs}
    lacking = [name for name in needs if most[name] < needs[name]]
    if not lacking:
        return "no single node has all of that"
    return " and ".join(
        f"no node has more than {describe({name: most[name]})}"
        if most[name]
        else f"no node has the resource {name!r}"
        for name in lacking
    )


def describe(needs: Resources) -> str:
    return ", ".join(
        f"{amount / 2**30:.3g} GiB of memory" if name == "memory" else f"{amount:g} {name}"
        for name, amount in needs.items()
    )


def _cpus(resources: Resources) -> float:
    return resources.get("CPU", 0)


def _fits(needs: Resources, node: Resources) -> bool:
    return all(node.get(name, 0) >= amount - _ROUNDING for name, amount in needs.items())
