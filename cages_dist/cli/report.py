"""`cages report`."""

import os
from pathlib import Path
from typing import Annotated

from typer import Option

from cages_dist.cli import options
from cages_dist.core.errors import InputError
from cages_dist.core.terminal import printable


def report(
    run_dir: options.RunDir,
    out: Annotated[
        Path | None,
        Option("--out", "-o", metavar="FILE", help="Where to write; by default DIR/report.html."),
    ] = None,
) -> None:
    """Write one offline HTML page about a run, whether it is live or finished."""
    from cages_dist.storage.journal import load_run

    result = load_run(run_dir)
    if out is None and not os.access(run_dir, os.W_OK):
        raise InputError(f"{run_dir} is read-only, so say where to write the report, with --out")

    from cages_dist.report import write_report

    print(f"Report: {printable(str(write_report(result, out or run_dir / options.REPORT)))}")
