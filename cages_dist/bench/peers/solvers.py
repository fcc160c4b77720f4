"""Each outside optimiser, from some `starts` (n, d) until it converges or its stage ends.

The local ones begin at the first, with a `radius` in shares of each range.
"""

import signal
from typing import Any

import numpy as np
from scipy.optimize import NonlinearConstraint, minimize

from cages_dist.bench.peers.stage import Stage
from cages_dist.core.space import Array

NOMAD_INTERRUPTED = -5
# NSGA-II's usual 100 would leave no budget for a second generation.
GENERATIONS, POPULATIONS = 8, (10, 100)


def cobyqa(stage: Stage, starts: Array, radius: float, seed: int, clearance: float = 1e-6) -> None:
    """It nears a limit from either side, and only feasible points score, so it aims inside."""
    # It moves a start that is near a bound, and so might never try the point itself.
    stage.read(starts[0])
    minimize(
        lambda x: stage.read(x).losses[0],
        starts[0],
        method="COBYQA",
        bounds=[(0, 1)] * starts.shape[1],
        constraints=NonlinearConstraint(lambda x: stage.read(x).excess, -np.inf, -clearance),
        options={"initial_tr_radius": radius},
    )


def nomad(stage: Stage, starts: Array, radius: float, seed: int) -> None:
    import PyNomad

    first, dimensions = stage.read_allowed(starts[0]), starts.shape[1]
    # An exception cannot pass through NOMAD, so it waits until that has stopped.
    raised: list[BaseException] = []

    def blackbox(point: Any) -> int:
        try:
            reading = stage.read_allowed(np.array([point.get_coord(i) for i in range(dimensions)]))
        except BaseException as error:
            raised.append(error)
            return 0
        point.setBBO(" ".join(map(str, [*reading.losses, *reading.excess])).encode())
        return 1

    options = [
        "BB_OUTPUT_TYPE OBJ" + " PB" * len(first.excess),
        f"INITIAL_FRAME_SIZE * {radius}",
        f"MAX_BB_EVAL {stage.left + 1}",
        f"SEED {seed}",
        "DISPLAY_DEGREE 0",
    ]
    # Its random stream outlives a run.
    PyNomad.setSeed(seed)
    PyNomad.resetRandomNumberGenerator()
    ended = PyNomad.optimize(blackbox, [*first.x], [0] * dimensions, [1] * dimensions, options)
    # It takes Ctrl-C for itself, and does not give it back.
    signal.signal(signal.SIGINT, signal.getsignal(signal.SIGINT))
    if ended["run_flag"] == NOMAD_INTERRUPTED:
        raise KeyboardInterrupt
    if raised:
        raise raised[0]


def dfo_ls(stage: Stage, starts: Array, radius: float, seed: int) -> None:
    import dfols

    stage.read(starts[0])
    bounds = np.zeros(starts.shape[1]), np.ones(starts.shape[1])
    dfols.solve(
        lambda x: stage.read(x).losses, starts[0], bounds=bounds, rhobeg=radius, do_logging=False
    )


def nsga_ii(stage: Stage, starts: Array, radius: float, seed: int) -> None:
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem

    size = max(len(starts), int(np.clip(stage.left // GENERATIONS, *POPULATIONS)))
    first, dimensions = stage.read_allowed(starts[0]), starts.shape[1]
    others = np.random.default_rng(seed).random((size - len(starts), dimensions))
    shape = Problem(dimensions, len(first.losses), len(first.excess), xl=0, xu=1)
    search = NSGA2(size, sampling=np.vstack([starts, others]))
    search.setup(shape, termination=("n_gen", np.inf), seed=seed)
    while (population := search.ask()) is not None:
        _, losses, excess = zip(*map(stage.read_allowed, population.get("X")), strict=True)
        search.tell(population.set(F=np.array(losses), G=np.array(excess)))
