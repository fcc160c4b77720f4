"""Numbers, times and lists as they are written in a sentence."""

from collections.abc import Sequence

from cages_dist.core.alternatives import spelt
from cages_dist.core.criteria import Criteria
from cages_dist.core.records import CostUnit, Evaluation
from cages_dist.core.space import Choice

COST_UNITS = {"declared": "declared units", "cpu": "CPU seconds", "wall": "wall seconds"}


def number(value: float, digits: int = 4) -> str:
    if 10**digits <= abs(value) + 0.5 < 1e9:
        return f"{value:,.0f}"
    return f"{value + 0:.{digits}g}"


def distinct(first: float, second: float) -> tuple[str, str]:
    """Two numbers, with as many digits as it takes to tell them apart."""
    digits = next((n for n in range(4, 16) if number(first, n) != number(second, n)), 4)
    return number(first, digits), number(second, digits)


def percent(share: float) -> str:
    if 0 < share < 0.005:
        return "under 1%"
    return "over 99%" if 0.995 <= share < 1 else f"{share:.0%}"


def duration(seconds: float) -> str:
    length, unit = time_unit(seconds)
    return f"{number(seconds / length, 3)}\N{NO-BREAK SPACE}{unit}"


def time_unit(seconds: float) -> tuple[float, str]:
    """The unit that suits a span of time: its length in seconds, and its symbol."""
    units = (
        (86400, "days"),
        (3600, "h"),
        (60, "min"),
    )
    short = (1, "s") if seconds >= 1 else (1e-3, "ms")
    return next((unit for unit in units if seconds >= 2 * unit[0]), short)


def cost(amount: float, unit: CostUnit) -> str:
    if unit == "declared":
        return number(amount)
    return duration(amount) + (" of CPU" if unit == "cpu" else "")


def count(amount: int, noun: str) -> str:
    return f"{amount:,} {noun}{'' if amount == 1 else 's'}"


def quoted(name: str) -> str:
    return f"“{name}”"


def target(criteria: Criteria) -> str:
    return quoted(criteria.target) + " at its target setting" * (criteria.target in criteria.knobs)


def point(criteria: Criteria, evaluation: Evaluation, digits: int = 6) -> dict[str, str]:
    """Each column's number, or its alternative."""
    columns = criteria.space.parameter_of.items()
    values = criteria.space.cells(evaluation.parameters)
    return {
        name: spelt(value)
        if isinstance(each, Choice)
        else number(value, 15 if each.step else digits)
        for (name, each), value in zip(columns, values, strict=True)
    }


def value_name(criteria: Criteria) -> str:
    """What to call an evaluation's value."""
    return "sum of squares" if criteria.fit else next(iter(criteria.directions)) or "value"


def value_kind(criteria: Criteria) -> str:
    """What to call the values that count towards progress."""
    return "feasible value" if criteria.learnt else "value"


def listing(names: Sequence[str], most: int = 4) -> str:
    shown = [quoted(name) for name in names[:most]]
    if len(names) > most:
        shown.append(f"{len(names) - most} more")
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))
