"""Finds the wing section with the least drag that still lifts enough and has room for a spar.

It needs NeuralFoil, whose largest network is the target, and a small one the cheap source:

    pip install neuralfoil
    python examples/airfoil.py [BUDGET]
"""

import sys

import numpy as np
from aerosandbox import KulfanAirfoil

from cages_dist import Parameter, Problem, Source, optimize

NACA = KulfanAirfoil("naca4415")


def fly(p, network):
    """Every output is kept, also the moment, which nothing limits."""
    section = KulfanAirfoil(
        upper_weights=p["upper"],
        lower_weights=p["lower"],
        leading_edge_weight=NACA.leading_edge_weight,
        TE_thickness=NACA.TE_thickness,
    )
    flow = section.get_aero_from_neuralfoil(alpha=p["alpha"], Re=1e6, model_size=network)
    return {
        "drag": flow["CD"],
        "lift": flow["CL"],
        "moment": flow["CM"],
        "spar": section.local_thickness(0.3),
        "thinnest": section.local_thickness(np.linspace(0.01, 0.99, 50)).min(),
    }


def main(budget=750):
    problem = Problem(
        {
            "upper": Parameter(0.02, 0.5, size=8),
            "lower": Parameter(-0.3, 0.2, size=8),
            "alpha": Parameter(0, 8, unit="°"),
        },
        [
            Source("large", fly, args=["xxxlarge"], cost=10),
            Source("small", fly, args=["medium"], cost=1),
        ],
        objective="drag",
        constraints=["lift >= 0.8", "spar >= 0.12", "thinnest >= 0"],
        start={"upper": NACA.upper_weights, "lower": NACA.lower_weights, "alpha": 4},
        name="Wing section",
    )
    # An evaluation takes milliseconds, so worker processes would gain nothing.
    result = optimize(problem, budget=budget, backend="inline")
    print(result.best_outputs)
    return result


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
