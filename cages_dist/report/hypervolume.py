"""How a front of several objectives grew, as one number."""

import numpy as np

from cages_dist.core.space import Array

# A share of so many random points is within about half a percent of the exact volume.
SAMPLES = 50_000
# The measured box ends this share of the front's extent past its worst value in each objective.
BEYOND = 0.1


def hypervolumes(losses: Array, front: Array) -> Array:
    """After each of the `losses` (n, k), the share (n,) that is dominated of what the `front` is.

    Counting random points takes one pass, where exact volumes would each take far longer.
    """
    ideal, extent = front.min(axis=0), np.ptp(front, axis=0)
    extent = np.where(extent > 0, extent, np.ptp(losses, axis=0))
    scaled = (losses - ideal) / np.where(extent > 0, extent, 1)
    left = np.random.default_rng(0).uniform(0, 1 + BEYOND, (len(ideal), SAMPLES))
    dominated = np.zeros(len(losses))
    for row, each in enumerate(scaled):
        if (covered := (left >= each[:, None]).all(axis=0)).any():
            left = left[:, ~covered]
        dominated[row] = SAMPLES - left.shape[1]
    return dominated / (dominated[-1] or 1)
