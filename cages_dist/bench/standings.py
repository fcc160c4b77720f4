"""The default strategy against the peers, on the seeds that both have run."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from cages_dist.bench import bbob
from cages_dist.bench.methods import OURS, peers_for
from cages_dist.bench.tables import Comparison, markdown, mean_and_error, spans, standard_error
from cages_dist.core.space import Array

# On bbob, a gap is level with another that it exceeds by at most 5%, and a tiny one with any.
LEVEL_RATIO = 1.05
SOLVED_GAP = 1e-6

Verdict = Literal["clearly best", "level", "behind"]


@dataclass(frozen=True)
class Pairing:
    """Our values and one peer's, seed by seed. `lead` is positive where ours is better."""

    peer: str
    seeds: list[int]
    ours: Array
    theirs: Array
    lead: Array


def pair(comparison: Comparison, peer: str, share: float = 1) -> Pairing:
    """The peer has the whole budget, and we this `share` of it."""
    found = [_by_seed(comparison, OURS, share), _by_seed(comparison, peer, 1)]
    seeds = sorted(found[0].keys() & found[1].keys())
    ours, theirs = (np.array([each[seed] for seed in seeds]) for each in found)
    return Pairing(peer, seeds, ours, theirs, comparison.sign * (theirs - ours))


def _by_seed(comparison: Comparison, method: str, share: float) -> dict[int, float]:
    if method not in comparison.runs:
        return {}
    cost = share * comparison.case.budget
    values = comparison.finals(method) if share == 1 else comparison.values(method, cost)
    return {run.seed: value for run, value in zip(comparison.runs[method], values, strict=True)}


def rivals(comparison: Comparison) -> list[Pairing]:
    """The peers that share two or more seeds with us and answer on all of them, strongest first.

    Under constraints, one without an answer is a rival too.
    """
    pairings = (pair(comparison, peer) for peer in peers_for(comparison.case))
    found = [each for each in pairings if len(each.seeds) > 1]
    if not comparison.case.may_lack_an_answer:
        found = [each for each in found if np.isfinite(each.theirs).all()]
    return sorted(found, key=lambda each: each.lead.mean())


def verdict(pairings: Sequence[Pairing]) -> Verdict:
    """A run of ours without an answer makes its lead NaN, and so puts us behind."""
    leads = [(each.lead.mean(), standard_error(each.lead)) for each in pairings]
    if all(lead > 2 * error for lead, error in leads):
        return "clearly best"
    return "level" if all(lead >= -error for lead, error in leads) else "behind"


def label(comparison: Comparison) -> str:
    return comparison.case.name + (" †" if comparison.case.set_aside else "")


def headline(comparisons: Sequence[Comparison]) -> str:
    """A row for each of these comparisons, which must all have rivals."""
    rows = []
    for each in comparisons:
        pairings = rivals(each)
        best = pairings[0]
        rows.append(
            [
                label(each),
                "lower" if each.sign > 0 else "higher",
                spans(best.seeds),
                mean_and_error(best.ours),
                f"{best.peer} (of {len(pairings)})",
                mean_and_error(best.theirs),
                mean_and_error(best.lead),
                verdict(pairings),
            ]
        )
    header = ["problem", "better", "seeds", OURS, "best peer", "its value", "lead", "verdict"]
    return markdown(header, rows)


def tally(comparisons: Sequence[Comparison]) -> str:
    verdicts = [verdict(rivals(each)) for each in comparisons]
    return (
        f"clearly best on {verdicts.count('clearly best')}, level on {verdicts.count('level')} "
        f"and behind on {verdicts.count('behind')}"
    )


def bbob_table(comparisons: Sequence[Comparison]) -> str:
    """A row for each method: its median gap, and how often we are level with it or better."""
    multimodal = tuple(case.name for case in bbob.MULTIMODAL)
    hard = [each for each in comparisons if each.case.name.startswith(multimodal)]
    rows = []
    for method in dict.fromkeys(method for each in comparisons for method in each.runs):
        runs = [(run, each.case) for each in comparisons for run in each.runs.get(method, [])]
        median = np.median([run.value_at(case.budget) for run, case in runs])
        seeds = spans(sorted({run.seed for run, _ in runs}))
        shares = [_level_share(subset, method) for subset in (comparisons, hard)]
        rows.append([method, seeds, str(len(runs)), f"{median:.3g}", *shares])
    header = ["method", "seeds", "runs", "median gap", f"{OURS} level or better", "on f15 to f24"]
    return markdown(header, rows)


def _level_share(comparisons: Sequence[Comparison], method: str) -> str:
    level = [
        ours <= LEVEL_RATIO * theirs or ours < SOLVED_GAP
        for pairing in (pair(each, method) for each in comparisons)
        for ours, theirs in zip(pairing.ours, pairing.theirs, strict=True)
    ]
    return f"{np.mean(level):.0%} of {len(level)}" if level and method != OURS else "–"
