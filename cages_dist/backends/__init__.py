"""Where evaluations run: the caller's process, local processes, or Ray actors."""

import os
from functools import partial
from pathlib import Path
from typing import Any

from cages_dist.backends.base import Backend, Blueprint
from cages_dist.backends.checks import BACKENDS, check_address, check_simulators
from cages_dist.backends.remote_options import warn_of_options_that_need_ray
from cages_dist.core.errors import CagesError, whole_number
from cages_dist.core.problem import Problem

__all__ = [
    "BACKENDS",
    "Backend",
    "check_address",
    "check_simulators",
    "open_backend",
    "prepare_backend",
]


def open_backend(name: str, problem: Problem, **options: Any) -> Backend:
    """Start workers, with the options of `prepare_backend`. The caller must close the backend."""
    return prepare_backend(name, problem, **options)()


def prepare_backend(
    name: str,
    problem: Problem,
    *,
    workers: int | None = None,
    work_dir: Path | None = None,
    address: str | None = None,
) -> Blueprint:
    """Check the request and pack the simulators, but start nothing yet.

    Without `workers`, there is one per core, or as many as a cluster has and gains room for.
    Commands get their folders under `work_dir`; without one, their files are not kept.
    """
    if os.name != "posix":
        raise CagesError("workers need Linux or macOS; on Windows, use WSL or `Optimizer` alone")
    check_simulators(problem, name)
    check_address(address, name)
    if workers is not None:
        workers = whole_number("workers", workers)
    work_dir = None if work_dir is None else Path(work_dir).absolute()
    if name != "ray":
        for source in problem.sources:
            warn_of_options_that_need_ray(source, name)
    if name == "inline":
        from cages_dist.backends.inline import InlineBackend

        return partial(InlineBackend, problem, work_dir)
    if name == "local":
        from cages_dist.backends.local import prepare_local

        return prepare_local(problem, workers, work_dir)
    from cages_dist.backends.ray.provider import prepare_ray

    return prepare_ray(problem, workers, work_dir, address)
