"""Outside optimisers for constraints, fits, several objectives and choices.

Each runs on the target alone, and, as `NAME-staged`, on the cheap source first.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from cages_dist.bench.case import Case, Kind
from cages_dist.bench.meter import Finished
from cages_dist.bench.output_peers import samplers, solvers
from cages_dist.bench.output_peers.stage import FailedStart, Stage
from cages_dist.bench.peers import POLISH_RADIUS, RADIUS
from cages_dist.bench.runs import Curve
from cages_dist.bench.scoring import curve_of
from cages_dist.core.records import Evaluation
from cages_dist.core.space import Array

CHEAP_SHARE = 0.4


@dataclass(frozen=True)
class OutputPeer:
    """A solver, the `kinds` of case that it suits, and whether it begins on the cheap source."""

    summary: str
    solver: Callable[[Stage, Array, float, int], None]
    package: str
    kinds: tuple[Kind, ...]
    staged: bool = False

    def run(self, case: Case, seed: int) -> Curve:
        problem = case.problem(seed)
        if not (self.staged and problem.sources[1:]):
            target = Stage(problem, problem.target, case.budget)
            return curve_of(case, self._search(target, target.start[None], RADIUS, seed))
        cheap = Stage(problem, problem.sources[-1], CHEAP_SHARE * case.budget)
        earlier = self._search(cheap, cheap.start[None], RADIUS, seed)
        target = Stage(problem, problem.target, case.budget - sum(each.cost for each in earlier))
        later = self._search(target, cheap.findings(target.left // 2), POLISH_RADIUS, seed)
        return curve_of(case, earlier + later)

    def _search(self, stage: Stage, starts: Array, radius: float, seed: int) -> list[Evaluation]:
        """Use up the stage, starting again at a random point whenever the solver stops early."""
        rng = np.random.default_rng([seed, 1])
        while stage.left:
            with suppress(Finished, FailedStart):
                self.solver(stage, starts, radius, int(rng.integers(1_000_000)))
            starts, radius = rng.random((1, starts.shape[1])), RADIUS
        return stage.evaluations


_ON_THE_TARGET = {
    "cobyqa": OutputPeer(
        "SciPy's COBYQA with nonlinear constraints", solvers.cobyqa, "scipy", ("constrained",)
    ),
    "cobyqa-inside": OutputPeer(
        "COBYQA aiming 0.01 inside each limit, which is feasible sooner and less exact",
        partial(solvers.cobyqa, clearance=0.01),
        "scipy",
        ("constrained",),
    ),
    "nomad": OutputPeer(
        "NOMAD 4 with the progressive barrier", solvers.nomad, "PyNomad", ("constrained",)
    ),
    "optuna": OutputPeer(
        "Optuna's GPSampler, given the constraints and told that there is no noise",
        samplers.gp,
        "optuna",
        ("constrained", "fronts", "choices"),
    ),
    "tpe": OutputPeer(
        "Optuna's TPESampler, given the constraints", samplers.tpe, "optuna", ("choices",)
    ),
    "dfo-ls": OutputPeer("DFO-LS", solvers.dfo_ls, "dfols", ("fits",)),
    "nsga-ii": OutputPeer("pymoo's NSGA-II", solvers.nsga_ii, "pymoo", ("fronts",)),
}
OUTPUT_PEERS = _ON_THE_TARGET | {
    f"{name}-staged": replace(
        peer,
        summary=f"`{name}` on the cheap source for {CHEAP_SHARE:.0%} of the budget, then on the "
        "target from what it found",
        staged=True,
    )
    for name, peer in _ON_THE_TARGET.items()
}
