"""A tapered cantilever with a load at its tip, as a row of uniform elements."""

import numpy as np

LENGTH = 800  # mm
LOAD = 500  # N
# Young's modulus in MPa, and density in kg/mm³.
MATERIALS = {"steel": (210e3, 7.85e-6), "aluminium": (70e3, 2.7e-6), "titanium": (114e3, 4.43e-6)}


def solve(p):
    modulus, density = MATERIALS[p["material"]]
    edges = np.linspace(0, LENGTH, p["elements"] + 1)
    heights = np.interp((edges[:-1] + edges[1:]) / 2, [0, LENGTH], [p["root"], p["tip"]])
    stiffness = modulus * p["width"] * heights**3 / 12
    bending = -np.diff((LENGTH - edges) ** 3) / 3
    return {
        "mass": density * p["width"] * heights.mean() * LENGTH,
        "deflection": LOAD * (bending / stiffness).sum(),
        "stress": (6 * LOAD * (LENGTH - edges[:-1]) / (p["width"] * heights**2)).max(),
    }
