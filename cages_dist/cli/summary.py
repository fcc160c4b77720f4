"""How a run stands, from its journal alone: as JSON data, and for the terminal."""

import math
import textwrap
from typing import Any

from rich import box
from rich.table import Table

from cages_dist.core.space import as_json_data
from cages_dist.core.terminal import UNITS, amount, console, counted, printable
from cages_dist.storage.journal import Ledger

_UNFINISHED = {
    "running": "Running.",
    "killed": "The driver was killed, or its machine went down. The run can be resumed.",
}


def facts(ledger: Ledger, *, live: bool) -> dict[str, Any]:
    result = ledger.result(None)
    correlation = result.insight.correlation if result.insight else {}
    return {
        "name": result.name,
        "state": "stopped" if result.stop_reason else "running" if live else "killed",
        "stop_reason": result.stop_reason,
        "stop_message": result.stop_message,
        "direction": result.direction,
        "best_value": _finite(result.best_value),
        "best_is_estimate": bool(result.best and result.best.estimated),
        "best_parameters": as_json_data(result.best_parameters),
        "cost_unit": result.cost_unit,
        "budget": result.budget,
        "total_cost": _finite(result.total_cost),
        "evaluations": len(result.evaluations),
        "earlier": len(result.earlier),
        "unfinished": len(result.running),
        "utilisation": result.utilisation,
        "sources": {
            name: {
                "evaluations": tally.evaluations,
                "failures": tally.failures,
                "cost": _finite(tally.cost),
                "learnt_cost": _finite(ledger.checkpoint.costs.get(name)),
                "correlation": _finite(correlation.get(name)),
                "dropped": name in ledger.dropped,
            }
            for name, tally in ledger.tallies.items()
        },
    }


def print_summary(ledger: Ledger, *, live: bool, with_traceback: bool = True) -> None:
    run, out = facts(ledger, live=live), console()
    message = run["stop_message"] or _UNFINISHED[run["state"]]
    if not with_traceback:
        message = message.partition("\n")[0]
    out.print(printable(message, lines=True), style="bold")
    if run["best_value"] is None:
        out.print("No evaluation of the target has succeeded.")
    else:
        estimate = " (the model's estimate, as the target is noisy)" * run["best_is_estimate"]
        out.print(f"Best value: {run['best_value']:.8g}{estimate}", style="bold")
        for name, value in run["best_parameters"].items():
            unit = ledger.header.parameters[name].unit or ""
            line = printable(f"{name} = {_numbers(value)} {unit}")
            out.print(textwrap.fill(line, out.width, initial_indent="  ", subsequent_indent="    "))
    out.print(_sources(run), soft_wrap=False)
    out.print(_totals(run))


def _sources(run: dict[str, Any]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, collapse_padding=True)
    table.add_column("source", overflow="fold")
    for heading in ("evaluations", "failed", "cost", "share", "learnt cost", "correlation"):
        table.add_column(heading, justify="right", no_wrap=True)
    for name, source in run["sources"].items():
        cost = source["cost"] or 0
        learnt, correlation = source["learnt_cost"], source["correlation"]
        table.add_row(
            printable(name) + " (dropped)" * source["dropped"],
            str(source["evaluations"]),
            str(source["failures"]),
            amount(cost),
            f"{cost / (run['total_cost'] or 1):.0%}",
            "-" if learnt is None else amount(learnt),
            "-" if correlation is None else f"{correlation:.2f}",
        )
    return table


def _totals(run: dict[str, Any]) -> str:
    budget = f" of {amount(run['budget'])}" if run["budget"] else ""
    parts = [
        f"Cost {amount(run['total_cost'] or 0)}{budget}{UNITS[run['cost_unit']]}",
        counted(run["evaluations"], "evaluation"),
        *(f"{run[key]} {key}" for key in ("unfinished", "earlier") if run[key]),
    ]
    if run["utilisation"] is not None:
        parts.append(f"worker utilisation {run['utilisation']:.0%}")
    return ", ".join(parts) + "."


def _numbers(value: float | list[float]) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_numbers, value))}]"
    return str(value) if isinstance(value, int) else f"{value:.6g}"


def _finite(number: float | None) -> float | None:
    return number if number is not None and math.isfinite(number) else None
