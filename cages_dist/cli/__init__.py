"""The `cages` command. Commands import what they need as they run, so that `--help` is quick."""

import logging
import sys
from collections.abc import Sequence

import typer

from cages_dist.cli.ask import ask
from cages_dist.cli.bench import bench
from cages_dist.cli.check import check
from cages_dist.cli.export import export
from cages_dist.cli.init import init
from cages_dist.cli.report import report
from cages_dist.cli.resume import resume
from cages_dist.cli.run import run
from cages_dist.cli.status import status
from cages_dist.cli.stop import stop
from cages_dist.cli.tell import tell
from cages_dist.core.errors import CagesError
from cages_dist.core.terminal import printable, tolerate_any_text

app = typer.Typer(
    help="Optimise an expensive simulator for the least compute, helped by cheap approximations.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
    context_settings={"help_option_names": ["-h", "--help"]},
)

app.command()(init)
app.command()(check)
app.command()(run)
app.command()(resume)
app.command()(stop)
app.command()(ask)
# A negative value must not be taken for a flag.
app.command(context_settings={"ignore_unknown_options": True})(tell)
app.command()(status)
app.command()(report)
app.command()(export)
app.command()(bench)


def main(arguments: Sequence[str] | None = None) -> None:
    tolerate_any_text()
    logger, handler = logging.getLogger("cages_dist"), _Warnings()
    logger.addHandler(handler)
    try:
        app(arguments, prog_name="cages")
    except CagesError as error:
        _say("error", str(error))
        raise SystemExit(1) from None
    finally:
        logger.removeHandler(handler)


class _Warnings(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        try:
            _say(record.levelname.lower(), self.format(record))
        except OSError:
            self.handleError(record)


def _say(kind: str, message: str) -> None:
    # Looked up each time, since a live progress bar stands in for the stream while it is shown.
    print(f"{kind}: {printable(message, lines=True)}", file=sys.stderr)
