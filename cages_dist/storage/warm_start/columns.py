"""Decides which column of a table holds what, by names that people spell loosely."""

import difflib
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cached_property

from cages_dist.core.errors import InputError
from cages_dist.core.problem import Problem
from cages_dist.core.spelling import fold
from cages_dist.core.table import FACTS, OUTPUT_PREFIX, PARAMETER_PREFIX, heading
from cages_dist.storage.warm_start import headings
from cages_dist.storage.warm_start.account import advice, quoted, some
from cages_dist.storage.warm_start.mapping import Renaming
from cages_dist.storage.warm_start.outputs import find_outputs
from cages_dist.storage.warm_start.sheet import Row

# From the strictest to the loosest: how a heading is compared, and how a name is.
_COMPARISONS: list[tuple[Callable[[str], str], Callable[[str], str]]] = [
    (str, str),
    (str.strip, str.strip),
    (fold, fold),
    (lambda text: fold(headings.uncommented(text)), fold),
    (lambda text: fold(headings.split_unit(text)[0]), fold),
]
_WITH_UNIT = ("({})", "[{}]", "_{}", "/{}", " in {}")
# Dakota's name for a lone objective, and where Optuna and Ray Tune keep what a user adds.
_ALIASES = {
    "value": ["obj_fn"],
    "source": ["user_attrs_source", "params_source", "config/source"],
    "cost": ["user_attrs_cost"],
}


class MissingColumnError(InputError):
    """The error for a table that lacks a column, which is no one row's fault."""


class Columns:
    """A table's column numbers.

    `parameters` are by element (`w[3]`), by a vector's name or by a knob's, and `choices` has the
    choices among them by number. `outputs` are those that the problem needs, and `extras` those
    that may hold others. An `exported` table is one of ours.
    """

    def __init__(self, header: list[str], renaming: Renaming, problem: Problem) -> None:
        self.header, self.renaming, self._problem = header, renaming, problem
        self.names = {n: name for n, name in enumerate(renaming.names) if name is not None}
        self._present = {key(name) for name in self.names.values() for key, _ in _COMPARISONS[2:]}
        self.exported = {"cost_unit", "status", "predicted_cost"} <= self._present
        self.constrained = bool(problem.criteria.constraints)
        self.parameters: dict[str, int] = {}
        self.facts: dict[str, int] = {}
        self._point = [*problem.space.columns, *problem.criteria.knob_names]
        self._match()
        self.choices = {
            self.parameters[name]: choice
            for name, choice in problem.space.choice_of.items()
            if name in self.parameters
        }
        self._check_unambiguous()
        free = {number: self.names[number] for number in self._free()}
        self.outputs, self.extras = find_outputs(free, problem.criteria, exact=self.exported)
        self._settle_value()
        self._check_complete()

    @cached_property
    def results(self) -> list[int]:
        """The columns that hold the value, or the outputs that the problem needs."""
        outputs = [number for output in self.outputs.values() for number in output.values()]
        return [*outputs, self.facts["value"]] if "value" in self.facts else outputs

    @cached_property
    def numeric(self) -> list[int]:
        return [n for n in (*self.parameters.values(), *self.results) if n not in self.choices]

    @cached_property
    def unread(self) -> list[int]:
        """The columns that have no meaning to the problem, unless the user has ruled them out."""
        results = set(self.results)
        return [number for number in self._free() if number not in results]

    def title(self, number: int) -> str:
        return quoted(self.header[number].strip() or f"column {number + 1}")

    def is_ours(self, number: int) -> bool:
        """Whether it is one of the columns that every export has."""
        return self.exported and fold(self.header[number]) in {*FACTS, "traceback"}

    @cached_property
    def design(self) -> list[int]:
        """Those of the `parameters` that every source has, unlike a knob."""
        knobs = self._problem.criteria.knob_names
        return [number for name, number in self.parameters.items() if name not in knobs]

    def holds_alternative(self, row: Row, number: int) -> bool:
        """Whether a cell names one, however much it looks like a label or a comment."""
        if number not in self.choices:
            return False
        try:
            self.choices[number].read(row.cell(number))
        except InputError:
            return False
        return True

    def first_in(self, row: Row) -> int:
        """The column in which the row begins. A table need not begin in a sheet's first."""
        used = (n for n, heading in enumerate(self.header) if heading.strip() or row.text(n))
        return next(used, 0)

    def mapping(self, number: int, name: str = "") -> str:
        """The advice to give a column another name, or none."""
        heading = self.header[number].strip()
        is_unique = heading and sum(fold(each) == fold(heading) for each in self.header) == 1
        return advice(heading if is_unique else f"column {number + 1}", name)

    def _free(self) -> list[int]:
        return sorted(self.names.keys() - {*self.parameters.values(), *self.facts.values()})

    def _match(self) -> None:
        """Exact headings are taken first, so that `K` and `k` can be two parameters."""
        spellings = dict(self._spellings())
        elements = {name: spellings.pop(name) for name in self._point}
        # In a table that is not ours, `cost` is the output's if an output has that name.
        needed = set() if self.exported else set(map(fold, self._problem.criteria.needed))
        facts = {
            name: [name, *_ALIASES.get(name, ())]
            for name in headings.FACTS
            if name not in needed or OUTPUT_PREFIX + name in self._present
        }
        wishes = [(self.parameters, elements), (self.facts, facts), (self.parameters, spellings)]
        for key_of_heading, key_of_name in _COMPARISONS:
            free = defaultdict(list)
            for number in self._free():
                free[key_of_heading(self.names[number])].append(number)
            for found, wanted in wishes:
                for name in (name for name in wanted if name not in found):
                    matches = next(filter(None, (free[key_of_name(s)] for s in wanted[name])), [])
                    if len(matches) > 1 and (key_of_heading, key_of_name) == _COMPARISONS[-1]:
                        raise self._twins(*matches[:2])
                    if matches:
                        found[name] = matches.pop(0)

    def _spellings(self) -> Iterator[tuple[str, list[str]]]:
        space = self._problem.space
        prefixes = [PARAMETER_PREFIX] if self.exported else headings.PARAMETER_PREFIXES
        others = set() if self.exported else set(self._point)
        stated = [(name, each.size, each.unit) for name, each in space.parameters.items()]
        stated += [(name, None, None) for name in self._problem.criteria.knob_names]
        for name, size, unit in stated:
            indices = range(size or 0)
            for forms in ([name], *([f"{name}[{at}]", f"{name}_{at}"] for at in indices)):
                column, forms = forms[0], forms[:1] if self.exported else forms
                prefixed = [prefix + form for prefix in prefixes for form in forms]
                prefixed = [
                    each for each in prefixed if each not in others or each == heading(column)
                ]
                if unit:
                    forms = [*forms, *(column + form.format(unit) for form in _WITH_UNIT)]
                # Where a prefixed heading is there, the plain one is not the parameter's.
                yield column, [each for each in prefixed if fold(each) in self._present] or forms

    def _settle_value(self) -> None:
        """With named outputs, `value` stands for the objective only if that has no column.

        In an export that has outputs, it may have been another objective altogether.
        """
        criteria = self._problem.criteria
        if not criteria.needed:
            return
        value, first = self.facts.pop("value", None), criteria.needed[0]
        was_named = self.exported and bool(self.outputs or self.extras)
        is_lone = len(criteria.directions) == 1 and not criteria.fit
        if value is not None and first not in self.outputs and is_lone and not was_named:
            self.outputs[first] = {None: value}
            self.extras.pop(first, None)

    def _check_unambiguous(self) -> None:
        taken = [*self.parameters.values(), *self.facts.values()]
        by_name = {fold(self.names[number]): number for number in taken}
        for number in self._free():
            if (twin := by_name.get(fold(self.names[number]))) is not None:
                raise self._twins(twin, number)
        # Parameters that differ only in case cannot be told apart by a heading in a third spelling.
        alike = defaultdict(list)
        for name in self._point:
            alike[fold(name)].append(name)
        for name, number in self.parameters.items():
            if len(twins := alike[fold(name)]) > 1 and name.strip() not in self.names[number]:
                raise InputError(
                    f"column {self.title(number)} is ambiguous: it may be any of {twins}"
                )
        spelt = {self.names[number].strip() for number in self.parameters.values()}
        for name, number in self.facts.items():
            if self.names[number].strip() in spelt:
                raise InputError(
                    f"two columns are called {name!r}, which is ambiguous; "
                    f"call the parameter's {PARAMETER_PREFIX + name!r}"
                )

    def _twins(self, *numbers: int) -> InputError:
        first, second = sorted(numbers)
        return InputError(
            f"columns {first + 1} ({self.title(first)}) and {second + 1} ({self.title(second)}) "
            "have the same name, so it is ambiguous which to read; to read the first, "
            + advice(f"column {second + 1}", "")
        )

    def _check_complete(self) -> None:
        problem, given = self._problem, {*self.parameters, *self.renaming.constants}
        needed = ["source"] * (len(problem.sources) > 1 and "source" not in self.renaming.constants)
        needed += ["value"] * (not problem.criteria.needed)
        missing = [name for name in needed if name not in self.facts]
        for name in missing:
            if name in self.parameters:
                raise InputError(
                    f"column {name!r} is ambiguous, since a parameter has that name too; "
                    f"expected a column {name!r} and a column {heading(name)!r}"
                )
        if not (self.outputs or self.exported):
            missing += problem.criteria.needed
        moving = {problem.space.columns[at] for at in problem.space.column_of}
        for name, parameter in problem.parameters.items():
            elements = [f"{name}[{index}]" for index in range(parameter.size or 0)] or [name]
            if name not in given:
                missing += [each for each in elements if each in moving and each not in given]
        if missing:
            raise self.lacking(missing)

    def lacking(self, missing: list[str]) -> MissingColumnError:
        """The error for names that have no column, with the ways to give them one."""
        first, problem = missing[0], self._problem
        spare = {fold(self.names[n])[:60]: self.header[n] for n in self._free()[:1000]}
        nearest = [spare[each] for each in difflib.get_close_matches(fold(first), spare, n=1)]
        hint = f" (is it {quoted(nearest[0])}?)" if nearest else ""
        more = f", nor for {some(list(map(quoted, missing[1:])))}" if missing[1:] else ""
        ways = f"If a column holds it, {advice(nearest[0] if nearest else 'HEADING', first)}"
        if first == "source" or first in self._point:
            value = "ALTERNATIVE" if first in problem.space.choice_of else "NUMBER"
            constant = problem.target.name if first == "source" else value
            ways += f"; if it is the same in every row, {advice(first, '=' + constant)}"
        header = some([self.title(number) for number in range(len(self.header))])
        return MissingColumnError(
            f"no column for {first!r}{hint}{more}; the header has {header}. {ways}"
        )
