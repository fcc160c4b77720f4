"""How a run stands, from its journal alone: as JSON data, and for the terminal."""

import math
from typing import Any

from rich import box
from rich.table import Table

from cages_dist.cli.findings import print_findings
from cages_dist.core import standing
from cages_dist.core.records import Evaluation
from cages_dist.core.result import Result
from cages_dist.core.space import as_json_data
from cages_dist.core.terminal import UNITS, amount, console, counted, printable
from cages_dist.storage.journal import Ledger

_STATES = {True: "running", False: "killed", None: "unknown"}
_UNFINISHED = {
    "running": "Running.",
    "killed": (
        "Unfinished, and no driver is at work in this folder: the driver was killed, its machine "
        "went down, or this is a copy. The run can be resumed."
    ),
    "unknown": "Unfinished: running or killed. The folder's lock cannot be tested from here.",
}


def state_of(ledger: Ledger, *, live: bool | None) -> str:
    return "stopped" if ledger.stop else _STATES[live]


def facts(ledger: Ledger, *, live: bool | None) -> dict[str, Any]:
    result = ledger.result(None)
    correlation = result.insight.correlation if result.insight else {}
    return {
        "name": result.name,
        "state": state_of(ledger, live=live),
        "stop_reason": result.stop_reason,
        "stop_message": result.stop_message,
        "direction": result.direction,
        "best_value": _finite(result.best_value),
        "best_is_estimate": bool(result.best and result.best.estimated),
        "best_parameters": as_json_data(result.best_parameters),
        **_design(result),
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


def _design(result: Result) -> dict[str, Any]:
    """The facts that come with named outputs."""
    criteria, miss = result.criteria, result.nearest_miss
    names = standing.objectives(criteria)

    def located(evaluation: Evaluation) -> dict[str, Any]:
        return {"id": evaluation.id, "parameters": as_json_data(evaluation.parameters)}

    return {
        "objectives": {name: criteria.directions[name] for name in names},
        "best_outputs": as_json_data(result.best_outputs),
        "feasible_probability": result.feasible_probability,
        "nearest_miss": miss and located(miss) | {"outputs": as_json_data(miss.outputs)},
        "constraints": {
            label: {
                "margin": _finite(each.room),
                "active": each.active,
                "gain": _finite(each.gain),
            }
            for label, each in standing.margins(result).items()
        },
        "determined": standing.determined(result),
        "pareto": [
            located(each) | {"outputs": {name: each.outputs[name] for name in names}}
            for each in (result.pareto if standing.has_front(criteria) else ())
        ],
    }


def print_summary(ledger: Ledger, *, live: bool | None, with_traceback: bool = True) -> None:
    run, out = facts(ledger, live=live), console()
    message = run["stop_message"] or _UNFINISHED[run["state"]]
    if not with_traceback:
        message = message.partition("\n")[0]
    out.print(printable(message, lines=True), style="bold")
    print_findings(ledger.result(None))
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


def _finite(number: float | None) -> float | None:
    return number if number is not None and math.isfinite(number) else None
