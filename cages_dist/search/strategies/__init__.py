"""What to evaluate next: the default search, the paper's algorithm, and its baselines."""

from pkgutil import resolve_name
from typing import TYPE_CHECKING

from cages_dist.core.errors import unknown

if TYPE_CHECKING:
    from cages_dist.search.strategies.base import Strategy

# Named by path, so that listing them does not load torch.
STRATEGIES = {
    "cages": "cages:Cages",
    "paper": "paper:Paper",
    "gibo": "gibo:Gibo",
    "ars": "ars:Ars",
    "logei": "logei:LogEI",
    "mfkg": "mfkg:KnowledgeGradient",
}


def strategy_class(name: str) -> "type[Strategy]":
    if name not in STRATEGIES:
        raise unknown("strategy", name, STRATEGIES)
    found: type[Strategy] = resolve_name(f"{__name__}.{STRATEGIES[name]}")
    return found
