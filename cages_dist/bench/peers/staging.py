"""The two ways to run a solver: on the target alone, and on the cheap source first."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy.spatial.distance import cdist

from cages_dist.bench.peers.meter import Finished, Meter
from cages_dist.bench.peers.stage import FailedStart, Reading, Stage
from cages_dist.core.space import Array

# It takes a stage, the starts (n, d), a radius in shares of each range, and a seed.
Solver = Callable[[Stage, Array, float, int], None]

CHEAP_SHARE = 0.4
RADIUS, POLISH_RADIUS = 0.1, 0.02
SUMMARY = (
    f"that peer on the cheap source for {CHEAP_SHARE:.0%} of the budget, then on the target from "
    "what it found"
)


def on_the_target(solver: Solver, meter: Meter, seed: int) -> None:
    _use_up(Stage(meter, meter.target), solver, meter.start[None], RADIUS, seed)


def cheap_first(solver: Solver, meter: Meter, seed: int) -> None:
    cheap, target = Stage(meter, meter.cheap, CHEAP_SHARE), Stage(meter, meter.target)
    _use_up(cheap, solver, meter.start[None], RADIUS, seed)
    _use_up(target, solver, findings(cheap, target.left // 2), POLISH_RADIUS, seed)


def findings(stage: Stage, most: int) -> Array:
    """The points (n, d) to go on from: the best first, or a spread along the front."""
    found = stage.ranked()
    if len(stage.problem.criteria.directions) > 1:
        found = _spread_front([each for each in found if not each.violation]) or found
    return np.array([each.x for each in found[:most]] or [stage.start])


def _use_up(stage: Stage, solver: Solver, starts: Array, radius: float, seed: int) -> None:
    """Whenever the solver stops early, it starts again at a random point."""
    rng = np.random.default_rng([seed, 1])
    while stage.left:
        with suppress(Finished, FailedStart):
            solver(stage, starts, radius, int(rng.integers(1_000_000)))
        starts, radius = rng.random((1, starts.shape[1])), RADIUS


def _spread_front(readings: list[Reading]) -> list[Reading]:
    """Those that no other dominates, each as far as can be from the ones before it."""
    from pymoo.util.nds.non_dominated_sorting import find_non_dominated

    if not readings:
        return []
    front = [readings[row] for row in find_non_dominated(np.array([r.losses for r in readings]))]
    losses = np.array([each.losses for each in front])
    scaled = losses / np.where(np.ptp(losses, axis=0), np.ptp(losses, axis=0), 1)
    distances, order = cdist(scaled, scaled), [0]
    while (gaps := distances[order].min(axis=0)).any():
        order.append(int(gaps.argmax()))
    return [front[row] for row in order]
