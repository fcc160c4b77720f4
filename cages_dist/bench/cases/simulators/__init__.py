"""Cases on third-party simulators. They were fixed before any method ran on them.

The target costs 1, or 10 if it has named outputs or choices. A cheap source costs about its share
of the target's time, or 1 if there are choices. Each library is imported, and each model built, by
the first evaluation in a process that needs it.
"""

from dataclasses import replace

from cages_dist.bench.cases.simulators import (
    aerodynamics,
    batteries,
    calibrations,
    choices,
    combustion,
    designs,
    finite_elements,
    knobs,
    landing,
    learning,
    locomotion,
)

FIELDS = (locomotion, landing, batteries, aerodynamics, finite_elements, combustion, learning)
MODULES = (*FIELDS, designs, calibrations, knobs, choices)
CASES = tuple(replace(case, slow=True) for module in MODULES for case in module.CASES)
