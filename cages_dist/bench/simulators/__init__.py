"""Cases on third-party simulators. They were fixed before any method ran on them.

The target costs 1, and a cheap source about its share of the target's time. Each library is
imported, and each model built, by the first evaluation in a process that needs it.
"""

from cages_dist.bench.simulators import (
    aerodynamics,
    batteries,
    combustion,
    finite_elements,
    landing,
    learning,
    locomotion,
)

CASES = (
    *locomotion.CASES,
    *landing.CASES,
    *batteries.CASES,
    *aerodynamics.CASES,
    *finite_elements.CASES,
    *combustion.CASES,
    *learning.CASES,
)
