"""Calibration of Cantera's hydrogen mechanism to ignition delays."""

from functools import cache
from typing import Any

import numpy as np

from cages_dist.bench.cases.case import Case, seeded_problem
from cages_dist.core.problem import Problem, Source
from cages_dist.core.space import Parameter, Point

# The reactions that ignition is most sensitive to, and the factors that the data were made with.
TRUE_FACTORS = {
    "H + O2 <=> O + OH": 0.8,
    "H2 + O <=> H + OH": 1.6,
    "H2 + OH <=> H + H2O": 0.6,
    "H + O2 + N2 <=> HO2 + N2": 1.4,
    "H + HO2 <=> H2 + O2": 0.5,
    "H + HO2 <=> 2 OH": 1.8,
    "H + H2O2 <=> H2 + HO2": 2.0,
    "2 OH (+M) <=> H2O2 (+M)": 0.7,
}
MOST_STEPS = 10_000
# Kelvin, atmospheres, and the equivalence ratio in air.
SHOCKS = (
    (1000, 1, 1.0),
    (1100, 10, 0.5),
    (1400, 2, 2.0),
    (950, 20, 1.0),
    (1050, 4, 2.0),
    (1200, 1, 0.3),
    (1250, 30, 1.0),
    (1600, 1, 0.5),
)


@cache
def _mechanism() -> tuple[Any, list[int]]:
    import cantera

    gas = cantera.Solution("h2o2.yaml", transport_model=None)
    return gas, [gas.reaction_equations().index(equation) for equation in TRUE_FACTORS]


def log_delay(
    factors: Any, shock: tuple[float, float, float], tolerance: float, rise: float = 100
) -> float:
    """Ignition is when the gas has warmed by `rise` kelvin."""
    import cantera

    (gas, reactions), (kelvin, atmospheres, ratio) = _mechanism(), shock
    for reaction, factor in zip(reactions, factors, strict=True):
        gas.set_multiplier(factor, reaction)
    gas.TPX = kelvin, atmospheres * cantera.one_atm, {"H2": 2 * ratio, "O2": 1, "N2": 3.76}
    reactor = cantera.IdealGasReactor(gas, clone=False)
    network = cantera.ReactorNet([reactor])
    network.rtol = tolerance
    times, rises = [0.0], [0.0]
    while rises[-1] < rise:
        if len(times) > MOST_STEPS:
            raise RuntimeError(f"the integration stalled at {times[-1]:.3g} s")
        times.append(network.step())
        rises.append(reactor.T - kelvin)
    return float(np.log(np.interp(rise, rises[-2:], times[-2:])))


@cache
def _measured(shock: tuple[float, float, float]) -> float:
    return log_delay(TRUE_FACTORS.values(), shock, 1e-9)


def delay_misfit(point: Point, shocks: int, tolerance: float) -> float:
    """The mean square of the per cent error in the delay, over the first few shock-tube runs."""
    errors = [
        100 * (log_delay(point["factors"], shock, tolerance) - _measured(shock))
        for shock in SHOCKS[:shocks]
    ]
    return float(np.mean(np.square(errors)))


def _ignition(seed: int) -> Problem:
    sources = [
        Source("all-shocks", delay_misfit, args=[len(SHOCKS), 1e-9], cost=1),
        Source("half-loose", delay_misfit, args=[4, 1e-4], cost=0.2),
    ]
    factors = Parameter(1 / 3, 3, size=len(TRUE_FACTORS), log=True)
    return seeded_problem(seed, {"factors": factors}, sources)


CASES = (
    Case(
        "ignition",
        "rate constants fitted to ignition delays in Cantera, d = 8",
        _ignition,
        budget=50,
        packages=("cantera",),
        set_aside=True,
    ),
)
