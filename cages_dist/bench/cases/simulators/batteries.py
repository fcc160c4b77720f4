"""PyBaMM's LG M50 cell, by the full Doyle–Fuller–Newman model and its single-particle forms.

What is optimised enters as input parameters, since building a model takes ten times its solve.
"""

import os
from functools import cache
from typing import Any

import numpy as np

from cages_dist.bench.cases.case import Case, seeded_problem
from cages_dist.core.problem import Problem, Source
from cages_dist.core.space import Parameter, Point

VOLTAGE = "Voltage [V]"
ANODE_POTENTIAL = "Negative electrode surface potential difference at separator interface [V]"
DISCHARGE_AMPS = 10.0
SOLID_DENSITY = {"positive": 3262, "negative": 1657}
ELECTROLYTE_DENSITY = 1200
CHARGE_KNOTS = np.linspace(0, 1800, 7)
ELECTRODES = {
    "positive_microns": Parameter(40, 150),
    "negative_microns": Parameter(40, 170),
    "positive_porosity": Parameter(0.15, 0.55),
    "negative_porosity": Parameter(0.15, 0.55),
}


def quiet_pybamm() -> Any:
    os.environ["PYBAMM_DISABLE_TELEMETRY"] = "true"
    import pybamm

    return pybamm


def cell_simulation(name: str, values: Any, outputs: list[str]) -> Any:
    pybamm = quiet_pybamm()
    model = getattr(pybamm.lithium_ion, name)()
    # Only a symbolic mesh lets a thickness be an input.
    layers = ("negative electrode", "separator", "positive electrode")
    meshes = model.default_submesh_types | dict.fromkeys(layers, pybamm.SymbolicUniform1DSubMesh)
    return pybamm.Simulation(
        model,
        parameter_values=values,
        submesh_types=meshes,
        var_pts={"x_n": 10, "x_s": 5, "x_p": 10, "r_n": 10, "r_p": 10},
        solver=pybamm.IDAKLUSolver(output_variables=outputs),
    )


@cache
def _discharge(model: str) -> Any:
    pybamm = quiet_pybamm()
    values = pybamm.ParameterValues("Chen2020")
    values["Current function [A]"] = DISCHARGE_AMPS
    for side in SOLID_DENSITY:
        electrode, porosity = f"{side.title()} electrode", pybamm.InputParameter(f"{side}_porosity")
        values[f"{electrode} thickness [m]"] = 1e-6 * pybamm.InputParameter(f"{side}_microns")
        values[f"{electrode} porosity"] = porosity
        values[f"{electrode} active material volume fraction"] = 1 - porosity
    return cell_simulation(model, values, [VOLTAGE])


def discharged(point: Point, model: str) -> dict[str, float]:
    """A cell's mass, and its energy and mean voltage at 10 A down to the cut-off voltage."""
    solution = _discharge(model).solve([0, 7200], inputs=dict(point))
    watt_hours = DISCHARGE_AMPS * np.trapezoid(solution[VOLTAGE].entries, solution.t) / 3600
    # Foils, separator and can weigh 0.17 kg for each square metre of electrode.
    areal_mass = 0.17
    for side, solid in SOLID_DENSITY.items():
        density = solid + point[f"{side}_porosity"] * (ELECTROLYTE_DENSITY - solid)
        areal_mass += 1e-6 * point[f"{side}_microns"] * density
    volts = watt_hours / (DISCHARGE_AMPS * solution.t[-1] / 3600)
    return {"kilograms": 0.1027 * areal_mass, "watt_hours": watt_hours, "volts": volts}


def specific_energy(point: Point, model: str) -> float:
    """Watt-hours per kilogram."""
    cell = discharged(point, model)
    return float(cell["watt_hours"] / cell["kilograms"])


@cache
def _charge(model: str) -> Any:
    pybamm = quiet_pybamm()
    values = pybamm.ParameterValues("Chen2020")
    values.set_initial_state(0.1)
    values["Current function [A]"] = -sum(
        pybamm.InputParameter(f"amps{index}")
        * pybamm.maximum(1 - abs(pybamm.t - knot) / CHARGE_KNOTS[1], 0)
        for index, knot in enumerate(CHARGE_KNOTS)
    )
    return cell_simulation(model, values, [ANODE_POTENTIAL])


def safe_charge(point: Point, model: str) -> float:
    """Amp-hours taken in half an hour or up to 4.2 V, less a penalty where lithium would plate."""
    inputs = {f"amps{index}": amps for index, amps in enumerate(point["amps"])}
    solution = _charge(model).solve(CHARGE_KNOTS, inputs=inputs)
    amps = np.interp(solution.t, CHARGE_KNOTS, point["amps"])
    plating = np.maximum(-solution[ANODE_POTENTIAL].entries, 0) / 0.02
    return float(np.trapezoid(amps * (1 - plating), solution.t) / 3600)


def _cell(seed: int) -> Problem:
    costs = {"DFN": 1, "SPMe": 0.25, "SPM": 0.1}
    sources = [Source(name, specific_energy, args=[name], cost=costs[name]) for name in costs]
    return seeded_problem(seed, ELECTRODES, sources, "maximize")


def _charging(seed: int) -> Problem:
    costs = {"DFN": 1, "SPMe": 0.5}
    sources = [Source(name, safe_charge, args=[name], cost=costs[name]) for name in costs]
    parameters = {"amps": Parameter(1, 12, size=len(CHARGE_KNOTS))}
    return seeded_problem(seed, parameters, sources, "maximize")


CASES = (
    Case(
        "cell",
        "the electrodes of a cell in PyBaMM, with poor cheap sources, d = 4",
        _cell,
        budget=50,
        packages=("pybamm",),
    ),
    Case(
        "charging",
        "a fast-charging profile in PyBaMM, d = 7",
        _charging,
        budget=40,
        packages=("pybamm",),
        set_aside=True,
    ),
)
