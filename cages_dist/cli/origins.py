"""Finds the problem that a command names, in a way that `cages resume` can repeat."""

import logging
import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from cages_dist.core.errors import InputError, unknown
from cages_dist.core.problem import Problem

logger = logging.getLogger(__name__)

BUILT_IN = ("cartpole", "rosenbrock")
# A run needs one of these settings.
LIMITS = {"budget", "time_limit", "max_evaluations"}


@dataclass(frozen=True)
class Origin:
    """A problem, the `settings` that come with it, and the `recipe` for the journal.

    A built-in problem also has `budgets` to fall back on: in declared cost, and in seconds.
    """

    problem: Problem
    recipe: dict[str, Any]
    settings: dict[str, Any] = field(default_factory=dict)
    budgets: tuple[float, float] | None = None


def load(
    spec: str, *, seed: int | None, dimensions: int | None = None, burn: float | None = None
) -> Origin:
    if spec == "rosenbrock":
        return _rosenbrock(12 if dimensions is None else dimensions, burn or 0.0, seed or 0)
    if dimensions is not None or burn is not None:
        raise InputError(f"--dimensions and --burn are for rosenbrock, got the problem {spec!r}")
    if spec == "cartpole":
        from cages_dist.problems import cartpole

        return Origin(cartpole(), {"spec": spec}, {"goal": 500}, budgets=(500, 90))
    if spec.isidentifier() and not Path(spec).exists():
        raise unknown("problem", spec, [*BUILT_IN, "study.toml", "file.py:problem"])
    from cages_dist.storage.study import load_study

    study = load_study(spec)
    return Origin(study.problem, {"spec": study.spec}, study.settings)


def reload(recipe: dict[str, Any], run_dir: Path, *, seed: int) -> Origin:
    """The problem of the run in `run_dir`, which may have been copied or moved since."""
    spec, dimensions, burn = str(recipe.get("spec")), recipe.get("dimensions"), recipe.get("burn")
    if spec not in BUILT_IN:
        spec = _followed(spec, recipe.get("run_dir"), run_dir.resolve())
    try:
        return load(spec, seed=seed, dimensions=dimensions, burn=burn)
    except InputError as error:
        raise InputError(f"{error}\nIf it has moved, say where with --problem.") from None


def _followed(spec: str, was: str | None, now: Path) -> str:
    """The file that lies to the run's folder as `spec` did where that `was`; or else `spec`."""
    home = Path(spec).parent.resolve()
    # Older journals do not say where they were written, so a run outside its project may be a copy.
    in_place = now == Path(was) if was else now.is_relative_to(home)
    if in_place:
        return spec
    if was:
        beside = Path(os.path.normpath(now / os.path.relpath(home, was)), Path(spec).name)
        file = re.sub(r"(?<=\.py):[\w.]+$", "", str(beside))
        spec = str(beside) if Path(file).exists() else spec
    moved = f" has moved from {was}, and" if was else ""
    logger.warning("the run%s goes on with %s; --problem names another file", moved, spec)
    return spec


def _rosenbrock(dimensions: int, burn: float, seed: int) -> Origin:
    from cages_dist.problems import rosenbrock
    from cages_dist.search.models.cost import DISPATCH_SECONDS

    problem = rosenbrock(dimensions, seed=seed, burn=burn)
    recipe = {"spec": "rosenbrock", "dimensions": dimensions, "burn": burn}
    budget = 400 * max(1, dimensions / 12)
    return Origin(problem, recipe, budgets=(budget, budget * max(burn, DISPATCH_SECONDS)))
