"""Designs under limits in NeuralFoil, PyBaMM and scikit-fem, one of them with two objectives.

Each limit is written in units of its own size, as the peers need constraints of like size.
"""

from typing import Any

import numpy as np

from cages_dist.bench.cases.case import Case, seeded_problem
from cages_dist.bench.cases.simulators.aerodynamics import kulfan
from cages_dist.bench.cases.simulators.batteries import ELECTRODES, discharged
from cages_dist.bench.cases.simulators.finite_elements import COLUMNS, ROWS, cantilever
from cages_dist.core.problem import Problem, Source
from cages_dist.core.space import Array, Parameter, Point

NETWORKS = {"xxxlarge": 10, "medium": 1}
CHORD_STATIONS = np.linspace(0.01, 0.99, 50)
# The plate's two corners at the wall, and the one that takes the load.
WATCHED_PATCHES = (0, ROWS - 1, (COLUMNS - 1) * ROWS)


def _flow(upper: Array, lower: Array, alpha: Any, network: str) -> dict[str, Any]:
    """Drag in counts, lift and moment at each angle, and the thickness, at Re = 10⁶."""
    import neuralfoil

    shape = {
        "upper_weights": upper,
        "lower_weights": lower,
        "leading_edge_weight": 0.1,
        "TE_thickness": 0,
    }
    flow = neuralfoil.get_aero_from_kulfan_parameters(shape, alpha, Re=1e6, model_size=network)
    thickness = [kulfan(upper - lower, x) for x in CHORD_STATIONS]
    return {
        "drag": 1e4 * flow["CD"],
        "lift": flow["CL"],
        "moment": flow["CM"],
        "thickest": max(thickness),
        "thinnest": min(thickness),
    }


def section_flow(point: Point, network: str) -> dict[str, Any]:
    return _flow(point["upper"], point["lower"], point["alpha"], network)


def cruise_and_climb(point: Point, network: str) -> dict[str, Any]:
    """Drag and moment at 1°, and lift at 10°, of a section with four weights to a surface."""
    upper, lower = (
        np.interp(np.linspace(0, 3, 8), range(4), point[side]) for side in ("upper", "lower")
    )
    flow = _flow(upper, lower, np.array([1, 10]), network)
    return flow | {"drag": flow["drag"][0], "moment": flow["moment"][0], "lift": flow["lift"][1]}


def plate_response(point: Point, cells: int) -> dict[str, Any]:
    """A stress is the root mean square over a watched patch, by its strain energy."""
    import skfem

    patches, load = cantilever(cells)
    thickness = point["thickness"].reshape(-1, ROWS).repeat(2, axis=0).ravel()
    stiffness = sum(each * patch for each, patch in zip(thickness, patches, strict=True))
    moved = skfem.solve(stiffness, load)
    stress = np.sqrt([moved @ patches[index] @ moved for index in WATCHED_PATCHES])
    return {"mass": thickness.sum(), "sag": load @ moved, "stress": stress}


def _section(seed: int) -> Problem:
    parameters = {
        "upper": Parameter(0.02, 0.5, size=8),
        "lower": Parameter(-0.3, 0.2, size=8),
        "alpha": Parameter(0, 8),
    }
    sources = [Source(name, section_flow, args=[name], cost=NETWORKS[name]) for name in NETWORKS]
    limits = ["lift / 0.8 >= 1", "thickest / 0.12 >= 1", "thinnest / 0.01 >= 0"]
    return seeded_problem(seed, parameters, sources, objective="drag", constraints=limits)


def _electrodes(seed: int) -> Problem:
    costs = {"DFN": 10, "SPMe": 2.5}
    sources = [Source(name, discharged, args=[name], cost=costs[name]) for name in costs]
    limits = ["watt_hours / 16 >= 1", "volts / 3.35 >= 1"]
    return seeded_problem(seed, ELECTRODES, sources, objective="kilograms", constraints=limits)


def _plate(seed: int) -> Problem:
    parameters = {"thickness": Parameter(0.2, 1.5, size=COLUMNS * ROWS // 2)}
    sources = [
        Source("fine", plate_response, args=[6], cost=10),
        Source("coarse", plate_response, args=[1], cost=1),
    ]
    limits = ["sag / 26 <= 1", "stress / 2 <= 1"]
    return seeded_problem(seed, parameters, sources, objective="mass", constraints=limits)


def _polar(seed: int) -> Problem:
    return seeded_problem(
        seed,
        {"upper": Parameter(0.1, 0.4, size=4), "lower": Parameter(-0.25, 0.1, size=4)},
        [Source(name, cruise_and_climb, args=[name], cost=NETWORKS[name]) for name in NETWORKS],
        objective={"drag": "minimize", "lift": "maximize"},
        constraints=["thickest / 0.12 >= 1", "moment / 0.15 >= -1"],
    )


CASES = (
    Case(
        "section",
        "a wing section's drag at a given lift and thickness in NeuralFoil, d = 17",
        _section,
        budget=600,
        packages=("neuralfoil",),
    ),
    Case(
        "electrodes",
        "a cell's mass at a given energy and voltage in PyBaMM, d = 4",
        _electrodes,
        budget=300,
        packages=("pybamm",),
    ),
    Case(
        "plate",
        "a plate's mass under limits on its sag and stresses in scikit-fem, d = 12",
        _plate,
        budget=500,
        packages=("skfem",),
        set_aside=True,
    ),
    Case(
        "polar",
        "a wing section's drag in cruise against its lift in a climb in NeuralFoil, d = 8",
        _polar,
        budget=400,
        packages=("neuralfoil", "pymoo"),
        reference=(90, 1.1),
    ),
)
