"""Describes a run for its journal, and tells whether a resumed run is still the same one."""

import json
import logging
from collections.abc import Iterator
from functools import partial
from typing import Any

from cages_dist.core.constraints import Comparison, Rule
from cages_dist.core.errors import InputError
from cages_dist.core.source import NumberOrFunction
from cages_dist.search.planner import Planner
from cages_dist.storage.journal.entries import Declared, FitFacts, Header, SourceFacts

logger = logging.getLogger(__name__)

SHOWN_DIFFERENCES = 5


def describe(planner: Planner) -> Header:
    problem, criteria = planner.problem, planner.problem.criteria
    objective: Any = problem.objective
    fit = criteria.fit
    texts, functions = (
        [each.label for each in criteria.constraints if isinstance(each, kind)] or None
        for kind in (Comparison, Rule)
    )
    return Header(
        name=None if problem.name is None else str(problem.name),
        parameters=problem.parameters,
        sources=[
            SourceFacts(
                name=source.name,
                cost=_declared(source.cost),
                noise=_declared(source.noise),
                simulator=_name(source.simulator),
                knobs=list(source.knobs),
            )
            for source in problem.sources
        ],
        direction=problem.direction,
        objective=None if fit else objective,
        least_squares=FitFacts.model_validate(fit, from_attributes=True) if fit else None,
        constraints=texts,
        constraint_functions=functions,
        start=problem.start,
        cost_unit=planner.cost_unit,
        strategy=planner.strategy_name,
        strategy_options=planner.strategy.options.model_dump(mode="json", exclude_unset=True),
        seed=planner.seed,
    )


def check_unchanged(old: Header, new: Header, way_out: str) -> None:
    """Refuse a changed problem. Another simulator only gets a warning: it may be a mended one."""
    if found := list(_differences(_essentials(old), _essentials(new))):
        more = "; and more" if len(found) > SHOWN_DIFFERENCES else ""
        raise InputError(
            f"cannot resume, as the run has changed: {'; '.join(found[:SHOWN_DIFFERENCES])}{more}. "
            f"To keep its evaluations, {way_out}"
        )
    for was, now in zip(old.sources, new.sources, strict=True):
        if was.simulator != now.simulator:
            logger.warning(
                "source %r now runs %r in place of %r; its earlier values still count",
                *(now.name, now.simulator, was.simulator),
            )


def _declared(given: NumberOrFunction | None) -> Declared:
    return "function" if callable(given) else None if given is None else float(given)


def _name(simulator: Any) -> str:
    while isinstance(simulator, partial):
        simulator = simulator.func
    name = getattr(simulator, "__name__", None)
    return name if isinstance(name, str) else type(simulator).__name__


def _essentials(header: Header) -> dict[str, Any]:
    """The facts that must not change, under the names that a user knows them by."""
    data = json.loads(header.encode())
    return {
        "the list of parameters": list(header.parameters),
        "the list of sources": [source.name for source in header.sources],
        **{
            f"parameter {name!r}: {key}": facts.get(key)
            for name, facts in data["parameters"].items()
            for key in ("alternatives", "low", "high", "log", "integer", "step", "size")
        },
        **{
            f"source {facts['name']!r}: {key}": facts[key]
            for facts in data["sources"]
            for key in ("cost", "noise")
        },
        **{
            f"source {source.name!r}: the list of knobs": [knob.name for knob in source.knobs]
            for source in header.sources
        },
        **{
            f"source {source.name!r}, knob {knob.name!r}: {key}": value
            for source in header.sources
            for knob in source.knobs
            for key, value in vars(knob).items()
        },
        "cost": header.cost_unit,
        "the objective": data.get("least_squares") or data.get("objective"),
        "the first objective": next(iter(header.criteria().directions)),
        "the list of constraints": (header.constraints or []) + (header.constraint_functions or []),
        **{key: data.get(key) for key in ("direction", "strategy", "strategy_options", "seed")},
        **{f"the start of {name!r}": data.get("start", {}).get(name) for name in header.parameters},
    }


def _differences(old: dict[str, Any], new: dict[str, Any]) -> Iterator[str]:
    for what in old:
        if what in new and old[what] != new[what]:
            yield f"{what} was {_brief(old[what])} and is now {_brief(new[what])}"


def _brief(value: object, width: int = 120) -> str:
    text = repr(value)
    return text if len(text) <= width else f"{text[:width]}..."
