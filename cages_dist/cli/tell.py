"""`cages tell`."""

import json
import logging
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument

from cages_dist.cli import options
from cages_dist.cli.by_hand import AsJson, ProblemFile, in_a_command, problem_of
from cages_dist.core.errors import InputError
from cages_dist.core.terminal import console, printable

if TYPE_CHECKING:
    from cages_dist.core.criteria import Criteria
    from cages_dist.core.problem import Problem
    from cages_dist.core.records import Evaluation
    from cages_dist.driver.ask_tell.receipts import Receipt
    from cages_dist.storage.warm_start.sheet import Sheet

logger = logging.getLogger(__name__)

_ID = re.compile(r"[0-9]+")


def tell(
    run_dir: options.RunDir,
    words: Annotated[
        list[str],
        Argument(
            metavar="RESULT",
            help="A filled sheet, or `-` to read one from standard input; or one of its rows, as "
            "in `3 0.7`, `3 drag=0.1 lift=0.8 cost=2`, `3 failed` and `3 abandoned`. A result "
            "that was not asked for has its source and parameters in place of an id: "
            "`source=rig gain=1.5 value=0.9`.",
            show_default=False,
        ),
    ],
    as_json: AsJson = False,
    problem: ProblemFile = None,
) -> None:
    """Report results to a run that `cages ask` keeps. If one is at fault, none is recorded."""
    from cages_dist.storage.journal import read_ledger
    from cages_dist.storage.warm_start import read_sheet

    stated = problem_of(read_ledger(run_dir), run_dir, problem)
    first, *rest = ["/dev/stdin"] if words == ["-"] else words
    is_file = not rest and not _ID.fullmatch(first) and ("=" not in first or Path(first).exists())
    try:
        sheet = read_sheet(first, stated, {}) if is_file else _as_sheet(words, stated)
        # Only now, so that a slip is reported without waiting for torch.
        from cages_dist.driver.ask_tell import Optimizer
        from cages_dist.driver.ask_tell.receipts import take_sheet

        optimizer = Optimizer(stated, run_dir=run_dir)
        receipt = take_sheet(optimizer, sheet, strict=not is_file)
    except InputError as error:
        raise InputError(f"nothing was recorded: {f'{first}: ' * is_file}{error}") from None
    for place, remark in receipt.remarks.items():
        logger.warning("%s", f"{first}, {place}: {remark}" if is_file else remark)
    if as_json:
        print(json.dumps(_as_json(receipt), indent=2, allow_nan=False))
    else:
        _print_receipt(receipt, stated.criteria, run_dir)


def _as_sheet(words: list[str], problem: "Problem") -> "Sheet":
    """The words as a sheet of one row, so that both are read by the same rules."""
    from cages_dist.core.table import prefixed_output
    from cages_dist.storage.sheets import result_headings
    from cages_dist.storage.warm_start.sheet import Row, Sheet

    criteria = problem.criteria
    results = result_headings(criteria)
    cells: dict[str, str] = {}
    for at, word in enumerate(words):
        name, equals, text = word.partition("=")
        if word.startswith("--"):
            raise InputError(f"there is no flag {name}")
        if not equals:
            name, text = "id" if at == 0 and _ID.fullmatch(word) else results[0], word
        elif name in criteria.needed:
            name = prefixed_output(name)
        if name in cells:
            raise InputError(f"expected one value for each name, got {cells[name]!r} and {text!r}")
        cells[name] = text
    if cells.keys() == {"id"}:
        raise InputError("expected a value after the id, or the word failed or abandoned")
    named = {name.partition("[")[0] for name in cells}
    cells |= {name: "" for name in results if not {name, name.partition(".")[2]} & named}
    return Sheet(list(cells), [Row("", list(cells.values()))])


def _as_json(receipt: "Receipt") -> dict[str, Any]:
    keys = ("id", "source", "status", "value", "feasible", "cost", "retry_of")
    return {
        "recorded": [{key: getattr(each, key) for key in keys} for each in receipt.results],
        "abandoned": receipt.abandoned,
        "known": receipt.known,
        "open": receipt.still_open,
    }


def _print_receipt(receipt: "Receipt", criteria: "Criteria", run_dir: Path) -> None:
    from cages_dist.storage.warm_start.account import some

    out, folder = console(), in_a_command(run_dir)
    for each in receipt.results:
        out.print(printable(_line(criteria, each)))
    if not (receipt.results or receipt.abandoned):
        out.print("Nothing new to record.")
    for heading, ids in (
        ("Abandoned", receipt.abandoned),
        ("Already on record", receipt.known),
        ("Still open", receipt.still_open),
    ):
        if ids:
            out.print(f"{heading}: {some(list(map(str, ids)))}.")
    out.print(f"To go on: cages ask {folder}, or cages status {folder}")


def _line(criteria: "Criteria", evaluation: "Evaluation") -> str:
    """All that the search goes by is read back, so that a slip shows at once."""
    from cages_dist.cli.points import output_in_brief, source_and_settings
    from cages_dist.driver.ask_tell.checks import ADDED, in_brief

    what = f"Query {evaluation.id}"
    if evaluation.role == ADDED:
        what = f"Added as {evaluation.id}"
        if evaluation.retry_of is not None:
            what = f"Query {evaluation.retry_of}, at the edited values and so as {evaluation.id}"
    infeasible = evaluation.status == "ok" and evaluation.feasible is False
    outputs = evaluation.outputs if evaluation.status == "ok" else {}
    told = [f"{e} = {output_in_brief(outputs[e])}" for e in criteria.needed if e in outputs]
    parts = [*(told or [in_brief(evaluation)]), *["not feasible"] * infeasible]
    return f"{what}, on {source_and_settings(criteria, evaluation)}: {', '.join(parts)}"
