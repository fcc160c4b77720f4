"""A status's parts on alternatives and on the settings of knobs: as JSON data, and as tables."""

import heapq
import math
from collections.abc import Iterator, Sequence
from typing import Any

from rich import box
from rich.table import Table

from cages_dist.core.alternatives import alternatives, spelt
from cages_dist.core.levels import knob_levels
from cages_dist.core.result import Result
from cages_dist.core.terminal import amount, printable

SPENDING = ("evaluations", "failed", "cost", "share")
_MAX_ROWS, _MAX_CHOICES = 10, 6


def facts(result: Result) -> dict[str, Any]:
    choices = {
        name: [
            {
                "alternative": each.value,
                "evaluations": len(each.evaluations),
                "on_target": len(each.on_target),
                "failures": each.failures,
                "cost": finite(each.cost),
                "best_value": each.best and each.best.value,
            }
            for each in ranked
        ]
        for name, ranked in alternatives(result).items()
    }
    knobs = {
        source: [
            {
                "settings": each.settings,
                "is_target": each.is_target,
                "evaluations": len(each.evaluations),
                "failures": each.failures,
                "cost": finite(each.cost),
                "typical_error": finite(each.typical_error),
                "compared": len(each.errors),
            }
            for each in tried
        ]
        for source, tried in knob_levels(result).items()
    }
    return {"choices": choices, "knobs": knobs}


def choice_tables(run: dict[str, Any]) -> Iterator[Table]:
    for name, ranked in list(run["choices"].items())[:_MAX_CHOICES]:
        rows = [
            [
                spelt(each["alternative"]),
                *map(str, (each["evaluations"], each["failures"], each["on_target"])),
                "-" if each["best_value"] is None else f"{each['best_value']:.6g}",
            ]
            for each in ranked
        ]
        title = name + " (with earlier data)" * bool(run["earlier"])
        headings = [title, "evaluations", "failed", "on the target", "best there"]
        yield table(headings, rows, _MAX_ROWS)


def knob_tables(run: dict[str, Any]) -> Iterator[Table]:
    """If there is no room for all settings, those that took the most of the spending."""
    for source, tried in run["knobs"].items():
        # Earlier data may have settings of which this run knows nothing.
        if not (tried := [each for each in tried if each["evaluations"] or each["compared"]]):
            continue
        dearest = heapq.nlargest(_MAX_ROWS, tried, key=lambda each: each["cost"] or 0)
        rows = [
            [", ".join(map(str, each["settings"].values())), *spending(run, each), *_accuracy(each)]
            for each in sorted(tried, key=lambda each: each not in dearest)
        ]
        name = f"{source}: {', '.join(tried[0]['settings'])}"
        about = "".join(f"\nin {printable(each)[:13]}" for each in [*run["objectives"]][:1])
        yield table([name, *SPENDING, f"typical error{about}", "compared"], rows, _MAX_ROWS)


def _accuracy(level: dict[str, Any]) -> list[str]:
    if level["is_target"]:
        return ["the target", "-"]
    error = level["typical_error"]
    return ["cannot tell" if error is None else f"{error:.2g}", str(level["compared"])]


def spending(run: dict[str, Any], part: dict[str, Any]) -> list[str]:
    """The cells under `SPENDING`, for a source or a setting."""
    cost = part["cost"] or 0
    share = f"{cost / (run['total_cost'] or 1):.0%}"
    return [str(part["evaluations"]), str(part["failures"]), amount(cost), share]


def table(headings: Sequence[str], rows: list[list[str]], most: int | None = None) -> Table:
    """A name and then numbers in each row, of which so many are shown."""
    made = Table(box=box.SIMPLE_HEAD, collapse_padding=True)
    made.add_column(printable(headings[0]), overflow="fold")
    for heading in headings[1:]:
        made.add_column(heading, justify="right", no_wrap=True)
    for row in rows[:most]:
        made.add_row(*map(printable, row))
    if hidden := len(rows) - len(rows[:most]):
        made.add_row(f"and {hidden} more")
    return made


def finite(number: float | None) -> float | None:
    return number if number is not None and math.isfinite(number) else None
