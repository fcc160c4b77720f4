"""The page of results, written to be read without the rest of the docs."""

from collections.abc import Sequence

from cages_dist.bench import output_standings, published
from cages_dist.bench.case import TARGET_ONLY, Case
from cages_dist.bench.knob_standings import knobs
from cages_dist.bench.methods import peers_for
from cages_dist.bench.published import bias
from cages_dist.bench.standings import bbob_table, headline, rivals, tally
from cages_dist.bench.suite import GROUPS
from cages_dist.bench.tables import Comparison, markdown, overview

INTRODUCTION = (
    "Written by `cages bench`. On each seed, every method has the same start and budget, and pays "
    "the declared cost of every evaluation. A value is the true one at the point that the method "
    "recommends, as the mean ± standard error over seeds."
)
VERDICTS = (
    "The lead is the paired difference, seed by seed, and is positive where `cages`, the default "
    "strategy, is better. The verdict is against every peer that was run, not just the best. "
    "*Clearly best*: ahead of each by more than two standard errors of the paired difference. "
    "*Level*: ahead of each, or within one such standard error. *Behind*: anything else."
)
SET_ASIDE = "† Set aside: `cages` was not tuned on this problem."
CHOICES = (
    "No choice starts on its best alternative. Under constraints, only feasible evaluations of the "
    "target score, and a run without one is given the worst final value of any run on its problem."
)
BBOB = (
    "COCO's bbob functions at d = 10, with a budget of 60 target evaluations. The cheap source "
    "costs a tenth as much, and is the target shifted by about 1% of the box and rescaled. Seeds "
    "0 to 2 are instances 3 to 5; seeds from 100 are instances from 11. A run is level if its gap "
    "to the optimum is within 5% of the other method's, or under 1e-6. The functions f15 to f24 "
    "are multimodal."
)
LEGEND = (
    "**Bold** marks the best mean and those within its standard error; on a case with a goal, it "
    "goes by the cost to reach the goal, among the methods that always do. A row with fewer than "
    "three seeds is not ranked against rows with more."
)


def is_bbob(comparison: Comparison) -> bool:
    """These are summed up together, with no table or plot of their own."""
    return comparison.case.name.removesuffix(TARGET_ONLY) in GROUPS["bbob"]


def page(comparisons: Sequence[Comparison]) -> str:
    """The standings, the bbob summary, the peers and the full tables, each if it has any runs."""
    problems = [each for each in comparisons if not is_bbob(each)]
    parts = [
        "# Benchmark results",
        INTRODUCTION,
        *_standings([each for each in problems if rivals(each)]),
        *_bbob([each for each in comparisons if is_bbob(each)]),
        *_peers(comparisons),
        *_full_tables(problems),
    ]
    return "\n\n".join(parts) + "\n"


def _standings(comparisons: Sequence[Comparison]) -> list[str]:
    parts = []
    for kind, section in SECTIONS.items():
        if members := [each for each in comparisons if each.case.kind == kind]:
            parts += section(members)
    if any(each.case.set_aside for each in comparisons):
        parts.append(SET_ASIDE)
    if any(each.case.kind not in {"fits", "fronts"} for each in comparisons):
        parts.append(VERDICTS)
    return parts


def _plain(comparisons: Sequence[Comparison]) -> list[str]:
    parts = ["## Against the best peer", headline(comparisons)]
    for group, kind in (("simulators", "third-party simulators"), ("builtin", "built-in problems")):
        if members := [each for each in comparisons if each.case.name in GROUPS[group]]:
            parts.append(f"On {kind}, `cages` is {tally(members)}.")
    return parts


def _choices(comparisons: Sequence[Comparison]) -> list[str]:
    return ["## Choices", headline(comparisons), f"`cages` is {tally(comparisons)}.", CHOICES]


SECTIONS = {
    "plain": _plain,
    "constrained": output_standings.constrained,
    "fits": output_standings.fits,
    "fronts": output_standings.fronts,
    "knobs": knobs,
    "choices": _choices,
}


def _bbob(comparisons: Sequence[Comparison]) -> list[str]:
    parts = ["## bbob", BBOB] if comparisons else []
    for alone, sources in ((False, "With"), (True, "Without")):
        if found := [each for each in comparisons if each.case.name.endswith(TARGET_ONLY) == alone]:
            count = f"{len(found)} of the {len(GROUPS['bbob'])} functions"
            parts += [f"{sources} the cheap source, on {count}:", bbob_table(found)]
    return parts


def _peers(comparisons: Sequence[Comparison]) -> list[str]:
    rows = dict.fromkeys(
        (name, peer.summary)
        for each in comparisons
        for name, peer in peers_for(each.case).items()
        if name in each.runs
    )
    return ["## Peers", markdown(["peer", "what it is"], rows)] if rows else []


def _full_tables(comparisons: Sequence[Comparison]) -> list[str]:
    parts = ["## Every method", LEGEND, overview(comparisons)] if comparisons else []
    if any(each.case in published.CASES for each in comparisons):
        parts.append(bias.RULE)
    for each in comparisons:
        case = each.case
        sources = _sources(case)
        facts = f"Budget {case.budget:g}. Sources and costs, the target first: {sources}."
        if case.levels:
            facts += f" {_knobs(case)} The three levels: {_sources(case.three_levels())}."
        if case.reference:
            facts += f" The hypervolume's reference point is {case.reference}."
        parts += [
            f"### {case.name}: {case.summary}; {each.better}",
            facts + (" Set aside from tuning." if case.set_aside else ""),
            each.table(),
        ]
    return parts


def _sources(case: Case) -> str:
    return ", ".join(
        f"{source.name} ({'varies' if callable(source.cost) else f'{source.cost:.3g}'})"
        for source in case.problem(0).sources
    )


def _knobs(case: Case) -> str:
    source = case.problem(0).target
    ranges = (f"{knob.name} from {knob.cheapest:g} to {knob.target:g}" for knob in source.knobs)
    least = source.cost_at({knob.name: knob.cheapest for knob in source.knobs})
    return f"Knobs: {' and '.join(ranges)}, at a cost from {least:.3g} to 1."
