"""`cages export`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Option

from cages_dist.cli import options
from cages_dist.core.errors import unknown
from cages_dist.core.terminal import printable


def export(
    run_dir: options.RunDir,
    out: Annotated[
        Path | None,
        Option("--out", "-o", metavar="FILE", help="Where to write; by default standard output."),
    ] = None,
    form: Annotated[
        str | None,
        Option("--format", metavar="NAME", help="csv or json; by default as FILE ends, or csv."),
    ] = None,
) -> None:
    """Write a run's evaluations as CSV or JSON, which can warm-start another run."""
    from cages_dist.storage.export import to_csv, to_json
    from cages_dist.storage.journal import load_run
    from cages_dist.storage.text import write_text

    writers = {"csv": to_csv, "json": to_json}
    form = (form or (out and out.suffix[1:]) or "csv").lower()
    if form not in writers:
        raise unknown("--format", form, writers)
    result = load_run(run_dir)
    text = writers[form](result)
    if out is None and sys.stdout.isatty():
        print(printable(text.removeprefix("\ufeff"), lines=True), end="")
    elif out is None:
        # As bytes, since the stream's own encoding may lack some of the names' characters.
        sys.stdout.buffer.write(text.encode(errors="backslashreplace"))
    else:
        write_text(out, text)
        rows = len(result.earlier) + len(result.evaluations)
        print(f"Wrote {rows} rows to {printable(str(out))}")
