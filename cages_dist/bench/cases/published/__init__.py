"""Cases from public collections. They were fixed before any method ran on them.

The target costs 10. Its cheap source costs 1, and is made by the one rule in `bias`.
"""

from cages_dist.bench.cases.published import designs, mixtures, regressions

CASES = (*designs.CASES, *regressions.CASES, *mixtures.CASES)
