"""Handles MuJoCo's warnings, for the environments that have imported it."""

import logging
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

import gymnasium as gym

logger = logging.getLogger(__name__)


def check_stable(env: gym.Env[Any, Any]) -> None:
    """Raise if this episode blew up. MuJoCo then restarts it in mid-stride, and rewards go on."""
    mujoco, data = sys.modules.get("mujoco"), getattr(env.unwrapped, "data", None)
    if mujoco and data is not None and isinstance(data, mujoco.MjData):
        kinds = mujoco.mjtWarning
        bad = (kinds.mjWARN_BADQPOS, kinds.mjWARN_BADQVEL, kinds.mjWARN_BADQACC)
        if any(data.warning[kind].number for kind in bad):
            raise ArithmeticError("MuJoCo's simulation became unstable; try a shorter time step")


@contextmanager
def warning_once() -> Iterator[None]:
    """Left alone, MuJoCo prints a model's warnings, and adds them to a file, at every loading."""
    mujoco = sys.modules.get("mujoco")
    with ExitStack() as undo:
        if mujoco and not mujoco.get_mju_user_warning():
            mujoco.set_mju_user_warning(_log_once)
            undo.callback(mujoco.set_mju_user_warning, None)
        yield


@cache
def _log_once(message: str) -> None:
    logger.warning("MuJoCo: %s", message)
