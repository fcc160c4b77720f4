"""The methods of the benchmark, and which of them suit a case."""

from collections.abc import Mapping

from cages_dist.bench.case import Case
from cages_dist.bench.output_peers import OUTPUT_PEERS, OutputPeer
from cages_dist.bench.peers import PEERS, Peer
from cages_dist.search.strategies import STRATEGIES

OURS = "cages"
METHODS = (*STRATEGIES, *dict.fromkeys([*PEERS, *OUTPUT_PEERS]))
QUICK_METHODS = (OURS, "cobyqa", "two-stage", "cma-cheap")


def peers_for(case: Case) -> Mapping[str, Peer | OutputPeer]:
    if case.kind == "plain":
        return PEERS
    return {name: peer for name, peer in OUTPUT_PEERS.items() if case.kind in peer.kinds}


def methods_for(case: Case) -> list[str]:
    """Of the strategies, only the default goes beyond one number and the bounds."""
    return [*(STRATEGIES if case.kind == "plain" else [OURS]), *peers_for(case)]
