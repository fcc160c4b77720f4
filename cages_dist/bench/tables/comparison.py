"""One case's runs, and the default strategy beside each peer on the seeds that both have run."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from cages_dist.bench.cases.case import Case
from cages_dist.bench.methods import OURS, peers_for
from cages_dist.bench.runs import Run
from cages_dist.bench.tables.cells import mean_and_error, on_seeds
from cages_dist.core.space import Array


@dataclass(frozen=True)
class Pairing:
    """Our values and one peer's, seed by seed. `lead` is positive where ours is better."""

    peer: str
    ours: Array
    theirs: Array
    lead: Array


@dataclass(frozen=True)
class Comparison:
    """One case's runs, by method, on some or all of the `seeds`. Arrays have a row for each run."""

    case: Case
    runs: dict[str, list[Run]]
    seeds: Sequence[int]

    @cached_property
    def sign(self) -> int:
        return -1 if self.case.kind == "fronts" else self.case.criteria.sign

    @property
    def better(self) -> str:
        return "lower" if self.sign > 0 else "higher"

    @property
    def label(self) -> str:
        return self.case.name + (" †" if self.case.set_aside else "")

    def seeds_of(self, method: str) -> list[int]:
        return [run.seed for run in self.runs[method]]

    def values(self, method: str, cost: ArrayLike) -> Array:
        """Shape (seeds, *cost.shape)."""
        return np.array([run.value_at(cost) for run in self.runs[method]])

    def finals(self, method: str, share: float = 1) -> Array:
        """At a `share` of the budget. A run without an answer is as bad as the worst of any method.

        One of ours stays NaN, unless there are constraints to excuse it.
        """
        finals = self.values(method, share * self.case.budget)
        if method == OURS and not self.case.may_lack_an_answer:
            return finals
        every = np.hstack([self.values(each, self.case.budget) for each in self.runs])
        return np.where(np.isnan(finals), self.sign * np.fmax.reduce(self.sign * every), finals)

    def median(self, method: str, share: float = 1) -> float:
        return float(np.median(self.finals(method, share)))

    def worst(self, method: str) -> float:
        return float(self.sign * (self.sign * self.finals(method)).max())

    def costs_to_reach(self, method: str, goal: float) -> Array:
        """Infinite for a run that never does."""
        return np.array([run.cost_to_reach(goal, self.sign) for run in self.runs[method]])

    def pair(self, peer: str, share: float = 1) -> Pairing:
        """The peer has the whole budget, and we this `share` of it."""
        seeds = self.seeds_of(OURS), self.seeds_of(peer)
        _, here, there = np.intersect1d(*seeds, return_indices=True)
        ours, theirs = self.finals(OURS, share)[here], self.finals(peer)[there]
        return Pairing(peer, ours, theirs, self.sign * (theirs - ours))

    def rivals(self, share: float = 1) -> list[Pairing]:
        """Every peer that shares a seed with us, from the one that we lead by least."""
        peers = [peer for peer in peers_for(self.case) if {OURS, peer} <= self.runs.keys()]
        pairings = [self.pair(peer, share) for peer in peers]
        return sorted((each for each in pairings if each.lead.size), key=lambda p: p.lead.mean())

    def cell(self, method: str, share: float = 1) -> str:
        return self.noted(method, mean_and_error(self.finals(method, share)))

    def noted(self, method: str, text: str) -> str:
        """A method's figure, with its seeds if it lacks some, and what went wrong in its runs."""
        runs, seeds = self.runs[method], self.seeds_of(method)
        notes = [on_seeds(seeds)] if len(seeds) < len(self.seeds) else []
        faults = {
            "without an answer": sum(not run.curve for run in runs),
            "broke a limit": sum(run.broken for run in runs),
        }
        notes += [f"{count} {fault}" for fault, count in faults.items() if count]
        return f"{text} ({'; '.join(notes)})" if notes else text
