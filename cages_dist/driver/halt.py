"""The gentle end of a run, in which nothing new is sent and what runs is waited for."""

import logging
from collections.abc import Callable, Sized
from copy import deepcopy

import numpy as np

from cages_dist.core.records import Evaluation
from cages_dist.core.terminal import counted
from cages_dist.driver.limits import StopCause

logger = logging.getLogger(__name__)

Callback = Callable[[Evaluation], object]


class Halt:
    """A request for such an end, by the user or by an error. It is true once there is one."""

    def __init__(self, in_flight: Sized, callback: Callback | None) -> None:
        self._in_flight, self._callback = in_flight, callback
        self._cause: StopCause | None = None
        self._fault: BaseException | None = None

    def __bool__(self) -> bool:
        return bool(self._cause)

    def request(self, cause: StopCause) -> None:
        if not self and self._in_flight:
            logger.warning("stopping after %s", self._running())
        self._cause = self._cause or cause

    def fail(self, error: BaseException) -> None:
        if self._fault:
            logger.error("while stopping: %r", error)
        elif self._in_flight:
            logger.error("stopping after %s, because of %r", self._running(), error)
        self._fault = self._fault or error
        self._cause = self._cause or StopCause("error", repr(error))

    def consult(self, evaluation: Evaluation) -> None:
        """Show a result to the user's callback, unless that has raised before."""
        if not self._callback:
            return
        try:
            answer = self._callback(deepcopy(evaluation))
        except (Exception, SystemExit) as error:
            self._callback = None
            self.fail(error)
            return
        # Not any true value: `lambda each: file.write(...)` returns a count.
        if answer is True or answer is np.True_:
            message = f"Stopped by the callback, at evaluation {evaluation.id}."
            self.request(StopCause("callback", message))

    def outcome(self) -> StopCause | None:
        """The cause, once nothing is running."""
        return None if self._in_flight else self._cause

    def raise_any_fault(self) -> None:
        if self._fault:
            raise self._fault

    def _running(self) -> str:
        return counted(len(self._in_flight), "running evaluation")
