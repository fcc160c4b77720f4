"""Choices beside numbers: metals in scikit-fem, a section in NeuralFoil, scikit-learn's kernels."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from cages_dist.bench.cases.case import Case, seeded_problem
from cages_dist.bench.cases.simulators.finite_elements import COLUMNS, cantilever
from cages_dist.core.problem import Problem, Source
from cages_dist.core.space import Array, Choice, Parameter, Point


class Metal(NamedTuple):
    """Round figures: modulus and allowed stress in MPa, density in g/cm³, and price a kilogram."""

    modulus: float
    strength: float
    density: float
    price: float


METALS = {
    "steel": Metal(210_000, 200, 7.85, 1),
    "aluminium": Metal(70_000, 140, 2.7, 4),
    "titanium": Metal(114_000, 550, 4.43, 25),
    "magnesium": Metal(45_000, 90, 1.8, 6),
}
BAYS = ("root", "middle", "tip")
PATCH_MM, LOAD_NEWTONS, COST_OF_CARRYING = 100, 20_000, 10
AIRFOILS = ("naca2412", "clarky", "e387", "s1223", "sd7037", "ag35", "fx63137", "mh32")


def spar_response(point: Point, cells: int) -> dict[str, Any]:
    """The cost of buying and carrying a plate whose three bays each have flanges and a web.

    A bay's stress is the highest in its patches, by their strain energy, over what is allowed.
    """
    import skfem

    patches, load = cantilever(cells)
    metals = np.repeat([METALS[point[bay]] for bay in BAYS], len(patches) // len(BAYS), axis=0)
    modulus, strength, density, price = metals.T
    rows = np.column_stack([point["flange"], point["web"], point["web"], point["flange"]])
    thickness = rows.repeat(COLUMNS // len(BAYS), axis=0).ravel()
    stiffness = sum(each * patch for each, patch in zip(modulus * thickness, patches, strict=True))
    moved = skfem.solve(stiffness, LOAD_NEWTONS * load)
    stress = modulus * np.sqrt([moved @ patch @ moved for patch in patches]) / PATCH_MM
    kilograms = 1e-6 * density * thickness * PATCH_MM**2
    return {
        "cost": kilograms @ (price + COST_OF_CARRYING),
        "sag": load @ moved,
        "stress": (stress / strength).reshape(len(BAYS), -1).max(axis=1),
    }


@cache
def _stock_section(name: str) -> Any:
    import aerosandbox

    return aerosandbox.Airfoil(name).to_kulfan_airfoil()


def family_glide_ratio(point: Point, network: str) -> float:
    """Mean lift over mean drag, 2° either side of `alpha`, of a stock section that is rescaled."""
    import neuralfoil

    stock = _stock_section(point["family"])
    camber = point["camber"] * (stock.upper_weights + stock.lower_weights) / 2
    thickness = point["thickness"] * (stock.upper_weights - stock.lower_weights)
    shape = {
        "upper_weights": camber + thickness / 2,
        "lower_weights": camber - thickness / 2,
        "leading_edge_weight": point["nose"] * stock.leading_edge_weight,
        "TE_thickness": stock.TE_thickness,
    }
    alpha = point["alpha"] + np.array([-2, 0, 2])
    polar = neuralfoil.get_aero_from_kulfan_parameters(shape, alpha, Re=2e5, model_size=network)
    return float(np.mean(polar["CL"] * polar["analysis_confidence"]) / polar["CD"].mean())


@cache
def _digits(scaler: str, images: int) -> tuple[Array, Array]:
    """The principal components of the first few images, and their labels as ones and zeros."""
    from sklearn import datasets, decomposition, preprocessing

    pixels, labels = (each[:images] for each in datasets.load_digits(return_X_y=True))
    scaled = getattr(preprocessing, scaler)().fit_transform(pixels)
    return decomposition.PCA(svd_solver="full").fit_transform(scaled), np.eye(10)[labels]


def digits_error(point: Point, images: int) -> float:
    """A hundred times the Brier score on the later half of the images, after the earlier half."""
    from sklearn.kernel_ridge import KernelRidge

    components, labels = _digits(point["scaler"], images)
    known, unseen = np.split(components[:, : point["components"]], 2)
    model = KernelRidge(point["alpha"], kernel=point["kernel"], gamma=point["gamma"])
    predicted = model.fit(known, labels[: len(known)]).predict(unseen).clip(0, 1)
    return float(100 * np.mean(np.sum((predicted - labels[len(known) :]) ** 2, axis=1)))


def _spar(seed: int) -> Problem:
    sheet = Parameter(1, 8, step=0.5, size=len(BAYS), unit="mm")
    return seeded_problem(
        seed,
        {**dict.fromkeys(BAYS, Choice(list(METALS))), "flange": sheet, "web": sheet},
        [
            Source("fine", spar_response, args=[4], cost=10),
            Source("coarse", spar_response, args=[1], cost=1),
        ],
        objective="cost",
        constraints=["sag / 2 <= 1", "stress <= 1"],
        best={"root": ["steel"], "middle": ["aluminium"], "tip": ["aluminium"]},
    )


def _family(seed: int) -> Problem:
    parameters: dict[str, Parameter | Choice] = {
        "family": Choice(AIRFOILS),
        "camber": Parameter(0.5, 1.5),
        "thickness": Parameter(0.8, 1.3),
        "nose": Parameter(0, 2),
        "alpha": Parameter(0, 10),
    }
    costs = {"xxxlarge": 10, "xsmall": 1}
    sources = [Source(name, family_glide_ratio, args=[name], cost=costs[name]) for name in costs]
    return seeded_problem(seed, parameters, sources, "maximize", best={"family": ["fx63137"]})


def _kernel(seed: int) -> Problem:
    parameters: dict[str, Parameter | Choice] = {
        "kernel": Choice(["rbf", "laplacian", "poly", "cosine"]),
        "scaler": Choice(["MinMaxScaler", "StandardScaler", "Normalizer"]),
        "components": Parameter(5, 60, integer=True),
        "alpha": Parameter(1e-5, 10, log=True),
        "gamma": Parameter(1e-4, 10, log=True),
    }
    sources = [
        Source("800-images", digits_error, args=[800], cost=10),
        Source("200-images", digits_error, args=[200], cost=1),
    ]
    # These come within 2% of each other.
    best = {"kernel": ["poly", "rbf"], "scaler": ["MinMaxScaler", "Normalizer"]}
    return seeded_problem(seed, parameters, sources, best=best)


CASES = (
    Case(
        "spar",
        "the metals and sheet gauges of a spar under limits in scikit-fem: 3 choices, 6 numbers",
        _spar,
        budget=300,
        packages=("skfem",),
    ),
    Case(
        "kernel",
        "a kernel ridge classifier of digits in scikit-learn: 2 choices, 3 numbers",
        _kernel,
        budget=300,
        packages=("sklearn",),
    ),
    Case(
        "family",
        "one of eight stock wing sections, rescaled, in NeuralFoil: 1 choice, 4 numbers",
        _family,
        budget=300,
        packages=("aerosandbox", "neuralfoil"),
        set_aside=True,
    ),
)
