"""What `cages run` and `cages resume` share: settle the options, run, and sum up."""

import itertools
import os
import re
import shlex
import time
from pathlib import Path
from typing import Any

import typer

from cages_dist.cli.options import REPORT
from cages_dist.cli.origins import LIMITS, Origin
from cages_dist.cli.summary import print_summary
from cages_dist.core.errors import InputError
from cages_dist.core.problem import cost_unit_of
from cages_dist.core.terminal import console, printable
from cages_dist.driver.run import execute
from cages_dist.driver.settings import Settings
from cages_dist.storage.journal import JOURNAL, read_ledger

EXIT_CODES = {"target_failed": 1, "interrupted": 130}
# The flags that a resume needs, after each reason that leaves something to do.
TO_GO_ON = {
    **dict.fromkeys(["interrupted", "stopped", "time_limit"], ""),
    "budget": " --budget MORE",
    "patience": " --patience MORE",
}


def launch(
    origin: Origin, defaults: dict[str, Any], flags: dict[str, Any], *, resume: bool, quiet: bool
) -> None:
    chosen = _overridden(defaults, {key: flag for key, flag in flags.items() if flag is not None})
    if resume and "run_dir" not in chosen:
        raise InputError("--resume needs --out, the folder of the run")
    run_dir = Path(chosen.pop("run_dir", None) or _new_folder(origin.problem.name)).expanduser()
    continues = resume and (run_dir / JOURNAL).exists()
    if origin.budgets and not (continues or LIMITS & chosen.keys()):
        measured = cost_unit_of(origin.problem, chosen.get("cost")) != "declared"
        chosen["budget"] = origin.budgets[measured]
    warm_start, columns = chosen.pop("warm_start", None), chosen.pop("warm_start_columns", None)
    result = execute(
        origin.problem,
        Settings(**chosen, origin=origin.recipe | {"run_dir": os.path.realpath(run_dir)}),
        run_dir=run_dir,
        resume=resume,
        warm_start=warm_start,
        warm_start_columns=columns,
        progress=not quiet,
    )
    assert result.run_dir
    if result.run_dir != run_dir.absolute():
        run_dir = result.run_dir  # It was moved while the run was live.
    print_summary(read_ledger(result.run_dir), live=False, with_traceback=False)

    from cages_dist.report import write_report

    write_report(result, result.run_dir / REPORT)
    folder = printable(shlex.quote(str(run_dir)))
    console().print(f"\nReport: {printable(str(run_dir / REPORT))}")
    if (more := TO_GO_ON.get(result.stop_reason or "")) is not None:
        console().print(f"To go on: cages resume {folder}{more}")
    raise typer.Exit(EXIT_CODES.get(result.stop_reason or "", 0))


def _overridden(defaults: dict[str, Any], flags: dict[str, Any]) -> dict[str, Any]:
    """The flags, and those of the defaults that still make sense beside them."""
    kept = dict(defaults)
    if flags.get("backend", "ray") != "ray":
        kept.pop("address", None)
    if flags.get("backend") == "inline":
        kept.pop("workers", None)
        kept.pop("linger", None)
    if "address" in flags:
        kept.pop("backend", None)
    if "strategy" in flags and flags["strategy"] != kept.get("strategy", "cages"):
        kept.pop("strategy_options", None)
    if "warm_start" in kept and "warm_start" in flags and flags["warm_start"].is_dir():
        # They are those of the study's table, and a run has the problem's own names.
        kept.pop("warm_start_columns", None)
    tables = ("strategy_options", "warm_start_columns")
    return kept | flags | {key: kept.get(key, {}) | flags.get(key, {}) or None for key in tables}


def _new_folder(name: str | None) -> Path:
    slug = re.sub(r"\W+", "-", name or "").strip("-")[:40] or "run"
    stem = f"{slug}-{time.strftime('%Y%m%d-%H%M%S')}"
    folders = (Path("runs", stem + (f"-{n}" if n > 1 else "")) for n in itertools.count(1))
    return next(folder for folder in folders if not folder.exists())
