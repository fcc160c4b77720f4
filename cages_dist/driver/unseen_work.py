"""Notices a source whose work escapes the CPU clock: in a container, over ssh or on a server."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from cages_dist.core.records import CostUnit, Evaluation
from cages_dist.core.terminal import amount

# A source is suspect below this share of its wall time. A crowded machine seldom gives so little.
LEAST_CPU_SHARE = 0.1
# Any one evaluation may have waited for something, so it takes several, or a long one.
FEW_EVALUATIONS, FEW_SECONDS, LONG_SECONDS = 3, 3.0, 60.0
# The least charge is a little more than the least CPU time.
ROUNDING_SECONDS = 0.005


@dataclass
class _Times:
    """The sums over a source's evaluations."""

    evaluations: int = 0
    cpu: float = 0.0
    wall: float = 0.0

    @property
    def suspect(self) -> bool:
        needed = FEW_SECONDS if self.evaluations >= FEW_EVALUATIONS else LONG_SECONDS
        return self.wall >= needed and self.cpu < LEAST_CPU_SHARE * self.wall


class UnseenWork:
    """The comparison of CPU and wall time, over the successes that were charged their CPU time."""

    def __init__(self, unit: CostUnit, evaluations: Iterable[Evaluation] = ()) -> None:
        self._unit = unit
        self._times: defaultdict[str, _Times] = defaultdict(_Times)
        for evaluation in evaluations:
            self.observe(evaluation)

    def observe(self, evaluation: Evaluation) -> None:
        cpu, wall = evaluation.cpu_seconds, evaluation.wall_seconds
        if self._unit != "cpu" or evaluation.status != "ok" or cpu is None or wall is None:
            return
        # Any other cost is the simulator's own account.
        if math.isclose(evaluation.cost, cpu, abs_tol=ROUNDING_SECONDS):
            times = self._times[evaluation.source]
            times.evaluations += 1
            times.cpu += cpu
            times.wall += wall

    def warning(self, source: str) -> str | None:
        if not (times := self._times[source]).suspect:
            return None
        return (
            f"source {source!r} was charged {amount(times.cpu)} CPU seconds for "
            f"{amount(times.wall)} s of wall time. If its work runs elsewhere, as in a container, "
            "over ssh or on a server, the search takes it for cheaper than it is: start a new run "
            'with cost="wall" (--cost wall), or have the simulator report its own cost'
        )
