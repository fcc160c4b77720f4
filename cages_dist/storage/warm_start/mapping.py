"""Applies `warm_start_columns`, the user's word on what the columns of a table mean."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from cages_dist.core.errors import InputError, nearest_spelling, unknown
from cages_dist.core.problem import Problem
from cages_dist.core.spelling import fold
from cages_dist.core.table import PARAMETER_PREFIX
from cages_dist.storage.warm_start.headings import FACTS, bare, split_unit, uncommented

_MEANINGS = ("source", "value", "cost", "status", "success", "exit_code", "error")


@dataclass
class Renaming:
    """The `names` that a header's columns go by; None where one is to be ignored.

    The user has named the `mapped` columns, and given `constants` for those that the table lacks.
    `sources` has the problem's name for each that the table spells otherwise, or "" for none.
    """

    names: list[str | None]
    mapped: set[int] = field(default_factory=set)
    constants: dict[str, str] = field(default_factory=dict)
    sources: dict[str, str] = field(default_factory=dict)
    unused: dict[str, str] = field(default_factory=dict)


def checked(mapping: Any) -> Mapping[str, str]:
    if mapping is None:
        return {}
    texts = [*mapping, *mapping.values()] if isinstance(mapping, Mapping) else [None]
    if not all(isinstance(each, str) for each in texts):
        raise InputError(
            f"warm_start_columns: expected a mapping of headings to names, got {mapping!r}"
        )
    return dict(mapping)


def rename(header: list[str], mapping: Mapping[str, str], problem: Problem) -> Renaming:
    stated = [*problem.parameters, *problem.criteria.knob_names]
    parameters = {*stated, *problem.space.columns}
    sources = [source.name for source in problem.sources]
    renaming, find = Renaming(list(header)), _finder(header)
    for key, name in mapping.items():
        if name.startswith("=") and name not in {*parameters, *sources}:
            if key not in {"source", *parameters}:
                raise _unknown(key, ["source", *stated])
            renaming.constants[key] = name[1:].strip()
        elif (number := find(key)) is not None:
            valid = {"", *FACTS, *_MEANINGS, *parameters}
            # Any other name is an output's, if there are outputs.
            if name.removeprefix(PARAMETER_PREFIX) not in valid and not problem.criteria.needed:
                raise _unknown(name, [*stated, *_MEANINGS])
            renaming.names[number] = name or None
            renaming.mapped.add(number)
        else:
            renaming.unused[key] = nearest_spelling(key, [each[:200] for each in header[:1000]])
            if name in {"", *sources}:
                renaming.sources[key] = name
    # A column that has such a name of its own gives way.
    given = {fold(renaming.names[number] or "") for number in renaming.mapped} - {""}
    for number, heading in enumerate(header):
        if given and number not in renaming.mapped and bare(heading) in given:
            renaming.names[number] = None
    return renaming


def _finder(header: list[str]) -> Callable[[str], int | None]:
    """Finds a column by its heading, however loosely spelt, or by its place, as "column 3"."""
    spellings: list[dict[str, list[int]]] = [{}, {}, {}]
    for number, heading in enumerate(header):
        keys = heading, fold(uncommented(heading)), fold(split_unit(heading)[0])
        for numbers, key in zip(spellings, keys, strict=True):
            numbers.setdefault(key, []).append(number)

    def find(key: str) -> int | None:
        for numbers, spelt in zip(spellings, (key, fold(key), fold(key)), strict=True):
            if len(found := numbers.get(spelt, [])) > 1:
                raise InputError(
                    f"warm_start_columns: {key!r} is ambiguous; "
                    f"write 'column {found[0] + 1}' or 'column {found[1] + 1}'"
                )
            if found:
                return found[0]
        place = re.fullmatch(r"column([1-9][0-9]{0,8})", fold(key))
        return int(place[1]) - 1 if place and int(place[1]) <= len(header) else None

    return find


def _unknown(name: str, valid: list[str]) -> InputError:
    return InputError(f"warm_start_columns: {unknown('name', name, valid)}")
