"""Finds the columns of named outputs, and reads them."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from cages_dist.core import table
from cages_dist.core.criteria import Criteria
from cages_dist.core.errors import InputError
from cages_dist.core.spelling import fold
from cages_dist.storage.warm_start import headings
from cages_dist.storage.warm_start.account import advice
from cages_dist.storage.warm_start.numbers import NumberReader

# An output's column numbers by element, and under None for one that holds all of it.
Output = dict[int | None, int]

# What tools and people number and time their runs by. None of it comes from a simulator.
_BOOKKEEPING = re.compile(
    r"|unnamed:.*|column\d+|#|(eval|trial|run|case|job)?_?(id|index|no\.?|nr\.?|number)?|p?id|date.*"
    r"|duration|timestamp|time_(this_iter_s|total_s|since_restore)|iterations_since_restore|done"
    r"|training_iteration|arm_name|interface|logdir|checkpoint_dir_name|system_attrs.*"
)
_TRUTHS = {"true": 1.0, "false": 0.0}


def find_outputs(
    names: Mapping[int, str], criteria: Criteria, *, exact: bool
) -> tuple[dict[str, Output], dict[str, Output]]:
    """Among the free columns, the outputs that are needed, and the others that there may be.

    An export's headings are `exact`: what looks like a unit or a tool's prefix is part of a name.
    """
    if not criteria.needed:
        return {}, {}
    needed = {fold(name): name for name in criteria.needed}
    claims: dict[str, dict[int | None, list[int]]] = {}
    for number, heading in names.items():
        if fold(heading) in table.FACTS if exact else _is_no_output(heading, needed):
            continue
        name, index = table.output_under(heading) if exact else _under(heading, needed)
        claims.setdefault(name, {}).setdefault(index, []).append(number)
    for name in [name for name in claims if name not in criteria.needed]:
        if (meant := needed.get(fold(name))) and meant not in claims:
            claims[meant] = claims.pop(name)
    found: tuple[dict[str, Output], dict[str, Output]] = {}, {}
    for name, columns in claims.items():
        is_needed, fault = name in criteria.needed, _fault(name, columns)
        if fault and is_needed:
            raise InputError(fault)
        if not fault and name.strip():
            found[not is_needed][name] = {index: number for index, [number] in columns.items()}
    return found


def read_output(cells: Mapping[int | None, Any], numbers: NumberReader, *, ragged: bool) -> Any:
    """A float, a vector, or None if the cells are empty.

    An empty element is NaN, unless vectors are `ragged` and it lies past this one's end.
    """
    elements = [numbers.read_any(cells[at]) for at in range(len(cells) - (None in cells))]
    filled = [at for at, each in enumerate(elements) if each is not None]
    if filled:
        vector = elements[: filled[-1] + 1] if ragged else elements
    elif (listed := numbers.read_list(cell := cells.get(None))) is not None:
        vector = list(listed)
    else:
        truth = _TRUTHS.get(str(cell).strip().lower())
        return numbers.read_any(cell) if truth is None else truth
    return np.array(vector, dtype=float) if len(vector) > 1 else next(iter(vector), None)


def _is_no_output(heading: str, needed: Mapping[str, str]) -> bool:
    name = fold(headings.split_unit(heading)[0])
    is_bookkeeping = name in table.FACTS or _BOOKKEEPING.fullmatch(name)
    return name not in needed and bool(
        is_bookkeeping or name.startswith(headings.PARAMETER_PREFIXES)
    )


def _under(heading: str, needed: Mapping[str, str]) -> tuple[str, int | None]:
    whole = headings.uncommented(heading)
    for name in (whole, unitless := headings.split_unit(heading)[0]):
        if fold(name) in needed:
            return name, None
    ours = unitless.startswith(table.OUTPUT_PREFIX)
    name, index = table.output_under(unitless if ours else headings.unprefixed(unitless))
    return name.strip(), index


def _fault(name: str, columns: Mapping[int | None, list[int]]) -> str | None:
    for first, *others in columns.values():
        if others:
            return (
                f"columns {first + 1} and {others[0] + 1} both hold {name!r}, which is ambiguous; "
                f"to read the first, {advice(f'column {others[0] + 1}', '')}"
            )
    gaps = [at for at in range(len(columns) - (None in columns)) if at not in columns]
    return f"no column for '{name}[{gaps[0]}]'; elements are counted from 0" if gaps else None
