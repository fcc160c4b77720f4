"""`cages ask`."""

import json
import logging
import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from cages_dist.cli import options
from cages_dist.cli.by_hand import AsJson, ProblemFile, in_a_command, problem_of
from cages_dist.core.errors import CagesError, InputError
from cages_dist.core.terminal import UNITS, amount, console, counted, printable

if TYPE_CHECKING:
    from cages_dist.cli.origins import Origin
    from cages_dist.core.records import Query
    from cages_dist.storage.journal import Ledger

logger = logging.getLogger(__name__)

_NEW_RUN = "For a new run"
_DRIVERS_LIMITS = ("goal", "time_limit", "max_evaluations", "patience")


def ask(
    place: Annotated[
        str, Argument(metavar="PROBLEM|DIR", help="study.toml, file.py:problem, or a run's folder.")
    ],
    count: Annotated[
        int | None,
        Option("--count", "-n", metavar="N", min=1, help="How many, at most; 1 by default."),
    ] = None,
    only_open: Annotated[
        bool, Option("--open", help="Ask nothing new, but list the queries that have no result.")
    ] = False,
    sheet: Annotated[
        Path | None, Option(metavar="FILE", help="Write them to a new .csv or .xlsx, to fill in.")
    ] = None,
    decimal_comma: Annotated[
        bool, Option("--decimal-comma", help="Write CSV with semicolons and decimal commas.")
    ] = False,
    as_json: AsJson = False,
    budget: options.Budget = None,
    problem: ProblemFile = None,
    out: Annotated[
        Path | None,
        Option(
            metavar="DIR",
            help="The run's folder; by default one in runs/, beside the study and with its name.",
            rich_help_panel=_NEW_RUN,
        ),
    ] = None,
    seed: Annotated[
        int | None, Option(metavar="N", help="0 by default.", rich_help_panel=_NEW_RUN)
    ] = None,
    warm_start: Annotated[
        Path | None,
        Option(metavar="PATH", help="Earlier evaluations to build on.", rich_help_panel=_NEW_RUN),
    ] = None,
) -> None:
    """Ask what to evaluate next, to run it yourself. `cages tell` takes the results."""
    from cages_dist.storage.journal import read_ledger
    from cages_dist.storage.sheets import check_new_sheet, write_sheet

    if only_open and (count, budget, warm_start) != (None, None, None):
        raise InputError("--open changes nothing, so it takes no --count, --budget or --warm-start")
    if sheet:
        check_new_sheet(sheet := sheet.expanduser())
    elif decimal_comma:
        raise InputError("--decimal-comma needs --sheet")
    run_dir, origin = _locate(place, out, seed)
    if origin and problem:
        raise InputError(f"--problem goes with a run's folder, but {place} is a problem itself")
    if not only_open:
        flags = {"budget": budget, "seed": seed, "warm_start": warm_start}
        queries = _ask(run_dir, origin, problem, count or 1, flags)
    ledger = read_ledger(run_dir)
    if only_open:
        queries = list(ledger.running.values())
    if sheet and queries:
        try:
            write_sheet(sheet, ledger, queries, decimal_comma=decimal_comma)
        except CagesError as error:
            again = f"cages ask {in_a_command(run_dir)} --open --sheet FILE"
            raise CagesError(f"{error}. The queries are on record: try `{again}`") from error
    if as_json:
        print(json.dumps(list(map(_as_json, queries)), indent=2, allow_nan=False))
    elif queries:
        _print_queries(ledger, run_dir, queries, sheet)
    else:
        console().print("No query is open." if only_open else _why_none(ledger, run_dir))


def _locate(place: str, out: Path | None, seed: int | None) -> "tuple[Path, Origin | None]":
    """A study's folder is the same each time, so that asking again goes on with the same run."""
    from cages_dist.cli.origins import load
    from cages_dist.storage.journal import JOURNAL

    if ((folder := Path(place).expanduser()) / JOURNAL).exists():
        if out:
            raise InputError(f"--out goes with a study, but {place} is a run's folder")
        return folder, None
    if folder.is_dir() and not (folder / "study.toml").exists():
        raise InputError(f"{place}: expected a run's {JOURNAL} or a study.toml in this folder")
    origin = load(place, seed=seed)
    study = Path(origin.recipe["spec"])
    beside = Path(os.path.relpath(study.parent / "runs" / study.stem))
    return Path(out or origin.settings.get("run_dir") or beside).expanduser(), origin


def _ask(
    run_dir: Path, origin: "Origin | None", spec: str | None, count: int, flags: dict[str, Any]
) -> "list[Query]":
    from cages_dist.core.problem import cost_unit_of
    from cages_dist.driver.ask_tell import Optimizer
    from cages_dist.driver.settings import Settings
    from cages_dist.storage.journal import JOURNAL, read_ledger

    given = {key: flag for key, flag in flags.items() if flag is not None}
    if origin:
        problem, chosen = origin.problem, origin.settings | given
        chosen["origin"] = origin.recipe | {"run_dir": os.path.realpath(run_dir)}
        if not (run_dir / JOURNAL).exists():
            # Nothing done by hand is counted in CPU seconds.
            chosen.setdefault("cost", "wall" if cost_unit_of(problem, None) == "cpu" else None)
            for key in filter(chosen.__contains__, _DRIVERS_LIMITS):
                logger.warning("%s does not apply to ask and tell: only a budget does", key)
        elif "budget" in origin.settings.keys() - given.keys():
            _warn_of_another_budget(read_ledger(run_dir), origin.settings["budget"])
    else:
        problem, chosen = problem_of(read_ledger(run_dir), run_dir, spec), given
    keys = ("budget", "seed", "cost", "strategy", "strategy_options", "origin")
    optimizer = Optimizer(problem)
    optimizer.keep_in(
        run_dir,
        Settings(**{key: chosen[key] for key in keys if key in chosen}),
        warm_start=chosen.get("warm_start"),
        warm_start_columns=chosen.get("warm_start_columns"),
        progress=True,
    )
    return optimizer.ask(count)


def _warn_of_another_budget(ledger: "Ledger", budget: float) -> None:
    """Naming the study again undoes a `--budget`, which its user may not expect."""
    if ledger.launch and (before := ledger.launch.budget) and before != budget:
        logger.warning(
            "the budget was %s, and is now the study's, %s", amount(before), amount(budget)
        )


def _as_json(query: "Query") -> dict[str, Any]:
    from cages_dist.core.space import as_json_data

    return {
        "id": query.id,
        "source": query.source,
        "parameters": as_json_data(query.parameters),
        "predicted_cost": query.predicted_cost,
    }


def _print_queries(
    ledger: "Ledger", run_dir: Path, queries: "list[Query]", sheet: Path | None
) -> None:
    from cages_dist.cli.points import print_parameters

    out, folder = console(), in_a_command(run_dir)
    if sheet:
        rows = counted(len(queries), "row")
        out.print(f"Wrote {rows} to {printable(str(sheet))}. Fill in what you have, and then:")
        out.print(f"  cages tell {folder} {in_a_command(sheet)}")
    else:
        for query in queries:
            out.print(f"Query {query.id}, on {printable(query.source)}:", style="bold")
            print_parameters(ledger.criteria, query)
        fit = ledger.criteria.fit
        cells = " ".join(
            f"{in_a_command(name)}={'[VALUE,...]' if fit and name == fit.output else 'VALUE'}"
            for name in ledger.criteria.needed
        )
        out.print(f"To report a result: cages tell {folder} {queries[0].id} {cells or 'VALUE'}")
    if others := len(ledger.running.keys() - {query.id for query in queries}):
        out.print(f"Still open from before: {others}. To list all: cages ask {folder} --open")


def _why_none(ledger: "Ledger", run_dir: Path) -> str:
    folder, budget = in_a_command(run_dir), ledger.launch and ledger.launch.budget
    lines = ["Nothing more is both useful and affordable for now."]
    if ledger.running:
        waiting = counted(len(ledger.running), "result")
        lines.append(f"It waits for {waiting}. To list the queries: cages ask {folder} --open")
    if budget:
        promised = sum(query.predicted_cost for query in ledger.running.values())
        lines.append(
            f"Spent or asked for: {amount(ledger.spent + promised)} of {amount(budget)}"
            f"{UNITS[ledger.header.cost_unit]}. To raise that: cages ask {folder} --budget MORE"
        )
    return "\n".join(lines)
