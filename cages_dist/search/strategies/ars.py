"""Augmented random search on the target (Mania, Guy and Recht, 2018)."""

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt

from cages_dist.core.space import Array
from cages_dist.search.history import TARGET
from cages_dist.search.strategies.base import Proposal, ProposalRequest, Strict
from cages_dist.search.strategies.planned import Planned, Queue, same_point


class ArsOptions(Strict):
    """`step` and `exploration` are lengths in the unit cube, per coordinate of a direction."""

    step: PositiveFloat = 0.02
    exploration: PositiveFloat = 0.02
    directions: PositiveInt = 1


class Pair(Strict):
    """Two probes, along `direction` and against it, whose results come at row `since` or later."""

    direction: list[float]
    probes: list[list[float]]
    since: int


class ArsState(Queue):
    iterate: list[float] = Field(default_factory=list)
    pairs: list[Pair] = Field(default_factory=list)


class Ars(Planned):
    """Probes random directions both ways, and steps once enough pairs have come back."""

    Options = ArsOptions
    State = ArsState
    options: ArsOptions
    state: ArsState

    def begin(self, start: Array, request: ProposalRequest) -> None:
        super().begin(start, request)
        self.state.iterate = start.tolist()

    def choose(self, request: ProposalRequest) -> Proposal | None:
        if TARGET not in request.sources or self.state.plans:
            return None
        self._step()
        x = np.array(self.state.iterate)
        direction = request.rng.standard_normal(len(x))
        for sign in (1, -1):
            self.plan(
                x + sign * self.options.exploration * self._reach() * direction, TARGET, "probe"
            )
        probes = [plan.x for plan in self.state.plans]
        pair = Pair(direction=direction.tolist(), probes=probes, since=len(self.history))
        self.state.pairs.append(pair)
        return self.next_planned(request)

    def _reach(self) -> Array:
        """Factors (d,) that stretch moves until an integer parameter's probes can differ."""
        resolution = self.history.space.resolution(np.array(self.state.iterate))
        return np.maximum(1, resolution / self.options.exploration)

    def _step(self) -> None:
        """x ← x − step · mean[(loss₊ − loss₋) · direction] / sd(losses)."""
        history, state = self.history, self.state
        running = np.reshape(
            [history.position(query) for query in history.running.values()],
            (-1, len(state.iterate)),
        )
        back = [
            pair
            for pair in state.pairs
            if not any(same_point(running, np.array(probe)).any() for probe in pair.probes)
        ]
        if len(back) < self.options.directions:
            return
        state.pairs = [pair for pair in state.pairs if pair not in back]
        losses = np.array(
            [[self._loss(probe, each.since) for probe in each.probes] for each in back]
        )
        ok = ~np.isnan(losses).any(axis=1)
        if ok.any() and (spread := losses[ok].std()):
            slopes = (losses[ok, 0] - losses[ok, 1]) / spread
            directions = np.array([pair.direction for pair in back])[ok]
            move = self.options.step * self._reach() * (slopes @ directions) / len(slopes)
            state.iterate = (state.iterate - move).clip(0, 1).tolist()

    def _loss(self, probe: list[float], since: int) -> float:
        """The probe's result, or NaN if it failed."""
        history = self.history
        found = same_point(history.x[since:], np.array(probe)) & history.ok[since:]
        return float(history.loss[since:][found].mean()) if found.any() else np.nan
