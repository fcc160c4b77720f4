"""The methods of the benchmark, and which of them suit a case."""

from collections.abc import Mapping

from cages_dist.bench.case import TARGET_ONLY, THREE_LEVELS, Case
from cages_dist.bench.output_peers import OUTPUT_PEERS, OutputPeer
from cages_dist.bench.peers import PEERS, Peer
from cages_dist.bench.strategy_runs import Restatement
from cages_dist.search.strategies import STRATEGIES

OURS = "cages"
ALONE, LEVELS = OURS + TARGET_ONLY, OURS + THREE_LEVELS
KNOB_PEERS = {
    ALONE: Restatement(f"`{OURS}` with the target setting alone", OURS, Case.target_only),
    LEVELS: Restatement(f"`{OURS}` with three settings as plain sources", OURS, Case.three_levels),
}
METHODS = (*STRATEGIES, *dict.fromkeys([*PEERS, *OUTPUT_PEERS, *KNOB_PEERS]))
QUICK_METHODS = (OURS, "cobyqa", "two-stage", "cma-cheap")


def peers_for(case: Case) -> Mapping[str, Peer | OutputPeer | Restatement]:
    if case.kind == "knobs":
        return KNOB_PEERS
    if case.kind == "plain":
        return PEERS
    return {name: peer for name, peer in OUTPUT_PEERS.items() if case.kind in peer.kinds}


def methods_for(case: Case) -> list[str]:
    """Of the strategies, only the default goes beyond one number and the bounds."""
    return [*(STRATEGIES if case.kind == "plain" else [OURS]), *peers_for(case)]
