"""Every case of the benchmark by name, and the groups of them."""

from collections.abc import Iterable

from cages_dist.bench import bbob, builtin, simulators
from cages_dist.bench.case import TARGET_ONLY, Case
from cages_dist.core.errors import unknown

CASES = {case.name: case for case in (*builtin.CASES, *simulators.CASES, *bbob.CASES)}

GROUPS = {
    "builtin": tuple(case.name for case in builtin.CASES),
    "simulators": tuple(case.name for case in simulators.CASES),
    "tuning": tuple(case.name for case in simulators.CASES if not case.set_aside),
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
