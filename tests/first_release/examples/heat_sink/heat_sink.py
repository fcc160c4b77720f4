"""The temperature of a chip under a finned aluminium heat sink, plus a price on its mass."""

import numpy as np
from scipy.linalg import solve_banded

WIDTH = DEPTH = 0.06  # m
CONDUCTIVITY = 200  # W/(m K)
DENSITY = 2700  # kg/m³
KELVIN_PER_KG = 100


def meshed(p, cells=20_000):
    """Solves the heat equation along a fin, in air that is slower near the base."""
    step = p["height"] / 1000 / cells
    air = _film_coefficient(p) * (0.7 + 0.6 * np.linspace(0, 1, cells))
    loss = 2 * air * step**2 / (CONDUCTIVITY * p["thickness"] / 1000)
    bands = np.array([-np.ones(cells), 2 + loss, -np.ones(cells)])
    bands[1, -1] -= 1  # No heat leaves through the tip.
    warmth = solve_banded((1, 1), bands, np.eye(1, cells)[0])
    return _score(p, 2 * DEPTH * step * air @ warmth)


def handbook(p):
    """The textbook formula for a fin in even air."""
    air = _film_coefficient(p)
    decay = np.sqrt(2 * air / (CONDUCTIVITY * p["thickness"] / 1000))
    return _score(p, 2 * DEPTH * air * np.tanh(decay * p["height"] / 1000) / decay)


def _film_coefficient(p):
    gap = (WIDTH - p["fins"] * p["thickness"] / 1000) / p["fins"]
    if gap <= 0:
        raise ValueError(f"{p['fins']} fins of {p['thickness']:.2f} mm do not fit")
    return 45 * np.tanh(gap / 0.003) ** 2


def _score(p, watts_per_kelvin_and_fin):
    mass = DENSITY * DEPTH * p["fins"] * p["thickness"] * p["height"] / 1e6
    return p["power"] / (p["fins"] * watts_per_kelvin_and_fin) + KELVIN_PER_KG * mass
