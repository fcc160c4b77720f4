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
    backend: options.Backend = None,
    workers: options.Workers = None,
    address: options.Address = None,
    cost: Annotated[
        str | None,
        Option(metavar="UNIT", help="declared, cpu or wall.", rich_help_panel=_SEARCH),
    ] = None,
    seed: Annotated[
        int | None, Option(metavar="N", help="0 by default.", rich_help_panel=_SEARCH)
    ] = None,
    warm_start: Annotated[
        Path | None,
        Option(metavar="FILE", help="Earlier evaluations to build on.", rich_help_panel=_SEARCH),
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
        "backend": backend,
        "workers": workers,
        "address": address,
        "cost": cost,
        "seed": seed,
        "warm_start": warm_start,
        "strategy": strategy,
        "strategy_options": dict(map(_key_and_value, option)) if option else None,
    }
    origin = load(problem, seed=seed, dimensions=dimensions, burn=burn)
    # Only now, so that a slip in a study is reported without waiting for torch.
    from cages_dist.cli.launch import launch

    launch(origin, origin.settings, flags, resume=resume, quiet=quiet)


def _key_and_value(option: str) -> tuple[str, Any]:
    key, equals, value = option.partition("=")
    if not equals:
        raise InputError(f"--option: expected KEY=VALUE, got {option!r}")
    try:
        return key, json.loads(value)
    except ValueError:
        return key, value
