"""The page of results, written to be read without the rest of the docs."""

from collections.abc import Sequence

from cages_dist.bench.cases import published
from cages_dist.bench.cases.case import Case
from cages_dist.bench.cases.published import bias
from cages_dist.bench.methods import OURS, peers_for
from cages_dist.bench.peers import STAGED
from cages_dist.bench.tables import aims, bbob, every_method, verdicts
from cages_dist.bench.tables.cells import markdown, on_seeds
from cages_dist.bench.tables.comparison import Comparison

SECTIONS = {
    "plain": ("One objective", verdicts.standings),
    "constrained": ("Constrained", verdicts.standings),
    "fits": ("Fits", aims.fits),
    "fronts": ("Fronts", aims.fronts),
    "knobs": ("Knobs", aims.knobs),
    "choices": ("Choices", verdicts.standings),
}

INTRODUCTION = (
    "Written by `cages bench`, on {seeds} unless a figure says otherwise. On each seed, every "
    "method has the same start and budget, and pays the declared cost of every evaluation. "
    f"`{OURS}` is the default strategy. A value is the true one at the point that the method "
    "recommends, as the mean ± standard error over all its seeds. Values at a lower cost are read "
    "off the full run."
)
CONSTRAINTS = "Under constraints, only feasible evaluations of the target score."
NO_ANSWER = (
    "A run without an answer is given the worst final value of any run on its problem, so that it "
    "stays in the mean."
)
SET_ASIDE = f"† Set aside: `{OURS}` was not tuned on this problem."
CHOICES = "No choice starts on its best alternative."


def page(title: str, comparisons: Sequence[Comparison], seeds: Sequence[int]) -> str:
    """The results for each kind of problem, and then what the problems and the peers are."""
    problems = [each for each in comparisons if not bbob.is_bbob(each)]
    parts = [
        f"# Benchmark results: {title}",
        INTRODUCTION.format(seeds=on_seeds(seeds)),
        *_rules(problems),
        *_results(problems),
        *bbob.section([each for each in comparisons if bbob.is_bbob(each)]),
        *_problems(problems),
        *_peers(comparisons),
    ]
    return "\n\n".join(parts) + "\n"


def _rules(comparisons: Sequence[Comparison]) -> list[str]:
    judged = [each for each in comparisons if each.case.kind not in {"fits", "fronts"}]
    curves = [run.curve for each in comparisons for runs in each.runs.values() for run in runs]
    needed = {
        verdicts.RULE: any(each.rivals() for each in judged),
        CONSTRAINTS: any(each.case.may_lack_an_answer for each in comparisons),
        NO_ANSWER: not all(curves),
        every_method.RULE: bool(comparisons),
        SET_ASIDE: any(each.case.set_aside for each in comparisons),
    }
    rules = [f"- {rule}" for rule, applies in needed.items() if applies]
    return ["\n".join(rules)] if rules else []


def _results(comparisons: Sequence[Comparison]) -> list[str]:
    parts = []
    for kind, (heading, standings) in SECTIONS.items():
        if members := [each for each in comparisons if each.case.kind == kind]:
            rivalled = [each for each in members if each.rivals()]
            parts += [f"## {heading}", *(standings(rivalled) if rivalled else [])]
            parts.append(every_method.every_method(members))
    return parts


def _problems(comparisons: Sequence[Comparison]) -> list[str]:
    header = ["problem", "what it is", "better", "budget", "sources and costs, the target first"]
    rows = [
        [each.label, _summary(each.case), each.better, f"{each.case.budget:g}", _sources(each.case)]
        for each in comparisons
    ]
    parts = ["## Problems", markdown(header, rows)] if rows else []
    if any(each.case in published.CASES for each in comparisons):
        parts.append(bias.RULE)
    if any(each.case.kind == "choices" for each in comparisons):
        parts.append(CHOICES)
    return parts


def _summary(case: Case) -> str:
    return case.summary + (f"; reference point {case.reference}" if case.reference else "")


def _sources(case: Case) -> str:
    sources = case.problem(0).sources
    if knobs := sources[0].knobs:
        ranges = (f"{knob.name} from {knob.cheapest:g} to {knob.target:g}" for knob in knobs)
        least = sources[0].cost_at({knob.name: knob.cheapest for knob in knobs})
        levels = _sources(case.three_levels())
        return f"{' and '.join(ranges)} ({least:.3g} to 1); the three levels: {levels}"
    return ", ".join(
        f"{source.name} ({'varies' if callable(source.cost) else f'{source.cost:.3g}'})"
        for source in sources
    )


def _peers(comparisons: Sequence[Comparison]) -> list[str]:
    rows = dict.fromkeys(
        ("NAME" + STAGED if name.endswith(STAGED) else name, peer.summary)
        for each in comparisons
        for name, peer in peers_for(each.case).items()
        if name in each.runs
    )
    staged_last = sorted(rows, key=lambda row: row[0].endswith(STAGED))
    return ["## Peers", markdown(["peer", "what it is"], staged_last)] if rows else []
