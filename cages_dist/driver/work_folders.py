"""Removes the folders of a program's evaluations once it is known that they do not matter."""

import logging
import shutil
from collections.abc import Iterable
from itertools import takewhile
from pathlib import Path

from cages_dist.core.command_options import EVERY_FOLDER
from cages_dist.core.problem import Problem
from cages_dist.core.records import Evaluation
from cages_dist.core.simulators import Command
from cages_dist.storage.journal.ledger import Ledger
from cages_workers.work_folder import attempts, folder_name

logger = logging.getLogger(__name__)

WORK = "work"
# On a noisy target, the model may come to prefer an evaluation that it once passed over.
RUNNERS_UP = 20


class WorkFolders:
    """The keeper of a run's work folders. Only the driver knows which failed, and which is best."""

    def __init__(self, problem: Problem, ledger: Ledger, run_dir: Path | None) -> None:
        self._ledger, self._criteria = ledger, problem.criteria
        self._root = run_dir and run_dir / WORK
        self._keep = {
            source.name: source.simulator.keep
            for source in problem.sources
            if isinstance(source.simulator, Command) and source.simulator.keep != EVERY_FOLDER
        }
        self._contenders: list[Evaluation] = []
        self._has_warned = False

    def prune(self, evaluations: Iterable[Evaluation]) -> None:
        """Take in evaluations that the ledger has recorded."""
        newcomers = []
        for each in evaluations:
            keep = self._keep.get(each.source)
            if keep is None or (each.status != "ok" and "failed" in keep):
                continue
            if each.status == "ok" and self._criteria.is_target(each) and "best" in keep:
                newcomers.append(each)
            else:
                self._remove(each)
        if newcomers:
            self._contenders += newcomers
            best = self._best()
            for each in self._contenders:
                if each.id not in best:
                    self._remove(each)
            self._contenders = [each for each in self._contenders if each.id in best]

    def _best(self) -> set[int]:
        """The ids of the front and the recommended point, or else of the nearest miss."""
        criteria, recommended = self._criteria, self._ledger.best
        best = criteria.front(self._contenders)
        if not best and (miss := criteria.nearest_miss(self._ledger.evaluations)):
            best = [miss]
        if recommended and recommended.estimated:
            eligible = filter(criteria.is_eligible, self._contenders)
            best += sorted(eligible, key=criteria.losses)[:RUNNERS_UP]
        return {each.id for each in [*best, recommended] if each}

    def _remove(self, evaluation: Evaluation) -> None:
        if self._root is None:
            return
        wanted = self._root / folder_name(evaluation.id, evaluation.source)
        try:
            for folder in takewhile(Path.exists, attempts(wanted)):
                shutil.rmtree(folder)
        except OSError as error:
            if not self._has_warned:
                logger.warning("cannot remove %s, and perhaps others: %s", wanted, error)
            self._has_warned = True
