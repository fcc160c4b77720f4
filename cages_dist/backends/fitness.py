"""Tells from a source's results when its simulator should be built anew.

It may be stuck, as on a NaN that it restarts from. But it may just as well fail by rights, and
then building it again and again would only waste time.
"""

import re
from dataclasses import dataclass

import numpy as np

from cages_dist.backends.profile import SourceProfile
from cages_workers.messages import Measurement, Task

# Like failures in a row that look stuck. This doubles whenever a new build begins by failing too.
STREAK = 3
_NUMBER = re.compile(r"[-+]?\d[\d.e+-]*")


@dataclass
class _Build:
    """How one build of the simulator has fared. `streak` counts failures that share `symptom`."""

    can_mend: bool
    follows_streak: bool
    evaluations: int = 0
    symptom: str = ""
    streak: int = 0


class Fitness:
    """The record of one source on each worker."""

    def __init__(self, source: SourceProfile) -> None:
        self._max_calls, self._keeps_state = source.max_calls, source.keeps_state
        self._builds: dict[str, _Build] = {}
        self._working_points: set[int] = set()
        self._stuck_streak = STREAK

    def built(self, worker: str, *, works: bool) -> None:
        last = self._builds.get(worker)
        follows_streak = last is not None and last.streak >= self._stuck_streak
        self._builds[worker] = _Build(works and self._keeps_state, follows_streak)

    def reason_to_rebuild(self, worker: str, task: Task, result: Measurement) -> str | None:
        """Take note of a result, and say what is wrong with the build that gave it, if anything."""
        build = self._builds[worker]
        build.evaluations += 1
        if build.evaluations == self._max_calls:
            return f"it has made its max_calls of {self._max_calls}"
        point = hash(tuple(np.asarray(each).tobytes() for each in task.parameters.values()))
        if result.status == "ok":
            self._working_points.add(point)
            build.streak = 0
            return None
        symptom = _NUMBER.sub("0", result.error or "")
        build.streak, build.symptom = (build.streak + 1 if symptom == build.symptom else 1), symptom
        if build.follows_streak and build.evaluations == 1:
            self._stuck_streak *= 2
        if not build.can_mend or build.streak < STREAK:
            return None
        if point in self._working_points:
            return "it fails where it has worked"
        # One that has done nothing else since it was built is less likely to be stuck.
        if build.streak >= self._stuck_streak * (2 if build.streak == build.evaluations else 1):
            return f"it has failed {build.streak} times in a row in the same way"
        return None
