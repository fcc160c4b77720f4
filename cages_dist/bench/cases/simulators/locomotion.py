"""Gymnasium's MuJoCo robots, stepped without the environment's wrappers."""

import logging
import os
from functools import cache
from typing import Any

import numpy as np

from cages_dist.bench.cases.case import Case, seeded_problem
from cages_dist.core.problem import Problem, Source
from cages_dist.core.space import Parameter, Point

PACKAGES = ("mujoco", "imageio")


class Robot:
    """An environment's model, which starts every episode as `reset(seed=0)` does.

    A `coarse` one takes two Euler steps for each action, in place of the model's own integrator.
    """

    def __init__(self, name: str, coarse: bool) -> None:
        os.environ.setdefault("MUJOCO_GL", "disable")
        import gymnasium
        import mujoco

        # Left to itself, MuJoCo writes its warnings to a file in the working directory.
        mujoco.set_mju_user_warning(logging.getLogger(__name__).info)
        env: Any = gymnasium.make(name).unwrapped
        env.reset(seed=0)
        self._mujoco, self._model, self._substeps = mujoco, env.model, env.frame_skip
        self._start = env.data.qpos.copy(), env.data.qvel.copy()
        self.data, self.dt = env.data, float(env.dt)
        if coarse:
            self.retime(self.dt, substeps=2)
            self._model.opt.integrator = mujoco.mjtIntegrator.mjINT_EULER

    def retime(self, dt: float, substeps: int) -> None:
        """From now on, hold each action for `dt` seconds, in so many steps of the physics."""
        self.dt, self._substeps = dt, substeps
        self._model.opt.timestep = dt / substeps

    def reset(self) -> None:
        self._mujoco.mj_resetData(self._model, self.data)
        self.data.qpos[:], self.data.qvel[:] = self._start

    def step(self, action: Any) -> None:
        """MuJoCo clips the action to the actuators' range."""
        self.data.ctrl[:] = action
        self._mujoco.mj_step(self._model, self.data, self._substeps)

    @property
    def forward_reward(self) -> float:
        """Summed over the episode so far."""
        return float(self.data.qpos[0] - self._start[0][0]) / self.dt


@cache
def _robot(name: str, coarse: bool = False) -> Robot:
    return Robot(name, coarse)


def swimmer_return(point: Point, steps: int) -> float:
    """The forward reward of a linear policy, scaled to 1,000 steps."""
    robot, gains = _robot("Swimmer-v5"), point["gains"].reshape(2, 8)
    robot.reset()
    angles, velocities = robot.data.qpos[2:], robot.data.qvel
    for _ in range(steps):
        robot.step(gains @ np.concatenate([angles, velocities]))
    return robot.forward_reward * 1000 / steps


def cheetah_return(point: Point, steps: int) -> float:
    return _gait_return(_robot("HalfCheetah-v5"), point, steps)


@cache
def _retimed_cheetah() -> Robot:
    return Robot("HalfCheetah-v5", coarse=False)


def retimed_cheetah_return(point: Point, timestep: float, seconds: float) -> float:
    """With a new action at every step of the physics."""
    robot = _retimed_cheetah()
    robot.retime(timestep, substeps=1)
    value = _gait_return(robot, point, round(seconds / timestep))
    if robot.data.warning.number.any():
        raise RuntimeError(f"the simulation is unstable with a step of {timestep:.3g} s")
    return value


def _gait_return(robot: Robot, point: Point, steps: int) -> float:
    """The return of a gait that drives each joint with a sine wave, scaled to 1,000 steps."""
    robot.reset()
    cycles = point["hertz"] * robot.dt * np.arange(steps)[:, None] + np.append(0, point["phase"])
    actions = np.clip(point["offset"] + point["amplitude"] * np.sin(2 * np.pi * cycles), -1, 1)
    for action in actions:
        robot.step(action)
    return (robot.forward_reward - 0.1 * float(np.sum(actions**2))) * 1000 / steps


def hopper_return(point: Point, coarse: bool) -> float:
    """Forward and healthy reward of a linear policy, until it falls or has taken 400 steps."""
    robot, gains = _robot("Hopper-v5", coarse), point["gains"].reshape(3, 8)
    robot.reset()
    position, velocity = robot.data.qpos, robot.data.qvel
    healthy = 0
    while healthy < 400:
        # Height above standing, four angles, and the torso's three velocities.
        robot.step(gains @ np.concatenate([position[1:2] - 1.25, position[2:], velocity[:3] / 2]))
        if position[1] <= 0.7 or abs(position[2]) >= 0.2:
            break
        healthy += 1
    return robot.forward_reward + healthy


def _swimmer(seed: int) -> Problem:
    sources = [
        Source("long", swimmer_return, args=[1000], cost=1),
        Source("short", swimmer_return, args=[200], cost=0.2),
    ]
    return seeded_problem(seed, {"gains": Parameter(-1, 1, size=16)}, sources, "maximize")


def _cheetah(seed: int) -> Problem:
    parameters = {
        "hertz": Parameter(1, 5),
        "amplitude": Parameter(0, 1, size=6),
        "phase": Parameter(-0.5, 0.5, size=5),
        "offset": Parameter(-0.5, 0.5, size=6),
    }
    sources = [
        Source("long", cheetah_return, args=[500], cost=1),
        Source("short", cheetah_return, args=[100], cost=0.2),
    ]
    return seeded_problem(seed, parameters, sources, "maximize")


def _hopper(seed: int) -> Problem:
    sources = [
        Source("runge-kutta", hopper_return, args=[False], cost=1),
        Source("euler", hopper_return, args=[True], cost=0.2),
    ]
    return seeded_problem(seed, {"gains": Parameter(-1, 1, size=24)}, sources, "maximize")


CASES = (
    Case(
        "swimmer",
        "a linear policy for MuJoCo's Swimmer-v5, d = 16",
        _swimmer,
        budget=60,
        packages=PACKAGES,
    ),
    Case(
        "cheetah",
        "an open-loop gait for MuJoCo's HalfCheetah-v5, d = 18",
        _cheetah,
        budget=60,
        packages=PACKAGES,
    ),
    Case(
        "hopper",
        "a linear policy for MuJoCo's Hopper-v5, d = 24",
        _hopper,
        budget=70,
        packages=PACKAGES,
        set_aside=True,
    ),
)
