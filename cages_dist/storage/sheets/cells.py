"""A point as a row's cells, and what a spreadsheet's rounding may do to them."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import numpy as np

from cages_dist.core.criteria import Criteria
from cages_dist.core.space import Parameter
from cages_dist.core.table import prefixed_output

NOTES = "notes"
# Of a parameter's range, or else of the number itself. Coarser rounding makes it another number.
HARMLESS_ROUNDING = 1e-3


def cells_of(criteria: Criteria, point: Mapping[str, Any]) -> dict[str, Any]:
    """By column: each parameter, or its elements, and then the knobs that the point has."""
    space = criteria.space
    settings = {name: point[name] for name in criteria.knob_names if name in point}
    return dict(zip(space.columns, space.cells(point), strict=True)) | settings


def result_headings(criteria: Criteria) -> list[str]:
    """Those of the results that are needed, in the form that can mean nothing else."""
    return list(map(prefixed_output, criteria.needed)) or ["value"]


def stands_for(shown: Any, exact: Any, parameter: object = None) -> bool:
    """Whether what a cell shows is the `exact` value, with at most its last digits rounded off."""
    if shown == exact or not (isinstance(shown, float) and isinstance(exact, float)):
        return bool(shown == exact)
    if not np.isfinite([shown, exact]).all():
        return bool(np.isnan([shown, exact]).all())
    scale = abs(exact)
    if isinstance(parameter, Parameter) and not parameter.log and parameter.low < parameter.high:
        scale = parameter.high - parameter.low
    last_digit = 10.0 ** int(Decimal(str(shown)).normalize().as_tuple().exponent)
    # Spreadsheets cut a number off after 15 digits, where others round it.
    rounding = last_digit / 2 + 1e-14 * abs(exact)
    return abs(shown - exact) <= min(rounding, HARMLESS_ROUNDING * scale)


def is_same_point(criteria: Criteria, shown: Mapping[str, Any], exact: Mapping[str, Any]) -> bool:
    ours, theirs = cells_of(criteria, shown), cells_of(criteria, exact)
    return ours.keys() == theirs.keys() and all(
        stands_for(ours[column], theirs[column], criteria.space.parameter_of.get(column))
        for column in ours
    )
