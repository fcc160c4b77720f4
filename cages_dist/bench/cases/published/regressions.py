"""Fits from Moré, Garbow and Hillstrom's collection and NIST's Statistical Reference Datasets.

Those have no bounds. Each box here is a round one that holds the published optimum.
"""

from collections.abc import Callable, Sequence

import numpy as np

from cages_dist.bench.cases.case import Case, seeded_problem
from cages_dist.bench.cases.published.bias import Formula
from cages_dist.core.least_squares import LeastSquares
from cages_dist.core.problem import Problem
from cages_dist.core.space import Array

# fmt: off
CONCENTRATIONS = np.array([4, 2, 1, 0.5, 0.25, 0.167, 0.125, 0.1, 0.0833, 0.0714, 0.0625])
RATES = (0.1957, 0.1947, 0.1735, 0.16, 0.0844, 0.0627, 0.0456, 0.0342, 0.0323, 0.0235, 0.0246)
SPECTRUM = (
    1.366, 1.191, 1.112, 1.013, 0.991, 0.885, 0.831, 0.847, 0.786, 0.725, 0.746, 0.679, 0.608,
    0.655, 0.616, 0.606, 0.602, 0.626, 0.651, 0.724, 0.649, 0.649, 0.694, 0.644, 0.624, 0.661,
    0.612, 0.558, 0.533, 0.495, 0.500, 0.423, 0.395, 0.375, 0.372, 0.391, 0.396, 0.405, 0.428,
    0.429, 0.523, 0.562, 0.607, 0.653, 0.672, 0.708, 0.633, 0.668, 0.645, 0.632, 0.591, 0.559,
    0.597, 0.625, 0.739, 0.710, 0.729, 0.720, 0.636, 0.581, 0.428, 0.292, 0.162, 0.098, 0.054,
)
DECAY = (
    2.5134, 2.0443, 1.6684, 1.3664, 1.1232, 0.9269, 0.7679, 0.6389, 0.5338, 0.4479, 0.3776, 0.3197,
    0.2720, 0.2325, 0.1997, 0.1723, 0.1493, 0.1301, 0.1138, 0.1000, 0.0883, 0.0783, 0.0698, 0.0624,
)
# fmt: on


def _enzyme_rates(x: Array) -> Array:
    u = CONCENTRATIONS
    return np.asarray(x[0] * u * (u + x[1]) / (u * (u + x[2]) + x[3]))


def _peaks_on_a_decay(x: Array) -> Array:
    t = 0.1 * np.arange(len(SPECTRUM))
    peaks = np.exp(-x[5:8] * (t[:, None] - x[8:]) ** 2) @ x[1:4]
    return np.asarray(x[0] * np.exp(-x[4] * t) + peaks)


def _three_decays(x: Array) -> Array:
    return np.asarray(np.exp(-np.outer(0.05 * np.arange(len(DECAY)), x[1::2])) @ x[::2])


def _fit(
    model: Callable[[Array], Array], data: Sequence[float], bounds: Sequence[tuple[float, float]]
) -> Callable[[int], Problem]:
    formula = Formula(lambda x: {"y": model(x)}, bounds)
    return lambda seed: seeded_problem(
        seed, formula.space.parameters, formula.sources(seed), objective=LeastSquares("y", data)
    )


CASES = (
    Case(
        "kowalik",
        "Kowalik and Osborne's enzyme reaction, NIST's MGH09, with 11 residuals, d = 4",
        _fit(_enzyme_rates, RATES, [(0, 1)] * 4),
        budget=300,
    ),
    Case(
        "osborne",
        "Osborne's second problem, three peaks on a decay, with 65 residuals, d = 11",
        _fit(
            _peaks_on_a_decay,
            SPECTRUM,
            [(0.5, 2), *[(0, 1.5)] * 4, *[(0.5, 8)] * 3, (1, 3), (3.5, 5), (5, 6.5)],
        ),
        budget=600,
    ),
    Case(
        "lanczos",
        "three exponentials that are hard to tell apart, NIST's Lanczos3, with 24 residuals, d = 6",
        _fit(_three_decays, DECAY, [(0, 1), (0, 2), (0, 2), (2, 5), (0, 4), (4, 8)]),
        budget=400,
        set_aside=True,
    ),
)
