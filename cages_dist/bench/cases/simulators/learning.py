"""Hyperparameters of scikit-learn's support vector regression, on its diabetes data."""

from functools import cache

import numpy as np

from cages_dist.bench.cases.case import Case, seeded_problem
from cages_dist.core.problem import Problem, Source
from cages_dist.core.space import Array, Parameter, Point

FOLDS = 4


@cache
def _patients() -> tuple[Array, Array]:
    from sklearn.datasets import load_diabetes
    from sklearn.preprocessing import scale

    features, outcome = load_diabetes(return_X_y=True)
    return scale(features), scale(outcome)


def validation_error(point: Point, patients: int) -> float:
    """The cross-validated squared error on the first few patients, in per cent of the variance."""
    from sklearn.svm import SVR

    features, outcome = (each[:patients] for each in _patients())
    features, fold = features / point["lengthscales"], np.arange(patients) % FOLDS
    predicted = np.empty(patients)
    for held_out in (fold == each for each in range(FOLDS)):
        model = SVR(C=point["C"], epsilon=point["epsilon"], gamma=0.5)
        model.fit(features[~held_out], outcome[~held_out])
        predicted[held_out] = model.predict(features[held_out])
    return float(100 * np.mean((predicted - outcome) ** 2))


def _svr(seed: int) -> Problem:
    parameters = {
        "lengthscales": Parameter(0.3, 100, size=10, log=True),
        "C": Parameter(0.03, 30, log=True),
        "epsilon": Parameter(0.01, 1, log=True),
    }
    sources = [
        Source("all-data", validation_error, args=[442], cost=1),
        Source("quarter", validation_error, args=[110], cost=0.15),
    ]
    return seeded_problem(seed, parameters, sources)


CASES = (
    Case(
        "svr",
        "a support vector regression in scikit-learn, with a poor cheap source, d = 12",
        _svr,
        budget=50,
        packages=("sklearn",),
    ),
)
