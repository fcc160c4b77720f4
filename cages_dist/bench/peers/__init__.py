"""Outside optimisers, run from the same start and charged the same declared costs as ours."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from cages_dist.bench.cases.case import Case, Kind
from cages_dist.bench.peers import recipes, samplers, solvers, staging
from cages_dist.bench.peers.meter import Finished, Meter
from cages_dist.bench.runs import Curve

Search = Callable[[Meter, int], None]

STAGED = "-staged"


@dataclass(frozen=True)
class Peer:
    """A method to compare with: how to `run` it on a case and a seed, and the package it needs."""

    summary: str
    run: Callable[[Case, int], Curve]
    package: str = "scipy"


def _metered(search: Search, alone: Search | None = None) -> Callable[[Case, int], Curve]:
    """`alone` takes the place of `search` where no source is cheaper than the target."""

    def run(case: Case, seed: int) -> Curve:
        meter = Meter(case, seed)
        with suppress(Finished):
            (alone if alone and meter.cheap is meter.target else search)(meter, seed)
        return meter.curve()

    return run


def _both_ways(name: str, summary: str, solver: staging.Solver, package: str) -> dict[str, Peer]:
    """A solver on the target alone, and as `NAME-staged`."""
    alone, staged = partial(staging.on_the_target, solver), partial(staging.cheap_first, solver)
    return {
        name: Peer(summary, _metered(alone), package),
        name + STAGED: Peer(staging.SUMMARY, _metered(staged, alone), package),
    }


_OPTUNA = _both_ways(
    "optuna",
    "Optuna's GPSampler, given the constraints and told that there is no noise",
    samplers.gp,
    "optuna",
)
PEERS: dict[Kind, dict[str, Peer]] = {
    "plain": {
        "optuna": Peer("Optuna's GPSampler on the target", _metered(recipes.optuna), "optuna"),
        "cma-es": Peer("CMA-ES on the target", _metered(recipes.cma_es), "cma"),
        "cobyqa": Peer("SciPy's COBYQA on the target, with restarts", _metered(recipes.cobyqa)),
        "cobyqa-cheap": Peer(
            "COBYQA with restarts on the cheapest source, then one check on the target",
            _metered(recipes.cobyqa_cheap, alone=recipes.cobyqa),
        ),
        "two-stage": Peer(
            f"COBYQA on the cheapest source for {staging.CHEAP_SHARE:.0%} of the budget, then on "
            "the target with a small radius",
            _metered(recipes.two_stage, alone=recipes.cobyqa),
        ),
        "cma-cheap": Peer(
            f"CMA-ES on the cheapest source for {recipes.CMA_SHARE:.0%} of the budget, then its "
            "best points checked on the target",
            _metered(recipes.cma_cheap, alone=recipes.cma_es),
            "cma",
        ),
    },
    "constrained": {
        **_both_ways(
            "cobyqa", "SciPy's COBYQA with nonlinear constraints", solvers.cobyqa, "scipy"
        ),
        **_both_ways(
            "cobyqa-inside",
            "COBYQA aiming 0.01 inside each limit, which is feasible sooner and less exact",
            partial(solvers.cobyqa, clearance=0.01),
            "scipy",
        ),
        **_both_ways("nomad", "NOMAD 4 with the progressive barrier", solvers.nomad, "PyNomad"),
        **_OPTUNA,
    },
    "fits": _both_ways("dfo-ls", "DFO-LS", solvers.dfo_ls, "dfols"),
    "fronts": _OPTUNA | _both_ways("nsga-ii", "pymoo's NSGA-II", solvers.nsga_ii, "pymoo"),
    "choices": _OPTUNA
    | _both_ways("tpe", "Optuna's TPESampler, given the constraints", samplers.tpe, "optuna"),
}
