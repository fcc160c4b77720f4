"""`cages run`."""

import json
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from cages_dist.cli import options
from cages_dist.core.errors import InputError
from cages_dist.search.strategies import STRATEGIES

_SEARCH = "The search"
_ROSENBROCK = "For rosenbrock"


def run(
    problem: Annotated[str, Argument(metavar="PROBLEM", help=options.PROBLEM_HELP)],
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The run's folder; by default a new one in runs/.")
    ] = None,
    resume: Annotated[
        bool, Option("--resume", help="Continue the run in --out if there is one.")
    ] = False,
    quiet: options.Quiet = False,
    budget: options.Budget = None,
    goal: options.Goal = None,
    time_limit: options.TimeLimit = None,
    max_evaluations: options.MaxEvaluations = None,
    patience: options.Patience = None,
    backend: options.Backend = None,
    workers: options.Workers = None,
    address: options.Address = None,
    linger: options.Linger = None,
    cost: Annotated[
        str | None,
        Option(metavar="UNIT", help="declared, cpu or wall.", rich_help_panel=_SEARCH),
    ] = None,
    seed: Annotated[
        int | None, Option(metavar="N", help="0 by default.", rich_help_panel=_SEARCH)
    ] = None,
    warm_start: Annotated[
        Path | None,
        Option(
            metavar="PATH",
            help="Earlier evaluations to build on: a table, or another run's folder.",
            rich_help_panel=_SEARCH,
        ),
    ] = None,
    warm_start_column: Annotated[
        list[str] | None,
        Option(
            metavar="HEADING=NAME",
            help="The problem's name for a column of that table.",
            rich_help_panel=_SEARCH,
        ),
    ] = None,
    strategy: Annotated[
        str | None,
        Option(metavar="NAME", help=f"{', '.join(STRATEGIES)}.", rich_help_panel=_SEARCH),
    ] = None,
    option: Annotated[
        list[str] | None,
        Option(metavar="KEY=VALUE", help="An option of the strategy.", rich_help_panel=_SEARCH),
    ] = None,
    dimensions: Annotated[
        int | None, Option(metavar="N", help="12 by default.", rich_help_panel=_ROSENBROCK)
    ] = None,
    burn: Annotated[
        float | None,
        Option(
            metavar="SECONDS",
            help="Synthetic load: CPU time wasted by a cheap evaluation, tenfold by the target.",
            rich_help_panel=_ROSENBROCK,
        ),
    ] = None,
) -> None:
    """Optimise a problem. Flags override what a study file says."""
    from cages_dist.cli.origins import load

    flags = {
        "run_dir": out,
        "budget": budget,
        "goal": goal,
        "time_limit": time_limit,
        "max_evaluations": max_evaluations,
        "patience": patience,
        "backend": backend,
        "workers": workers,
        "address": address,
        "linger": linger,
        "cost": cost,
        "seed": seed,
        "warm_start": warm_start,
        "warm_start_columns": _pairs("--warm-start-column", warm_start_column),
        "strategy": strategy,
        "strategy_options": {
            key: _json_or_text(text) for key, text in _pairs("--option", option).items()
        },
    }
    origin = load(problem, seed=seed, dimensions=dimensions, burn=burn)
    # Only now, so that a slip in a study is reported without waiting for torch.
    from cages_dist.cli.launch import launch

    launch(origin, origin.settings, flags, resume=resume, quiet=quiet)


def _pairs(flag: str, given: list[str] | None) -> dict[str, str]:
    pairs = {}
    for each in given or ():
        key, equals, value = each.partition("=")
        if not equals:
            raise InputError(f"{flag}: expected KEY=VALUE, got {each!r}")
        pairs[key] = value
    return pairs


def _json_or_text(text: str) -> Any:
    try:
        return json.loads(text)
    except ValueError:
        return text
