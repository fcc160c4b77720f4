"""Decides which column of a table holds what, by names that people spell loosely."""

import difflib
from collections import defaultdict
from dataclasses import dataclass

from cages_dist.core.errors import InputError
from cages_dist.core.problem import Problem
from cages_dist.core.space import Space
from cages_dist.core.spelling import fold
from cages_dist.core.table import PARAMETER_PREFIX, heading

_FACTS = ("source", "value", "cost", "status", "error", "cost_unit", "cpu_seconds", "wall_seconds")


@dataclass(frozen=True)
class Columns:
    """A table's column numbers. `parameters` are by element (`w[3]`), or by a vector's name."""

    parameters: dict[str, int]
    facts: dict[str, int]

    @property
    def taken(self) -> set[int]:
        return {*self.parameters.values(), *self.facts.values()}


def known_headings(space: Space) -> set[str]:
    """Every heading that means something, folded."""
    spellings = (each for group in _spellings(space).values() for each in group)
    return {fold(each) for each in (*_FACTS, *spellings)}


def find_columns(header: list[str], problem: Problem) -> Columns:
    """Exact headings are taken first, so that `K` and `k` can be two parameters."""
    space, present = problem.space, set(map(fold, header))
    columns = Columns({}, {})
    spellings = {
        # Where the prefixed heading is there, the plain one is not the parameter's.
        name: each[:1] if fold(each[0]) in present else each
        for name, each in _spellings(space).items()
    }
    elements = {name: spellings.pop(name) for name in space.columns}
    wishes = [
        (columns.parameters, elements),
        (columns.facts, {name: [name] for name in _FACTS}),
        (columns.parameters, spellings),
    ]
    for key_of in (str, str.strip, fold):
        free = defaultdict(list)
        for number in sorted(set(range(len(header))) - columns.taken):
            free[key_of(header[number])].append(number)
        for found, wanted in wishes:
            for name in wanted:
                matches = next(filter(None, (free[key_of(each)] for each in wanted[name])), None)
                if matches and name not in found:
                    found[name] = matches.pop(0)
    _check_unambiguous(header, columns, space)
    _check_complete(header, columns, problem)
    return columns


def _spellings(space: Space) -> dict[str, list[str]]:
    spellings = {}
    for name, parameter in space.parameters.items():
        for each in (name, *(f"{name}[{index}]" for index in range(parameter.size or 0))):
            spellings[each] = [heading(each), each, PARAMETER_PREFIX + each]
            if parameter.unit:
                spellings[each] += [f"{each} ({parameter.unit})", f"{each} [{parameter.unit}]"]
    return spellings


def _check_unambiguous(header: list[str], columns: Columns, space: Space) -> None:
    taken = columns.taken
    by_heading = {fold(header[number]): number for number in taken}
    for number, name in enumerate(header):
        twin = by_heading.get(fold(name))
        if twin is not None and number not in taken:
            first, second = sorted((twin, number))
            raise InputError(
                f"columns {first + 1} ({header[first]!r}) and {second + 1} ({header[second]!r}) "
                "have the same name, so it is ambiguous which to read; rename or remove one"
            )
    # Parameters that differ only in case cannot be told apart by a heading in a third spelling.
    by_name = defaultdict(list)
    for name in space.columns:
        by_name[fold(name)].append(name)
    for name, number in columns.parameters.items():
        twins = by_name[fold(name)]
        if len(twins) > 1 and header[number].strip() not in {name.strip(), heading(name).strip()}:
            raise InputError(f"column {header[number]!r} is ambiguous: it may be any of {twins}")
    for name, number in columns.facts.items():
        shared = [
            n for n in columns.parameters.values() if header[n].strip() == header[number].strip()
        ]
        if shared:
            raise InputError(
                f"two columns are called {name!r}, which is ambiguous; "
                f"call the parameter's {PARAMETER_PREFIX + name!r}"
            )


def _check_complete(header: list[str], columns: Columns, problem: Problem) -> None:
    needed = ["value"] if len(problem.sources) == 1 else ["source", "value"]
    missing = [name for name in needed if name not in columns.facts]
    for name in missing:
        if name in columns.parameters:
            raise InputError(
                f"column {name!r} is ambiguous, since a parameter has that name too; "
                f"expected a column {name!r} and a column {heading(name)!r}"
            )
    for name, parameter in problem.parameters.items():
        elements = [f"{name}[{index}]" for index in range(parameter.size or 0)] or [name]
        absent = [each for each in elements if each not in columns.parameters]
        if parameter.low < parameter.high and name not in columns.parameters:
            missing += absent
    if not missing:
        return
    taken = columns.taken
    spare = {fold(name): name for number, name in enumerate(header) if number not in taken}
    nearest = difflib.get_close_matches(fold(missing[0]), spare, n=1)
    hint = f" (is it {spare[nearest[0]]!r}?)" if nearest else ""
    more = f", nor for {_some(missing[1:])}" if missing[1:] else ""
    raise InputError(f"no column for {missing[0]!r}{hint}{more}; the header has {_some(header)}")


def _some(names: list[str], most: int = 12) -> str:
    shown = ", ".join(repr(name[:60]) for name in names[:most])
    return shown + (f" and {len(names) - most} more" if len(names) > most else "")
