"""A section in NeuralFoil, and a wing in AeroSandbox's vortex lattice."""

from functools import cache
from typing import Any

import numpy as np
from scipy.special import binom

from cages_dist.bench.cases.case import Case, seeded_problem
from cages_dist.core.problem import Problem, Source
from cages_dist.core.space import Array, Parameter, Point

STATIONS = np.sin(np.linspace(0, np.pi / 2, 5))


def section_glide_ratio(point: Point, network: str) -> float:
    """Mean lift over mean drag across a polar, less penalties for a thin or nose-heavy section."""
    import neuralfoil

    shape = {
        "upper_weights": point["camber"] + point["thickness"] / 2,
        "lower_weights": point["camber"] - point["thickness"] / 2,
        "leading_edge_weight": point["nose"],
        "TE_thickness": 0.002,
    }
    alpha, reynolds = np.meshgrid(np.linspace(0, 8, 9), [3e5, 6e5, 1e6])
    polar = neuralfoil.get_aero_from_kulfan_parameters(
        shape, alpha=alpha.ravel(), Re=reynolds.ravel(), model_size=network
    )
    # The confidence keeps the search away from shapes that the network has not learnt.
    ratio = np.mean(polar["CL"] * polar["analysis_confidence"]) / polar["CD"].mean()
    too_thin = max(0.12 - kulfan(point["thickness"], 0.3), 0)
    too_much_moment = max(-0.12 - polar["CM"].mean(), 0)
    return float(ratio - 1000 * too_thin - 300 * too_much_moment)


def kulfan(weights: Array, x: float) -> float:
    """The height of a surface with these weights, at the share `x` of the chord."""
    degree, order = len(weights) - 1, np.arange(len(weights))
    bernstein = binom(degree, order) * x**order * (1 - x) ** (degree - order)
    return float(np.sqrt(x) * (1 - x) * weights @ bernstein)


@cache
def _section() -> Any:
    import aerosandbox

    return aerosandbox.Airfoil("naca2412")


def glider_sink(point: Point, spanwise: int, chordwise: int) -> float:
    """Centimetres a second lost by a model glider, whose spar grows with its bending moment."""
    import aerosandbox

    sections = [
        aerosandbox.WingXSec([-chord / 4, y, 0], chord, twist, _section())
        for y, chord, twist in zip(
            STATIONS * point["span"] / 2, point["chord"], point["twist"], strict=True
        )
    ]
    wing = aerosandbox.Wing(xsecs=sections, symmetric=True)
    flight = aerosandbox.OperatingPoint(velocity=10, alpha=4)
    lattice = aerosandbox.VortexLatticeMethod(
        aerosandbox.Airplane(wings=[wing]),
        flight,
        spanwise_resolution=spanwise,
        chordwise_resolution=chordwise,
    )
    forces, area = lattice.run(), wing.area()
    lever = np.average(abs(lattice.vortex_centers[:, 1]), weights=lattice.forces_geometry[:, 2])
    mass = 2 + 1.2 * area + 0.03 * lever * point["span"] / point["chord"][0]
    # The lattice is inviscid: add the section's drag, which rises towards stall, and the body's.
    drag = forces["CD"] + 0.011 + 0.012 * forces["CL"] ** 4 + 0.004 / area
    speed = np.sqrt(2 * 9.81 * mass / (1.225 * area * forces["CL"]))
    return float(100 * speed * drag / forces["CL"])


def _airfoil(seed: int) -> Problem:
    parameters = {
        "camber": Parameter(-0.1, 0.3, size=8),
        "thickness": Parameter(0.1, 0.5, size=8),
        "nose": Parameter(-0.3, 0.5),
    }
    costs = {"xxxlarge": 1, "small": 0.12}
    sources = [Source(name, section_glide_ratio, args=[name], cost=costs[name]) for name in costs]
    return seeded_problem(seed, parameters, sources, "maximize")


def _wing(seed: int) -> Problem:
    parameters = {
        "span": Parameter(2, 6),
        "chord": Parameter(0.06, 0.45, size=len(STATIONS)),
        "twist": Parameter(-3, 7, size=len(STATIONS)),
    }
    sources = [
        Source("fine", glider_sink, args=[5, 4], cost=1),
        Source("coarse", glider_sink, args=[1, 2], cost=0.2),
    ]
    return seeded_problem(seed, parameters, sources)


CASES = (
    Case(
        "airfoil",
        "a wing section in NeuralFoil, d = 17",
        _airfoil,
        budget=60,
        packages=("neuralfoil",),
    ),
    Case(
        "wing",
        "a glider's wing in AeroSandbox, d = 11",
        _wing,
        budget=50,
        packages=("aerosandbox",),
        set_aside=True,
    ),
)
