"""`cages export`."""

import sys
from contextlib import suppress
from pathlib import Path
from typing import Annotated

from typer import Option

from cages_dist.cli import options
from cages_dist.core.errors import CagesError, InputError, unknown
from cages_dist.core.terminal import counted, printable

_FORMATS = ("csv", "json")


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
    from cages_dist.storage.journal import read_ledger
    from cages_dist.storage.text import write_text

    if form and form.lower() not in _FORMATS:
        raise unknown("--format", form, _FORMATS)
    form = (form or (out and out.suffix[1:]) or "csv").lower()
    if form not in _FORMATS:
        raise InputError(f"{out}: expected a name that ends in .csv or .json, or else --format")
    ledger = read_ledger(run_dir)
    result, functions = ledger.result(None), ledger.header.constraint_functions or ()
    text = to_csv(result) if form == "csv" else to_json(result, functions)
    if out is None and sys.stdout.isatty():
        print(printable(text.removeprefix("\ufeff"), lines=True), end="")
    elif out is None:
        # As bytes, since the stream's own encoding may lack some of the names' characters.
        _send(text.encode(errors="backslashreplace"))
    else:
        write_text(out, text)
        rows = len(result.earlier) + len(result.evaluations)
        print(f"Wrote {counted(rows, 'row')} to {printable(str(out))}")


def _send(data: bytes) -> None:
    rest = memoryview(data)
    try:
        while rest:
            rest = rest[sys.stdout.buffer.write(rest) :]
        sys.stdout.flush()
    except BrokenPipeError:
        raise  # The reader, such as `head`, has had enough, and Typer ends quietly.
    except OSError as error:
        # Otherwise Python would try again as it exits.
        with suppress(OSError):
            sys.stdout.close()
        raise CagesError(f"the export on standard output is cut short: {error.strerror}") from None
