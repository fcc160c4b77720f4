"""Fits in PyBaMM, scikit-fem and Cantera.

The data are the target's output at true parameters, plus noise that is the same on every seed.
A simulator returns its residuals in units of that noise, so stating a problem needs no library.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from cages_dist.bench.cases.case import Case, seeded_problem
from cages_dist.bench.cases.simulators.batteries import VOLTAGE, cell_simulation, quiet_pybamm
from cages_dist.bench.cases.simulators.combustion import SHOCKS, TRUE_FACTORS, log_delay
from cages_dist.core.least_squares import LeastSquares
from cages_dist.core.problem import Problem, Source
from cages_dist.core.space import Array, Parameter, Point

CELL_PROPERTIES = (
    "Negative particle diffusivity [m2.s-1]",
    "Positive particle diffusivity [m2.s-1]",
    "Negative electrode exchange-current density [A.m-2]",
    "Positive electrode exchange-current density [A.m-2]",
    "Electrolyte diffusivity [m2.s-1]",
)
READING_TIMES = np.linspace(0, 900, 91)
MORE_SHOCKS = ((900, 40, 0.5), (980, 2, 1.0), (1150, 15, 3.0), (1300, 8, 1.0))


@dataclass(frozen=True)
class Calibration:
    """Factors between a third and 3, with which a model is to match data that have `noise`.

    `models` holds each source's prediction from the factors, and its cost; the target is first.
    """

    models: Mapping[str, tuple[Callable[[Array], Array], float]]
    true_factors: tuple[float, ...]
    noise: float

    def problem(self, seed: int) -> Problem:
        factors = Parameter(1 / 3, 3, size=len(self.true_factors), log=True)
        sources = [
            Source(name, self.misfit, args=[model], cost=cost)
            for name, (model, cost) in self.models.items()
        ]
        return seeded_problem(seed, {"factors": factors}, sources, objective=LeastSquares("misfit"))

    def misfit(self, point: Point, model: Callable[[Array], Array]) -> dict[str, Array]:
        return {"misfit": (model(point["factors"]) - self._data) / self.noise}

    @cached_property
    def _data(self) -> Array:
        target, _ = next(iter(self.models.values()))
        return np.random.default_rng(0).normal(target(np.array(self.true_factors)), self.noise)


@cache
def _pulsed_cell(model: str) -> Any:
    pybamm = quiet_pybamm()
    values = pybamm.ParameterValues("Chen2020")
    values.set_initial_state(0.8)
    values["Current function [A]"] = 4 + 4 * pybamm.sin(2 * np.pi * pybamm.t / 300)
    for index, name in enumerate(CELL_PROPERTIES):
        values[name] = _scaled(values[name], pybamm.InputParameter(f"factor{index}"))
    return cell_simulation(model, values, [VOLTAGE])


def _scaled(stock: Any, factor: Any) -> Any:
    return (lambda *state: factor * stock(*state)) if callable(stock) else factor * stock


def _voltages(model: str, factors: Array) -> Array:
    inputs = {f"factor{index}": factor for index, factor in enumerate(factors)}
    span = READING_TIMES[[0, -1]]
    solution = _pulsed_cell(model).solve(span, t_interp=READING_TIMES, inputs=inputs)
    if solution.t[-1] < span[-1]:
        raise RuntimeError(f"the cell stopped at {solution.t[-1]:.0f} s: {solution.termination}")
    return np.asarray(solution[VOLTAGE].entries)


@cache
def _tiled_slab(cells: int) -> tuple[list[Any], Array, Any]:
    """Each of nine tiles' conduction matrix, the heat, and the sensors, on the inner nodes."""
    import skfem
    from skfem.models.poisson import laplace, unit_load

    edges = np.linspace(0, 1, cells + 1)
    mesh = skfem.MeshTri.init_tensor(edges, edges)
    basis = skfem.Basis(mesh, skfem.ElementTriP1())
    inner = basis.complement_dofs(basis.get_dofs())
    column, row = (3 * mesh.p[:, mesh.t].mean(axis=1)).astype(int)
    tiles = [
        laplace.assemble(basis.with_elements(np.flatnonzero(3 * column + row == tile)))
        for tile in range(9)
    ]
    sensors = basis.probes(np.mgrid[0.05:0.95:15j, 0.05:0.95:15j].reshape(2, -1)).tocsr()
    heat = 1000 * unit_load.assemble(basis)
    return [tile[inner][:, inner] for tile in tiles], heat[inner], sensors[:, inner]


def _temperatures(cells: int, conductivities: Array) -> Array:
    import skfem

    tiles, heat, sensors = _tiled_slab(cells)
    conduction = sum(each * tile for each, tile in zip(conductivities, tiles, strict=True))
    return np.asarray(sensors @ skfem.solve(conduction, heat))


def _log_delays(tolerance: float, rise: float, factors: Array) -> Array:
    return np.array([log_delay(factors, each, tolerance, rise) for each in SHOCKS + MORE_SHOCKS])


PULSES = Calibration(
    {"DFN": (partial(_voltages, "DFN"), 10), "SPMe": (partial(_voltages, "SPMe"), 2.5)},
    true_factors=(0.5, 1.8, 1.5, 0.6, 0.7),
    noise=0.001,
)
SLAB = Calibration(
    {"fine": (partial(_temperatures, 48), 10), "coarse": (partial(_temperatures, 9), 1)},
    true_factors=(0.5, 1.2, 2.2, 1.7, 0.6, 0.9, 2.5, 0.45, 1.4),
    noise=0.2,
)
KINETICS = Calibration(
    {
        "tight": (partial(_log_delays, 1e-9, 100), 10),
        "loose-early": (partial(_log_delays, 1e-5, 20), 3),
    },
    true_factors=tuple(TRUE_FACTORS.values()),
    noise=0.01,
)

CASES = (
    Case(
        "pulses",
        "a cell's transport and kinetics fitted to 91 voltages in PyBaMM, d = 5",
        PULSES.problem,
        budget=300,
        packages=("pybamm",),
    ),
    Case(
        "slab",
        "nine conductivities fitted to 225 temperatures in scikit-fem, d = 9",
        SLAB.problem,
        budget=400,
        packages=("skfem",),
    ),
    Case(
        "kinetics",
        "rate constants fitted to 12 ignition delays in Cantera, d = 8",
        KINETICS.problem,
        budget=400,
        packages=("cantera",),
        set_aside=True,
    ),
)
