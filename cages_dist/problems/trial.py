"""A short run of an environment under seeded random actions, to compare with another."""

import math
import pickle
import time
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from cages_workers.attributes import read
from cages_workers.environments import Blueprint, Env
from cages_workers.mujoco_warnings import check_stable
from cages_workers.surroundings import reset

# Past the most usual limit on an episode, 200 steps; but a slow simulator is not kept waiting for.
MAX_STEPS, MAX_SECONDS = 250, 1.0


@dataclass
class Trial:
    """What a short run showed.

    Attributes:
        steps: A digest of each step's result.
        readings: The attributes that were watched, as they stood at the end.
        cut_at: The length of an episode that was truncated, if one was.
        seconds_to_make: How long the environment took to make.
        error: What ended the trial early.
    """

    steps: list[int] = field(default_factory=list)
    readings: dict[str, Any] = field(default_factory=dict)
    cut_at: int | None = None
    seconds_to_make: float = 0.0
    error: Exception | None = None

    def matches(self, other: "Trial") -> bool:
        """Whether both went alike, as far as both had time to go."""
        alike = all(ours == theirs for ours, theirs in zip(self.steps, other.steps, strict=False))
        return alike and repr(self.error) == repr(other.error)


def run_trial(blueprint: Blueprint, watched: Iterable[str] = (), kept: Env | None = None) -> Trial:
    trial, began = Trial(), time.monotonic()
    try:
        with blueprint.opened(kept) as env:
            trial.seconds_to_make = time.monotonic() - began
            _play(env, trial)
            trial.readings = {path: read(env, path) for path in watched}
    except Exception as error:
        trial.error = error
    return trial


def _play(env: Env, trial: Trial) -> None:
    env.action_space.seed(0)
    deadline, episode, length = time.monotonic() + MAX_SECONDS, 0, 0
    while not trial.steps or (len(trial.steps) < MAX_STEPS and time.monotonic() < deadline):
        if length == 0:
            reset(env, episode)
        observation, reward, terminated, truncated, _ = env.step(env.action_space.sample())
        check_stable(env)
        if math.isnan(reward := float(reward)):
            raise ArithmeticError("the reward is not a number")
        result = (observation, reward, bool(terminated), bool(truncated))
        trial.steps.append(hash(pickle.dumps(result)))
        length += 1
        if truncated and not terminated:
            trial.cut_at = length
        if terminated or truncated:
            episode, length = episode + 1, 0
