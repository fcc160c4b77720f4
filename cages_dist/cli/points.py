"""An evaluation's parameters and outputs, as lines for the terminal."""

import math
import textwrap
from itertools import islice, starmap
from typing import Any

import numpy as np

from cages_dist.core.alternatives import spelt
from cages_dist.core.criteria import Criteria
from cages_dist.core.records import Evaluation, Query
from cages_dist.core.space import Choice, Parameter
from cages_dist.core.standing import outputs_in_order
from cages_dist.core.terminal import console, printable

_MAX_OUTPUTS = 20
# A longer output is summed up.
_MAX_ELEMENTS = 8


def print_parameters(criteria: Criteria, record: Query | Evaluation) -> None:
    """The design, and the settings of any knobs, which a result of the target does without."""
    space = criteria.space
    cells = zip(space.parameter_of.values(), space.cells(record.parameters), strict=True)
    texts = starmap(_to_set, cells)
    for name, parameter in space.parameters.items():
        text = ", ".join(islice(texts, parameter.size or 1))
        _print_entry(f"{name} = {f'[{text}]' if parameter.size else text} {parameter.unit or ''}")
    for knob in criteria.knobs.get(record.source, ()):
        if isinstance(record, Query) or not criteria.is_target(record):
            _print_entry(f"{knob.name} = {record.parameters[knob.name]}")


def source_and_settings(criteria: Criteria, evaluation: Evaluation) -> str:
    """Its source's name, followed by any settings in brackets."""
    knobs = criteria.knobs.get(evaluation.source, ())
    settings = ", ".join(f"{knob.name} = {evaluation.parameters[knob.name]}" for knob in knobs)
    return f"{evaluation.source} ({settings})" if knobs else evaluation.source


def print_outputs(heading: str, criteria: Criteria, evaluation: Evaluation) -> None:
    """Nothing, if the simulator returned a plain number."""
    if names := outputs_in_order(criteria, evaluation):
        console().print(printable(heading))
    for name in names[:_MAX_OUTPUTS]:
        _print_entry(f"{name} = {output_in_brief(evaluation.outputs[name])}")
    if rest := names[_MAX_OUTPUTS:]:
        _print_entry(f"and {len(rest):,} more")


def _print_entry(text: str) -> None:
    out = console()
    out.print(
        textwrap.fill(printable(text), out.width, initial_indent="  ", subsequent_indent="    ")
    )


def _to_set(element: Parameter | Choice, value: Any) -> str:
    """With enough digits to set it by, even in a narrow range that lies far from 0."""
    if isinstance(element, Choice):
        return spelt(value)
    width = element.high - element.low
    if element.spacing or not width:
        return str(value).removesuffix(".0")
    beyond = math.floor(math.log10(max(1, abs(value) / width)))
    return f"{value:.{min(6 + beyond, 17)}g}"


def _in_full(value: Any) -> str:
    if np.ndim(value):
        return f"[{', '.join(map(_in_full, value.tolist()))}]"
    return str(value) if isinstance(value, int) else f"{value:.6g}"


def output_in_brief(output: Any) -> str:
    if np.size(output) <= _MAX_ELEMENTS:
        return _in_full(output)
    finite = output[np.isfinite(output)]
    span = f" from {finite.min():.6g} to {finite.max():.6g}" if len(finite) else ""
    others = f", {len(output) - len(finite):,} not finite" if len(finite) < len(output) else ""
    return f"{len(output):,} numbers{span}{others}"
