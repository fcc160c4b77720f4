"""Optimise an expensive simulator for the least compute, with help from cheap approximations."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cages_dist.driver import optimize
    from cages_dist.errors import CagesError
    from cages_dist.journal import load_run
    from cages_dist.optimizer import Optimizer
    from cages_dist.problem import Problem, Source
    from cages_dist.simulators import Actor, Command
    from cages_dist.space import Parameter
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
    "Actor": "cages_dist.simulators",
    "CagesError": "cages_dist.errors",
    "Command": "cages_dist.simulators",
    "Optimizer": "cages_dist.optimizer",
    "Outcome": "cages_workers.messages",
    "Parameter": "cages_dist.space",
    "Problem": "cages_dist.problem",
    "Source": "cages_dist.problem",
    "load_run": "cages_dist.journal",
    "optimize": "cages_dist.driver",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
