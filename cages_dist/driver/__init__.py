"""Runs a search to its end: dispatches queries, journals them, and copes with what goes wrong."""

import os
from collections.abc import Mapping
from typing import Any

from cages_dist.core.problem import Problem
from cages_dist.core.records import CostUnit
from cages_dist.core.result import Result


def optimize(
    problem: Problem,
    *,
    budget: float | str | None = None,
    workers: int | None = None,
    backend: str | None = None,
    address: str | None = None,
    cost: CostUnit | None = None,
    strategy: str | None = None,
    strategy_options: Mapping[str, Any] | None = None,
    seed: int | None = None,
    run_dir: str | os.PathLike[str] | None = None,
    resume: bool = False,
    warm_start: Any = None,
    goal: float | None = None,
    time_limit: float | str | None = None,
    max_evaluations: int | None = None,
    progress: bool = True,
) -> Result:
    """Search until the `budget`, the `goal`, the `time_limit` or `max_evaluations` is reached.

    By default the `backend` is "local", the `strategy` "cages" and the `seed` 0, and `cost` is
    "declared" if every source declares one, or else "cpu". The budget is in that unit.

    With a `run_dir`, every query and result is kept there. `resume=True` continues the run in it,
    if there is one, and options that are left out stay as they were. Ctrl-C ends the run and
    returns the result so far.
    """
    # Not at the top: workers import the user's module, which may well import this function.
    from cages_dist.driver.progress import say
    from cages_dist.driver.run import execute
    from cages_dist.driver.settings import Settings

    settings = Settings(
        budget=budget,
        goal=goal,
        time_limit=time_limit,
        max_evaluations=max_evaluations,
        backend=backend,
        address=address,
        workers=workers,
        cost=cost,
        strategy=strategy,
        strategy_options=strategy_options,
        seed=seed,
    )
    result = execute(
        problem, settings, run_dir=run_dir, resume=resume, warm_start=warm_start, progress=progress
    )
    if progress and result.stop_reason != "target_failed":
        say(str(result.stop_message))
    return result
