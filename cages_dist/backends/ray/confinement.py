"""Starts a Ray that stays on this machine.

Ray has no public way to do that, so this is only imported for versions on which it was traced.
"""

import logging
import os
import secrets
import site
import subprocess
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import ray
from ray import _raylet
from ray._private import ray_constants, services

from cages_workers.guard import Guard
from cages_workers.processes import ProcessTree

_OBJECT_STORE_BYTES = 512 * 2**20
_PRIVATE = {
    # Despite its name, this is what keeps a node on 127.0.0.1, on Linux too.
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "disabled",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
}


def start(cpus: int, cleanup: ExitStack, shut_down: Callable[[], None]) -> None:
    """Closing `cleanup` ends it."""
    daemons = cleanup.enter_context(ExitStack())
    guard = Guard(ProcessTree())
    cleanup.callback(guard.close)
    home = guard.tree.scratch
    home.mkdir(mode=0o700)
    # A head asks the cloud's metadata service where it is, unless this file is in its home.
    (home / "ray_bootstrap_config.yaml").write_text("{}")
    # Ray has read these from the environment already, when it was imported.
    cleanup.enter_context(_replaced(ray_constants, "ENABLE_RAY_CLUSTER", False))
    cleanup.enter_context(_replaced(ray_constants, "RAY_ENABLE_UV_RUN_RUNTIME_ENV", False))
    if tokens := getattr(_raylet, "AuthenticationTokenLoader", None):  # Since Ray 2.52.
        tokens.instance().reset_cache()
        cleanup.callback(tokens.instance().reset_cache)
    cleanup.callback(shut_down)
    with (
        _environment(_daemons_environment(home, guard.tree.mark)),
        _replaced(services, "ConsolePopen", partial(_launch, daemons)),
    ):
        ray.init(
            "local",
            num_cpus=cpus,
            object_store_memory=_OBJECT_STORE_BYTES,
            include_dashboard=False,
            logging_level=logging.ERROR,
        )


def _launch(daemons: ExitStack, *args: Any, **kwargs: Any) -> subprocess.Popen[Any]:
    # A signal to the driver's process group must leave it a Ray to stop cleanly with.
    daemon = subprocess.Popen(*args, **kwargs, start_new_session=True)
    # Older releases do not wait for their daemons, which would stay as zombies.
    daemons.callback(daemon.wait)
    daemons.callback(daemon.kill)
    return daemon


def _daemons_environment(home: Path, mark: str) -> dict[str, str]:
    return {
        **_PRIVATE,
        "HOME": str(home),
        "PYTHONUSERBASE": site.getuserbase(),
        "RAY_TMPDIR": str(home),
        "RAY_AUTH_TOKEN": secrets.token_hex(32),
        mark: "1",
        # Ray's processes would write their titles over their environment, and so over the mark.
        "SPT_NOENV": "1",
    }


@contextmanager
def _replaced(module: object, name: str, value: object) -> Iterator[None]:
    before = getattr(module, name)
    setattr(module, name, value)
    try:
        yield
    finally:
        setattr(module, name, before)


@contextmanager
def _environment(changes: Mapping[str, str]) -> Iterator[None]:
    """Set variables for a while, then undo those changes and any that Ray has made."""
    before = dict(os.environ)
    os.environ.update(changes)
    try:
        yield
    finally:
        for name in os.environ.keys() - before.keys():
            del os.environ[name]
        os.environ.update(before)
