"""Holds the units that a table states against those of the problem and of the run's costs."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress

from cages_dist.core.errors import InputError
from cages_dist.core.problem import Problem
from cages_dist.core.records import CostUnit
from cages_dist.core.spelling import fold
from cages_dist.core.units import seconds
from cages_dist.storage.warm_start.account import some
from cages_dist.storage.warm_start.columns import Columns
from cages_dist.storage.warm_start.headings import split_unit

# Letter case means nothing in "MM", but a factor of a billion between "mW" and "MW".
_MILLI_OR_MEGA = re.compile(r"m(w|v|a|j|n|pa|hz|ω|ohm|ev)")


def stated_units(columns: Columns, apart: Mapping[int, str]) -> dict[int, str]:
    """By column, the unit in its heading, or the one that the file gives `apart` from it."""
    own = {number: name for name, number in columns.parameters.items()}
    own |= {number: name for name, each in columns.outputs.items() for number in each.values()}
    units = {}
    for number, heading in enumerate(columns.header):
        unit = split_unit(heading)[1]
        # The brackets may be part of a name.
        if split_unit(own.get(number, ""))[1] or not unit:
            unit = apart.get(number, "").strip("()[] ")
        if unit.strip("-–—"):
            units[number] = unit
    return units


def check_units(columns: Columns, units: Mapping[int, str], problem: Problem) -> Iterator[str]:
    """Refuse a parameter in another unit, and yield a remark on units that cannot be checked."""
    stated = problem.parameters | problem.space.parameter_of
    expected = {n: stated[name].unit for name, n in columns.parameters.items() if name in stated}
    unchecked = []
    for number in filter(units.__contains__, [*columns.numeric, *columns.choices]):
        unit, ours = units[number], expected.get(number)
        if ours and not _is_same(unit, ours):
            raise InputError(
                f"column {columns.title(number)} is in {unit!r}, but the parameter is in {ours!r}; "
                f"convert its numbers if need be, and give its unit as {ours!r}"
            )
        if not ours and number not in columns.renaming.mapped:
            unchecked.append(f"{columns.title(number)} is in {unit!r}")
    if unchecked:
        yield f"{some(unchecked)}; the problem states no unit, so the numbers are taken as they are"


def cost_factor(
    columns: Columns, units: Mapping[int, str], run_unit: CostUnit | None
) -> tuple[float, str | None]:
    """What turns the column of costs into the run's unit, or 0 if nothing does; and a remark."""
    number = columns.facts.get("cost")
    if number is None or number not in units:
        return 1.0, None
    unit, title = units[number], columns.title(number)
    in_seconds = 0.0
    with suppress(InputError):  # It is no unit of time.
        in_seconds = seconds(f"1 {unit}")
    if run_unit != "declared":
        remark = f"{title} is in {unit!r} and the run counts seconds, so the costs are unknown"
        return in_seconds, None if in_seconds else remark
    if number in columns.renaming.mapped:
        return 1.0, None
    return 0.0, (
        f"{title} is in {unit!r} and declared costs have no unit, so the costs are unknown; "
        f"if it is their unit, {columns.mapping(number, 'cost')}"
    )


def _is_same(unit: str, other: str) -> bool:
    if _MILLI_OR_MEGA.match(fold(unit)) and unit[0] != other.strip()[:1]:
        return False
    return fold(unit) == fold(other)
