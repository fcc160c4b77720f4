"""Heat conduction and plane stress in scikit-fem, on fine and coarse meshes."""

from functools import cache
from typing import Any

import numpy as np

from cages_dist.bench.cases.case import Case, seeded_problem
from cages_dist.core.problem import Problem, Source
from cages_dist.core.space import Array, Parameter, Point

SINK_RADIUS = 0.06
COLUMNS, ROWS = 6, 4


@cache
def _board(cells: int) -> tuple[Any, Any, Array]:
    """The basis, the conduction matrix, and the heat of a board with two hot chips."""
    import skfem
    from skfem.models.poisson import laplace

    def heat(test: Any, at: Any) -> Any:
        chips = 4 * _spot(at.x, (0.75, 0.7), 0.2) + 3 * _spot(at.x, (0.3, 0.2), 0.15)
        return 100 * (1 + chips) * test

    edges = np.linspace(0, 1, cells + 1)
    basis = skfem.Basis(skfem.MeshTri.init_tensor(edges, edges), skfem.ElementTriP1())
    return basis, laplace.assemble(basis), skfem.LinearForm(heat).assemble(basis)


def _spot(x: Array, centre: Any, radius: float) -> Any:
    return np.exp(-((x[0] - centre[0]) ** 2 + (x[1] - centre[1]) ** 2) / radius**2)


def board_temperature(point: Point, cells: int) -> float:
    """The root mean square of the temperature rise, given where the heat sinks are."""
    import skfem

    basis, conduction, heat = _board(cells)
    x = np.asarray(basis.global_coordinates())
    centres = zip(point["x"], point["y"], strict=True)
    transfer = 0.1 + 1500 * sum(_spot(x, centre, SINK_RADIUS) for centre in centres)
    cooling = skfem.BilinearForm(lambda trial, test, _: transfer * trial * test).assemble(basis)
    return float(np.sqrt(np.mean(skfem.solve(conduction + cooling, heat) ** 2)))


@cache
def cantilever(cells: int) -> tuple[list[Any], Array]:
    """Each patch's stiffness at unit thickness, and the load, on the nodes that are free.

    A patch is `cells` elements each way.
    """
    import skfem
    from skfem.models.elasticity import linear_elasticity

    mesh = skfem.MeshQuad.init_tensor(
        np.linspace(0, COLUMNS, COLUMNS * cells + 1), np.linspace(0, ROWS, ROWS * cells + 1)
    )
    element = skfem.ElementVector(skfem.ElementQuad1())
    basis = skfem.Basis(mesh, element)
    free = basis.complement_dofs(basis.get_dofs(lambda x: x[0] == 0))
    column, row = mesh.p[:, mesh.t].mean(axis=1).astype(int)
    # Lamé's constants in plane stress, for a unit modulus and a Poisson's ratio of 0.3.
    form = linear_elasticity(0.3 / (1 - 0.3**2), 1 / 2.6)
    patches = [
        form.assemble(basis.with_elements(np.flatnonzero(column * ROWS + row == patch)))
        for patch in range(COLUMNS * ROWS)
    ]
    tip = basis.boundary(mesh.facets_satisfying(lambda x: (x[0] == COLUMNS) & (x[1] < 1)))
    load = skfem.LinearForm(lambda test, _: -test[1]).assemble(tip)
    return [patch[free][:, free] for patch in patches], load[free]


def bracket_objective(point: Point, cells: int) -> float:
    """Compliance plus weight of a plate that is clamped at one end and loaded at a far corner."""
    import skfem

    patches, load = cantilever(cells)
    stiffness = sum(each * patch for each, patch in zip(point["thickness"], patches, strict=True))
    return float(load @ skfem.solve(stiffness, load) + 60 * point["thickness"].mean())


def _heatsink(seed: int) -> Problem:
    costs = {56: 1, 28: 0.25, 14: 0.1}
    sources = [
        Source(f"mesh-{cells}", board_temperature, args=[cells], cost=cost)
        for cells, cost in costs.items()
    ]
    return seeded_problem(seed, dict.fromkeys("xy", Parameter(0, 1, size=5)), sources)


def _bracket(seed: int) -> Problem:
    sources = [
        Source("fine", bracket_objective, args=[7], cost=1),
        Source("coarse", bracket_objective, args=[2], cost=0.12),
    ]
    return seeded_problem(seed, {"thickness": Parameter(0.2, 1, size=COLUMNS * ROWS)}, sources)


CASES = (
    Case(
        "heatsink",
        "five heat sinks on a board in scikit-fem, d = 10",
        _heatsink,
        budget=40,
        packages=("skfem",),
    ),
    Case(
        "bracket",
        "a plate's thickness in scikit-fem, with the optimum on the bounds, d = 24",
        _bracket,
        budget=50,
        packages=("skfem",),
    ),
)
