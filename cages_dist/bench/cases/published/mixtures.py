"""Problems that mix choices with numbers. A function gets each choice as its alternative's index.

Func-3C is from Ru, Alvi and others, "CoCaBO" (arXiv 1906.08878). The other two are Cat-11 and
Cat-cstrs-7 of bbopt's Cat-Suite, which takes them from Lukšan and Vlček, and from Pelamatti,
Brevault, Balesdent, Talbi and Guerin.
"""

from collections.abc import Callable, Collection, Mapping

import numpy as np

from cages_dist.bench.cases.case import Case, seeded_problem
from cages_dist.bench.cases.published.bias import Formula
from cages_dist.core.problem import Problem
from cages_dist.core.space import Array, Choice, Parameter

# Coefficients, by the powers of the two numbers and of the two levels that the choices set.
GOLDSTEIN_TERMS = {
    (0, 0, 0, 0): 53.3108,
    (1, 0, 0, 0): 0.184901,
    (3, 0, 0, 0): -5.02914e-6,
    (4, 0, 0, 0): 7.72522e-8,
    (0, 1, 0, 0): -0.0870775,
    (0, 0, 1, 0): -0.106959,
    (0, 0, 3, 0): 7.98772e-6,
    (0, 0, 0, 1): 0.00242482,
    (0, 0, 0, 3): 1.32851e-6,
    (1, 1, 0, 0): -0.00146393,
    (1, 0, 1, 0): -0.00301588,
    (1, 0, 0, 1): -0.00272291,
    (0, 1, 1, 0): 0.0017004,
    (0, 1, 0, 1): 0.0038428,
    (0, 0, 1, 1): -0.000198969,
    (1, 1, 1, 0): 1.86025e-5,
    (1, 1, 0, 1): -1.88719e-6,
    (1, 0, 1, 1): 2.50923e-5,
    (0, 1, 1, 1): -5.62199e-5,
}


def _func3c(x: Array) -> dict[str, float]:
    """Each choice adds one of three classic functions of the same two numbers."""
    (first, second, third), (a, b) = x[:3].astype(int), 2 * x[3:]
    rosenbrock = (100 * (b - a**2) ** 2 + (a - 1) ** 2) / 300
    camel = (4 * a**2 - 2.1 * a**4 + a**6 / 3 + a * b - 4 * b**2 + 4 * b**4) / 10
    beale = np.sum((np.array([1.5, 2.25, 2.625]) - a * (1 - b ** np.arange(1, 4))) ** 2) / 50
    terms = [rosenbrock, camel, beale, beale, beale]
    last = [5 * camel, 2 * rosenbrock, 2 * beale, 3 * beale]
    return {"f": terms[first] + terms[second] + last[third]}


def _suzuki(x: Array) -> dict[str, float]:
    """The choice adds none, or one, of three quadratics to a fourth."""
    choice, whole, y = int(x[0]), x[1], x[2:]
    added = [
        0,
        y**2 @ [1, 1, 1, 1] + y @ [1, -1, 1, -1] - whole - 8,
        y**2 @ [1, 2, 1, 2] + y @ [-1, 0, 0, -1] - 2 * whole - 10,
        y**2 @ [2, 1, 1, 2] + y @ [-1, -1, 0, 0] - 3 * whole - 5,
    ]
    return {"f": 100 + y**2 @ [1, 1, 2, 1] + y @ [-5, -5, whole - 21, 7] + 10 * added[choice]}


def _goldstein(x: Array) -> dict[str, float]:
    """The choices set two more numbers to 20, 50 or 80."""
    numbers, levels = x[2:], 20 + 30 * x[1::-1]
    products = np.prod(np.r_[numbers, levels] ** np.array([*GOLDSTEIN_TERMS]), axis=1)
    limit = levels @ np.sin(numbers / [100, 10]) ** 3
    return {"f": products @ [*GOLDSTEIN_TERMS.values()], "g": limit}


def _letters(count: int) -> Choice:
    return Choice(list("ABCDE"[:count]))


def _mixture(formula: Formula, best: Mapping[str, Collection[str]]) -> Callable[[int], Problem]:
    return lambda seed: seeded_problem(
        seed,
        formula.space.parameters,
        formula.sources(seed),
        objective="f",
        constraints=[f"{name} <= 0" for name in formula.normalised],
        best=best,
    )


CASES = (
    Case(
        "func3c",
        "CoCaBO's Func-3C, a sum of classic functions: 3 choices, 2 numbers",
        _mixture(
            Formula(_func3c, [_letters(3), _letters(5), _letters(4), (-1, 1), (-1, 1)]),
            best={"x1": ["B"], "x2": ["B"], "x3": ["A"]},
        ),
        budget=300,
    ),
    Case(
        "suzuki",
        "Cat-Suite's form of Rosen and Suzuki's problem: 1 choice, 5 numbers",
        _mixture(
            Formula(_suzuki, [_letters(4), Parameter(-5, 5, integer=True), *[(-5, 5)] * 4]),
            best={"x1": ["C", "D"]},
        ),
        budget=300,
    ),
    Case(
        "goldstein",
        "Cat-Suite's form of Pelamatti's constrained Goldstein function: 2 choices, 2 numbers",
        _mixture(
            Formula(_goldstein, [_letters(3), _letters(3), (0, 100), (0, 100)], normalised=["g"]),
            best={"x1": ["C"], "x2": ["C"]},
        ),
        budget=300,
        set_aside=True,
    ),
)
