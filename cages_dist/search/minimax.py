"""Minimises the largest of several smooth terms under constraints, some of which may give way."""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
from scipy.optimize import minimize

from cages_dist.core.space import Array
from cages_dist.search import constants

# From a point (d,) to values (k,) and their Jacobian (k, d).
Rows = Callable[[Array], tuple[Array, Array]]


def minimax(
    terms: Rows, elastic: Sequence[Rows], firm: Sequence[Rows], origin: Array, basis: Array
) -> Array:
    """The point `origin` + `basis` v (d,) where the largest of the `terms` is least, by SLSQP.

    The `firm` rows stay at least 0. So do the `elastic` ones if they can; otherwise the worst of
    them is made as good as it can be. Beside v, the unknowns are the penalty for that, and a
    ceiling on the terms.
    """
    free, give = basis.shape[1], 1 / constants.INFEASIBLE_PENALTY

    @lru_cache(maxsize=1)
    def evaluate(unknowns: tuple[float, ...]) -> tuple[Array, Array]:
        """What is minimised, and then the constraints, with their Jacobian by the unknowns."""
        point, extras = origin + basis @ unknowns[:free], np.array(unknowns[free:])

        def block(values: Array, slopes: Array, *by_extras: float) -> Array:
            values = values + extras @ by_extras
            return np.column_stack([values, slopes @ basis, np.tile(by_extras, (len(values), 1))])

        values, slopes = terms(point)
        if len(values) == 1:
            # Without a ceiling, the solver's first guess at the curvature is the basis's own.
            blocks = [block(values, slopes, 1, 0)]
        else:
            blocks = [block(0 * values[:1], 0 * slopes[:1], 1, 1), block(-values, -slopes, 0, 1)]
        blocks += [block(*each(point), give, 0) for each in elastic]
        table = np.vstack([*blocks, *(block(*each(point), 0, 0) for each in firm)])
        return table[:, 0].copy(), table[:, 1:].copy()

    start = np.zeros(free + 2)
    start[free] = max([0.0, *(-each(origin)[0].min() for each in elastic)]) / give
    found = minimize(
        lambda v: tuple(part[0] for part in evaluate(tuple(v))),
        start,
        method="SLSQP",
        jac=True,
        bounds=[*[(None, None)] * free, (0, None), (None, None)],
        constraints={
            "type": "ineq",
            "fun": lambda v: evaluate(tuple(v))[0][1:],
            "jac": lambda v: evaluate(tuple(v))[1][1:],
        },
        options={"maxiter": constants.MINIMAX_ITERATIONS, "ftol": constants.STEP_TOLERANCE},
    )
    return np.asarray(origin + basis @ np.nan_to_num(found.x[:free]))
