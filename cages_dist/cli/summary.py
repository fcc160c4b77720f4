"""How a run stands, from its journal alone: as JSON data, and for the terminal."""

from typing import Any

from rich.table import Table

from cages_dist.cli import breakdowns
from cages_dist.cli.breakdowns import finite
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
    if ledger.is_manual:
        return "waiting"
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
        "best_value": finite(result.best_value),
        "best_is_estimate": bool(result.best and result.best.estimated),
        "best_parameters": as_json_data(result.best_parameters),
        **_design(result),
        **breakdowns.facts(result),
        "cost_unit": result.cost_unit,
        "budget": result.budget,
        "total_cost": finite(result.total_cost),
        "evaluations": len(result.evaluations),
        "earlier": len(result.earlier),
        "unfinished": len(result.running),
        "abandoned": len(ledger.abandoned),
        "utilisation": result.utilisation,
        "sources": {
            name: {
                "evaluations": tally.evaluations,
                "failures": tally.failures,
                "cost": finite(tally.cost),
                "learnt_cost": finite(ledger.checkpoint.costs.get(name)),
                "correlation": finite(correlation.get(name)),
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
        design = result.space.design(evaluation.parameters)
        return {"id": evaluation.id, "parameters": as_json_data(design)}

    return {
        "objectives": {name: criteria.directions[name] for name in names},
        "best_outputs": as_json_data(result.best_outputs),
        "feasible_probability": result.feasible_probability,
        "nearest_miss": miss and located(miss) | {"outputs": as_json_data(miss.outputs)},
        "constraints": {
            label: {
                "margin": finite(each.room),
                "active": each.active,
                "gain": finite(each.gain),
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
    message = (
        _waiting(run) if ledger.is_manual else run["stop_message"] or _UNFINISHED[run["state"]]
    )
    if not with_traceback:
        message = message.partition("\n")[0]
    out.print(printable(message, lines=True), style="bold")
    print_findings(ledger.result(None))
    for table in (*breakdowns.choice_tables(run), _sources(run), *breakdowns.knob_tables(run)):
        out.print(table, soft_wrap=False)
    out.print(_totals(run))


def _waiting(run: dict[str, Any]) -> str:
    if not run["unfinished"]:
        return "It goes on by ask and tell, and no query is open: `cages ask` gives the next."
    results = counted(run["unfinished"], "result")
    return f"Waiting for {results}: `cages ask --open` lists what for, and `cages tell` takes it."


def _sources(run: dict[str, Any]) -> Table:
    rows = [
        [
            name + " (dropped)" * each["dropped"],
            *breakdowns.spending(run, each),
            "-" if each["learnt_cost"] is None else amount(each["learnt_cost"]),
            "-" if each["correlation"] is None else f"{each['correlation']:.2f}",
        ]
        for name, each in run["sources"].items()
    ]
    return breakdowns.table(["source", *breakdowns.SPENDING, "learnt cost", "correlation"], rows)


def _totals(run: dict[str, Any]) -> str:
    budget = f" of {amount(run['budget'])}" if run["budget"] else ""
    unfinished = "open" if run["state"] == "waiting" else "unfinished"
    words = {"unfinished": unfinished, "abandoned": "abandoned", "earlier": "earlier"}
    parts = [
        f"Cost {amount(run['total_cost'] or 0)}{budget}{UNITS[run['cost_unit']]}",
        counted(run["evaluations"], "evaluation"),
        *(f"{run[key]} {word}" for key, word in words.items() if run[key]),
    ]
    if run["utilisation"] is not None:
        parts.append(f"worker utilisation {run['utilisation']:.0%}")
    return ", ".join(parts) + "."
