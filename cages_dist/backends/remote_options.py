"""Decides what becomes of each option of a `@ray.remote` simulator. It does not import Ray."""

import logging
import math
import os
from typing import Any

from cages_dist.core.errors import InputError
from cages_dist.core.problem import Source
from cages_workers.simulators import unwrapped

logger = logging.getLogger(__name__)

# These go to Ray, for each of the source's workers.
PASSED_ON = {
    "num_cpus",
    "num_gpus",
    "memory",
    "object_store_memory",
    "resources",
    "accelerator_type",
    "label_selector",
    "fallback_strategy",
    "scheduling_strategy",
    "placement_group",
    "placement_group_bundle_index",
    "placement_group_capture_child_tasks",
    "runtime_env",
    "enable_task_events",
    "_labels",
}
# The run sees to these itself, as only it knows what an evaluation has cost.
_OURS = {"max_calls", "max_restarts", "max_retries", "max_task_retries"}
# These make no difference to an actor that gets one call at a time.
_IDLE = {
    "max_concurrency",
    "concurrency_groups",
    "max_pending_calls",
    "allow_out_of_order_execution",
}
_DEFAULTS = {"num_returns": 1, "_num_objects_per_yield": 1, "lifetime": "non_detached"}
_ONE_ACTOR = "Each worker has its own copy. To use one actor, start it and give it as `Actor(...)`"
_REASONS = {
    **dict.fromkeys(["name", "namespace", "get_if_exists", "lifetime"], _ONE_ACTOR),
    "num_returns": "Return one number, or a mapping of outputs",
    "retry_exceptions": "An exception is a result for the search. Retry inside the simulator",
}
_OF_A_METHOD = ("num_returns", "max_task_retries", "retry_exceptions", "tensor_transport")


def remote_options(source: Source) -> dict[str, Any] | None:
    """Those that are stated, `@ray.method` included; None if the simulator is not remote."""
    plain, options = unwrapped(source.simulator)
    if options is None:
        return None
    if isinstance(plain, type):
        marks = getattr(getattr(plain, "evaluate", plain.__call__), "__dict__", {})
        options |= {key: marks[mark] for key in _OF_A_METHOD if (mark := f"__ray_{key}__") in marks}
    else:
        options.pop("name", None)  # It only labels a task in Ray's dashboard.
    return {key: value for key, value in options.items() if value is not None}


def check_options(source: Source) -> None:
    for key, value in _unsupported(source).items():
        advice = _REASONS.get(key, "Leave it out")
        raise InputError(
            f"source {source.name!r}: Ray's option {key}={value!r} is not supported. {advice}"
        )


def warn_of_options_that_need_ray(source: Source, backend: str) -> None:
    """Resources are left out, as they cannot change a value."""
    unused = [f"runtime_env's {key}" for key in runtime_env(source) if key != "env_vars"]
    unused += _unsupported(source)
    if backend == "inline" and max_calls(source):
        unused.append("max_calls")
    if unused:
        logger.warning(
            "source %r runs without Ray on the backend %r, which ignores %s",
            *(source.name, backend, ", ".join(unused)),
        )


def runtime_env(source: Source) -> dict[str, Any]:
    """What the user stated, without Ray's own notes."""
    stated = _option(source, "runtime_env", {})
    return {key: stated[key] for key in stated if not key.startswith("_")}


def variables(source: Source) -> dict[str, str]:
    """Those of its `runtime_env`, with `${NAME}` filled in, for a backend other than Ray."""
    stated = runtime_env(source).get("env_vars") or {}
    return {name: os.path.expandvars(text) for name, text in stated.items()}


def max_calls(source: Source) -> int | None:
    return _option(source, "max_calls") or None


def allowed_retries(source: Source, default: int) -> float:
    """How often an evaluation may be asked again after its worker was lost."""
    retries: int = _option(source, "max_retries", _option(source, "max_task_retries", default))
    return math.inf if retries == -1 else retries


def _option(source: Source, key: str, default: Any = None) -> Any:
    return (remote_options(source) or {}).get(key, default)


def _unsupported(source: Source) -> dict[str, Any]:
    return {
        key: value
        for key, value in (remote_options(source) or {}).items()
        if key not in PASSED_ON | _OURS | _IDLE and value != _DEFAULTS.get(key, False)
    }
