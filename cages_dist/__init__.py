"""Optimise an expensive simulator for the least compute, with help from cheap approximations.

State a `Problem`: its parameters, and a `Source` for each way to evaluate it, the target first.
Then let `optimize` run it, or run the evaluations yourself with an `Optimizer`.

>>> from cages_dist import Problem, Source, optimize
>>> def fine(p):
...     return (p["x"] - 0.3) ** 2
>>> def coarse(p):
...     return fine(p) + 0.01 * p["x"]
>>> sources = [Source("fine", fine, cost=5), Source("coarse", coarse, cost=1)]
>>> result = optimize(Problem({"x": (0, 1)}, sources), budget=40, workers=1, progress=False)
>>> abs(result.best_parameters["x"] - 0.3) < 0.1
True

A parameter may also be a `Choice`, and a source may have a `Knob` that trades accuracy for cost.
A simulator may also be a class, an external `Command` or a running Ray `Actor`. `load_run` reads
a run's folder, `cages_dist.report` plots a result, and `cages_dist.problems` has ready-made
problems. Warnings go to the logger "cages_dist".
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cages_dist.core.errors import CagesError
    from cages_dist.core.least_squares import LeastSquares
    from cages_dist.core.problem import Problem, Source
    from cages_dist.core.simulators import Actor, Command
    from cages_dist.core.space import Choice, Knob, Parameter
    from cages_dist.driver import optimize
    from cages_dist.driver.ask_tell import Optimizer
    from cages_dist.storage.journal import load_run
    from cages_workers.messages import Outcome

__all__ = [
    "Actor",
    "CagesError",
    "Choice",
    "Command",
    "Knob",
    "LeastSquares",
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
    "Choice": "cages_dist.core.space",
    "Command": "cages_dist.core.simulators",
    "Knob": "cages_dist.core.space",
    "LeastSquares": "cages_dist.core.least_squares",
    "Optimizer": "cages_dist.driver.ask_tell",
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
