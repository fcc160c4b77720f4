"""Every case of the benchmark by name, and the groups of them."""

from collections.abc import Iterable

from cages_dist.bench.cases import bbob, builtin, published, simulators
from cages_dist.bench.cases.case import TARGET_ONLY, Case, Kind
from cages_dist.core.errors import unknown

OUTSIDE = (*published.CASES, *simulators.CASES)
CASES = {case.name: case for case in (*builtin.CASES, *OUTSIDE, *bbob.CASES)}


def _outside(kind: Kind) -> tuple[str, ...]:
    return tuple(case.name for case in OUTSIDE if case.kind == kind)


GROUPS = {
    "builtin": tuple(case.name for case in builtin.CASES),
    "simulators": _outside("plain"),
    "tuning": tuple(name for name in _outside("plain") if not CASES[name].set_aside),
    "constrained": _outside("constrained"),
    "fits": _outside("fits"),
    "fronts": _outside("fronts"),
    "knobs": _outside("knobs"),
    "choices": _outside("choices"),
    "bbob": tuple(case.name for case in bbob.CASES),
    # A rough task, a poor source, a coarse mesh, an ill-conditioned bowl and a multimodal one.
    "quick": ("lander", "cell", "heatsink", "bbob-f10", "bbob-f17"),
}


def find_case(name: str) -> Case:
    """A case by name; `NAME-target-only` is that case without its cheap sources."""
    base = name.removesuffix(TARGET_ONLY)
    if base not in CASES:
        raise unknown("case", name, CASES)
    return CASES[base] if base == name else CASES[base].target_only()


def find_cases(names: Iterable[str]) -> list[Case]:
    """The cases that these names of cases and groups stand for, each once.

    `GROUP-target-only` is every case of the group without its cheap sources.
    """
    found: list[str] = []
    for name in names:
        base = name.removesuffix(TARGET_ONLY)
        if base not in CASES and base not in GROUPS:
            raise unknown("case or group", name, [*GROUPS, *CASES])
        found += [member + name.removeprefix(base) for member in GROUPS.get(base, [base])]
    return [find_case(name) for name in dict.fromkeys(found)]
