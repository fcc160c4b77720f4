"""Cases on third-party simulators. They were fixed before any method ran on them.

The target costs 1, and a cheap source about its share of the target's time. Each library is
imported, and each model built, by the first evaluation in a process that needs it.
"""

from dataclasses import replace

from cages_dist.bench.simulators import (
    aerodynamics,
    batteries,
    combustion,
    finite_elements,
    landing,
    learning,
    locomotion,
)

FIELDS = (locomotion, landing, batteries, aerodynamics, finite_elements, combustion, learning)
CASES = tuple(replace(case, slow=True) for field in FIELDS for case in field.CASES)
