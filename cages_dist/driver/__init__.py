"""Runs a search to its end: dispatches queries, journals them, and copes with what goes wrong."""

import os
from collections.abc import Callable, Mapping
from typing import Any

from cages_dist.core.problem import Problem
from cages_dist.core.records import CostUnit, Evaluation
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
    warm_start_columns: Mapping[str, str] | None = None,
    goal: float | None = None,
    time_limit: float | str | None = None,
    max_evaluations: int | None = None,
    patience: float | str | None = None,
    callback: Callable[[Evaluation], object] | None = None,
    linger: float | str | None = None,
    progress: bool = True,
) -> Result:
    """Run a search on workers until a limit is reached, and return its `Result`.

    It needs a budget, a time limit or a largest number of evaluations. Ctrl-C ends the run, and
    returns the result so far.

    Args:
        problem: The `Problem` to solve.
        budget: The total to spend. If cost is measured, it may be a duration such as "2h".
        workers: Evaluations at one time; by default one per core, or all that a cluster holds.
        backend: "local" processes, the default; "ray" actors; or "inline", in this process.
        address: The Ray cluster to join, or "auto". With it, the default backend is "ray".
        cost: What is charged: "declared" costs, or "cpu" or "wall" seconds. By default it is
            "declared" if every source has a cost, or else "cpu".
        strategy: "cages", the default; or "paper", "gibo", "ars", "logei" or "mfkg".
        strategy_options: That strategy's options, by name. The default one has none.
        seed: With one worker and declared costs, it fixes the run. The default is 0.
        run_dir: A folder in which to keep every query and result. Without one, nothing is written.
        resume: Continue the run in that folder, if any. Options left out stay as they were.
        warm_start: Earlier evaluations, which are not charged: a table in a file, a DataFrame, or
            another run's folder or result. The problem may have changed since.
        warm_start_columns: The problem's name for each heading of that table which differs.
        goal: Stop at a value of the target that is this good.
        time_limit: Stop after this many seconds, or after a duration such as "2h".
        max_evaluations: Stop after this many, failures included.
        patience: Stop after this much cost without a gain, in the unit of the budget.
        callback: A function that gets each `Evaluation` once it is recorded. If it returns True,
            or raises, the run ends as soon as the running evaluations are in.
        linger: If this process is killed or interrupted, let running evaluations go on for up to
            this many seconds, or a duration such as "2h". A resume collects their results.
        progress: Show progress on standard error.

    >>> problem = Problem({"x": (0, 1)}, [Source("fine", lambda p: (p["x"] - 0.3) ** 2, cost=1)])
    >>> result = optimize(problem, budget=15, backend="inline", run_dir="first", progress=False)
    >>> result.best_value < 0.01
    True
    >>> optimize(problem, budget=20, run_dir="first", resume=True, progress=False).budget
    20.0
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
        patience=patience,
        linger=linger,
        backend=backend,
        address=address,
        workers=workers,
        cost=cost,
        strategy=strategy,
        strategy_options=strategy_options,
        seed=seed,
    )
    result = execute(
        problem,
        settings,
        run_dir=run_dir,
        resume=resume,
        warm_start=warm_start,
        warm_start_columns=warm_start_columns,
        callback=callback,
        progress=progress,
    )
    if progress and result.stop_reason != "target_failed":
        say(str(result.stop_message))
    return result
