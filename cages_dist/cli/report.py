"""`cages report`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from cages_dist.cli import options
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

    from cages_dist.report import write_report

    print(f"Report: {printable(str(write_report(result, out or run_dir / options.REPORT)))}")
