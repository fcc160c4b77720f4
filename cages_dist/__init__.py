"""Optimise an expensive simulator for the least compute, with help from cheap approximations."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cages_dist.core.errors import CagesError
    from cages_dist.core.problem import Problem, Source
    from cages_dist.core.simulators import Actor, Command
    from cages_dist.core.space import Parameter
    from cages_dist.driver import optimize
    from cages_dist.search.optimizer import Optimizer
    from cages_dist.storage.journal import load_run
    from cages_workers.messages import Outcome

__all__ = [
    "Actor",
    "CagesError",
    "Command",
    "Optimizer",
    "Outcome",
    "Parameter",
    "Problem",
    "Source",
    "load_run",
    "optimize",
]

# Each name is imported on first use, so that workers and `cages --help` never pay for torch.
_HOMES = {
    "Actor": "cages_dist.core.simulators",
    "CagesError": "cages_dist.core.errors",
    "Command": "cages_dist.core.simulators",
    "Optimizer": "cages_dist.search.optimizer",
    "Outcome": "cages_workers.messages",
    "Parameter": "cages_dist.core.space",
    "Problem": "cages_dist.core.problem",
    "Source": "cages_dist.core.problem",
    "load_run": "cages_dist.storage.journal",
    "optimize": "cages_dist.driver",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
