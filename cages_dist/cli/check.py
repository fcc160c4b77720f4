"""`cages check`."""

from typing import Annotated

import typer
from typer import Argument, Option

from cages_dist.cli import options


def check(
    problem: Annotated[
        str, Argument(metavar="[PROBLEM]", help=options.PROBLEM_HELP)
    ] = "study.toml",
    backend: Annotated[
        str | None,
        Option(metavar="NAME", help="local, ray or inline. Local, unless a source is an actor."),
    ] = None,
    address: options.Address = None,
) -> None:
    """Validate a study, and evaluate each source at the start, once on each kind of node.

    A source with knobs is also tried at its cheapest settings.
    """
    from cages_dist.cli.origins import load

    # Loaded before torch is, so that a slip in the file is reported at once.
    origin = load(problem, seed=None)

    from cages_dist.cli.trial import run_trial

    raise typer.Exit(0 if run_trial(origin, backend, address) else 1)
