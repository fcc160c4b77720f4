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
    watch: Annotated[
        bool, Option("--watch", help="Keep the page current in a browser, until the run ends.")
    ] = False,
) -> None:
    """Write one offline HTML page about a run, whether it is live or finished."""
    from cages_dist.cli.watching import Snapshot, follow
    from cages_dist.report.page import render
    from cages_dist.storage.text import write_text

    page = out or run_dir / options.REPORT
    for number, snapshot in enumerate(follow(run_dir) if watch else [Snapshot.of(run_dir)]):
        if out is None and not os.access(run_dir, os.W_OK):
            raise InputError(
                f"{run_dir} is read-only, so say where to write the report, with --out"
            )
        result = snapshot.ledger.result(run_dir.absolute())
        write_text(page, render(result, state=snapshot.state, reloading=not snapshot.last))
        if not number:
            print(f"Report: {printable(str(page))}", flush=True)
