"""Tells a source that always fails from one that fails by chance, or only in some region.

A streak of failures proves little, as a local search asks about one small region. It only puts
the source on trial, at points where it ought to work. It is broken if every trial fails too.
Until the target has worked there are no such points, and `failing_start` applies instead.

Trials are at a knob's finest setting, so settings that are too coarse to run condemn no source.
Nor do coarse settings that work speak for a target that does not.
"""

from cages_dist.core.criteria import Criteria
from cages_dist.core.records import Evaluation
from cages_dist.core.space import Point

TRIAL = "trial"
TRIALS = 4
# The streak that leads to a trial, for a source that has yet to work and for one that has worked.
FIRST_STREAK = 3
LATER_STREAK = 10


class Health:
    """One source's record, as a function of its evaluations in order of arrival.

    `target` is the target's record, if this is a cheap source's. In the target's own, the `streak`
    of failures, the last failure and loss, and the working points are those of its target setting.
    """

    def __init__(self, criteria: Criteria, target: "Health | None" = None) -> None:
        self._criteria = criteria
        self.last_failure: Evaluation | None = None
        self.last_loss: Evaluation | None = None
        self.streak = self._streak_at_any_setting = 0
        self._working_points: dict[bytes, Point] = {}
        self._target = target or self
        self._suspect_streak = FIRST_STREAK
        self._failed_trials = 0
        self._acquittals = 0

    def recall(self, evaluation: Evaluation) -> None:
        """Note where the source worked, and no more: it may since have been mended, or broken."""
        if evaluation.status != "ok" or not self._speaks_for_it(evaluation):
            return
        # Earlier data may lie where nothing can be asked, and so no trial either.
        if evaluation.feasible is not False or self._criteria.allows(evaluation.parameters):
            key = self._criteria.space.flatten(evaluation.parameters).tobytes()
            self._working_points[key] = evaluation.parameters
            if len(self._working_points) > TRIALS:
                del self._working_points[next(iter(self._working_points))]

    def observe(self, evaluation: Evaluation, *, excused: bool = False) -> None:
        """An `excused` one is the machine's fault, and counts neither for nor against."""
        self.recall(evaluation)
        counts = self._speaks_for_it(evaluation)
        if excused:
            self.last_loss = evaluation if counts else self.last_loss
        elif evaluation.status == "ok":
            self._acquittals += evaluation.role == TRIAL
            self._suspect_streak = LATER_STREAK * 2**self._acquittals
            self._streak_at_any_setting = self._failed_trials = 0
            self.streak = 0 if counts else self.streak
        else:
            self._failed_trials += self.suspect and evaluation.role == TRIAL
            self._streak_at_any_setting += 1
            if counts:
                self.streak, self.last_failure = self.streak + 1, evaluation

    @property
    def has_worked(self) -> bool:
        return bool(self._working_points)

    @property
    def suspect(self) -> bool:
        streak = max(self.streak, self._streak_at_any_setting)
        return streak >= self._suspect_streak and self._target.has_worked

    @property
    def broken(self) -> bool:
        return self._failed_trials >= TRIALS

    def trial_point(self) -> Point | None:
        """Where the source has worked, or else the target has; None until there is such a point."""
        own, targets = (list(each._working_points.values()) for each in (self, self._target))
        trial = self._failed_trials
        if own:
            return own[trial % len(own)]
        # Each is tried once: sources may fail in regions that differ a little.
        return targets[trial] if trial < len(targets) else None

    def _speaks_for_it(self, evaluation: Evaluation) -> bool:
        return self._target is not self or self._criteria.is_target(evaluation)
