"""Joins a Ray cluster, or starts a private one that stays on this machine."""

import logging
import os
import secrets
import signal
import site
import socket
import subprocess
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from urllib.parse import urlsplit

import ray
from ray._private import ray_constants, services
from ray._raylet import AuthenticationTokenLoader  # type: ignore[attr-defined]

from cages_dist.core.errors import CagesError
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


def is_embedded(address: str | None) -> bool:
    """Whether no cluster is named, by the caller or by RAY_ADDRESS, and none is connected."""
    named = address or os.environ.get("RAY_ADDRESS") or "local"
    return named == "local" and not ray.is_initialized()


@contextmanager
def joined(address: str | None) -> Iterator[None]:
    """Connect to a cluster for a while. A connection that the caller made is used, and kept."""
    if ray.is_initialized():
        yield
        return
    address = address or os.environ["RAY_ADDRESS"]
    try:
        _knock(address)
        with _keeping_sigterm():
            ray.init(address, logging_level=logging.ERROR)
    except (OSError, ValueError, RuntimeError, ray.exceptions.RayError) as error:
        ray.shutdown()
        raise CagesError(f"cannot join the Ray cluster at {address!r}: {error}") from error
    try:
        yield
    finally:
        ray.shutdown()


@contextmanager
def embedded(cpus: int) -> Iterator[None]:
    """Run a Ray of our own, which listens on 127.0.0.1 only and contacts nothing outside."""
    with ExitStack() as stack:
        guard = Guard(ProcessTree())
        stack.callback(guard.close)
        home = guard.tree.scratch
        home.mkdir(mode=0o700)
        # A head asks the cloud's metadata service where it is, unless this file is in its home.
        (home / "ray_bootstrap_config.yaml").write_text("{}")
        # Ray has read these from the environment already, when it was imported.
        stack.enter_context(_replaced(ray_constants, "ENABLE_RAY_CLUSTER", False))
        stack.enter_context(_replaced(ray_constants, "RAY_ENABLE_UV_RUN_RUNTIME_ENV", False))
        tokens = AuthenticationTokenLoader.instance()
        tokens.reset_cache()
        stack.callback(tokens.reset_cache)
        stack.callback(ray.shutdown)
        with (
            _environment(_daemons_environment(home, guard.tree.mark)),
            # A signal to the driver's process group must leave it a Ray to stop cleanly with.
            _replaced(services, "ConsolePopen", partial(subprocess.Popen, start_new_session=True)),
            _keeping_sigterm(),
        ):
            ray.init(
                "local",
                num_cpus=cpus,
                object_store_memory=_OBJECT_STORE_BYTES,
                include_dashboard=False,
                logging_level=logging.ERROR,
            )
        yield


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


def _knock(address: str) -> None:
    """Fail at once where nothing listens; Ray would keep trying for many minutes."""
    url = urlsplit(address if "://" in address else f"//{address}")
    if url.port:
        socket.create_connection((url.hostname, url.port), timeout=20).close()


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


@contextmanager
def _keeping_sigterm() -> Iterator[None]:
    """`ray.init` would replace the handler that stops a run cleanly."""
    handler = signal.getsignal(signal.SIGTERM)
    try:
        yield
    finally:
        if handler is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, handler)
