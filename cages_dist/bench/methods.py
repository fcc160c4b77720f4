"""The methods of the benchmark, and which of them suit a case."""

from cages_dist.bench.cases.case import TARGET_ONLY, THREE_LEVELS, Case
from cages_dist.bench.peers import PEERS, STAGED, Peer
from cages_dist.bench.strategy_runs import strategy_curve
from cages_dist.search.strategies import STRATEGIES

OURS = "cages"
ALONE, LEVELS = OURS + TARGET_ONLY, OURS + THREE_LEVELS
QUICK_METHODS = (OURS, "cobyqa", "two-stage", "cma-cheap")

_PEERS = PEERS | {
    "knobs": {
        ALONE: Peer(
            f"`{OURS}` with the target setting alone",
            lambda case, seed: strategy_curve(case.target_only(), OURS, seed),
        ),
        LEVELS: Peer(
            f"`{OURS}` with three settings as plain sources",
            lambda case, seed: strategy_curve(case.three_levels(), OURS, seed),
        ),
    }
}
_NAMES = dict.fromkeys(name for peers in _PEERS.values() for name in peers)
METHODS = (*STRATEGIES, *sorted(_NAMES, key=lambda name: name.endswith(STAGED)))


def peers_for(case: Case) -> dict[str, Peer]:
    return _PEERS[case.kind]


def methods_for(case: Case) -> list[str]:
    """Of the strategies, only the default goes beyond one number and the bounds."""
    return [*(STRATEGIES if case.kind == "plain" else [OURS]), *peers_for(case)]
