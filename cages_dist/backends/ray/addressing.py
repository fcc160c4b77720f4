"""Fits the driver's surroundings together with those that Ray gives a worker."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from cages_dist.backends.user_code import search_path
from cages_workers.imports import is_installed
from cages_workers.payload import WorkerPayload


def addressed(
    payload: WorkerPayload,
    environment: Mapping[str, str],
    runtime_envs: list[Mapping[str, Any]],
    *,
    embedded: bool,
) -> WorkerPayload:
    """Whatever one of the worker's `runtime_envs` provides goes ahead of what the driver has."""
    stated = {key for each in runtime_envs for key in each if each[key]}
    chosen = {name for each in runtime_envs for name in each.get("env_vars") or {}}
    has_own_path = bool(stated - {"env_vars", "config"}) or "PYTHONPATH" in chosen
    with_libraries = embedded and not has_own_path
    return replace(
        payload,
        path=[folder for folder in payload.path if with_libraries or not is_installed(folder)],
        has_own_path=has_own_path,
        cwd=None if "working_dir" in stated else payload.cwd,
        environment={name: text for name, text in environment.items() if name not in chosen},
    )


def for_nested_tasks(options: Mapping[str, Any], *, embedded: bool) -> dict[str, Any]:
    """A worker's options in a run whose simulators start Ray tasks.

    As a plain actor does, it holds no CPU unless it asks for one.
    """
    options = {"num_cpus": 0, **options}
    if "placement_group" not in options:
        options.setdefault("scheduling_strategy", "SPREAD")
    if embedded:
        # Tasks inherit these. A Ray of the user's own would have had them from the driver.
        folders = [folder for folder in search_path() if not is_installed(folder)]
        stated = options.get("runtime_env", {})
        variables = {"HOME": str(Path.home()), **stated.get("env_vars", {})}
        path = filter(None, [(os.environ | variables).get("PYTHONPATH"), *folders])
        variables["PYTHONPATH"] = os.pathsep.join(path)
        options["runtime_env"] = {**stated, "env_vars": variables}
    return options
