"""`cages resume`."""

from typing import Annotated

from typer import Option

from cages_dist.cli import options
from cages_dist.core.errors import InputError


def resume(
    run_dir: options.RunDir,
    problem: Annotated[
        str | None,
        Option(
            metavar="FILE",
            help="study.toml or file.py:problem, if it has moved or the run began in Python.",
        ),
    ] = None,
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
) -> None:
    """Continue a run that stopped or was killed. Flags that are left out stay as they were."""
    from cages_dist.cli.origins import load, reload
    from cages_dist.storage.journal import read_ledger

    ledger = read_ledger(run_dir)
    recipe = ledger.launch.origin if ledger.launch else None
    if problem:
        origin = load(problem, seed=ledger.header.seed)
    elif recipe:
        origin = reload(recipe, run_dir, seed=ledger.header.seed)
    else:
        raise InputError(
            f"the run in {run_dir} began in Python: call optimize(..., resume=True) again, "
            "or say where the problem is with --problem file.py:name"
        )
    flags = {
        "run_dir": run_dir,
        "budget": budget,
        "goal": goal,
        "time_limit": time_limit,
        "max_evaluations": max_evaluations,
        "patience": patience,
        "backend": backend,
        "workers": workers,
        "address": address,
        "linger": linger,
    }
    from cages_dist.cli.launch import launch

    launch(origin, {"cost": ledger.header.cost_unit}, flags, resume=True, quiet=quiet)
