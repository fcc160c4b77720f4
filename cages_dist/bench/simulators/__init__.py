"""Cases on third-party simulators. They were fixed before any method ran on them.

The target costs 1, or 10 if it has named outputs, and a cheap source about its share of the
target's time. Each library is imported, and each model built, by the first evaluation in a process
that needs it.
"""

from dataclasses import replace

from cages_dist.bench.simulators import (
    aerodynamics,
    batteries,
    calibrations,
    combustion,
    designs,
    finite_elements,
    landing,
    learning,
    locomotion,
)

FIELDS = (locomotion, landing, batteries, aerodynamics, finite_elements, combustion, learning)
MODULES = (*FIELDS, designs, calibrations)
CASES = tuple(replace(case, slow=True) for module in MODULES for case in module.CASES)
