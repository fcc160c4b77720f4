"""Joins a Ray cluster, or starts a private one that stays on this machine."""

import logging
import os
import re
import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import ray

from cages_dist.backends.ray.lifeline import Lifeline, knock
from cages_dist.core.errors import CagesError

# The releases whose network calls were traced. Another may have new ways to reach outside.
CONFINED_RELEASES = [f"2.{minor}" for minor in range(49, 62)]
_VERSIONS = re.compile(r"Ray: (\S+)\s+Python: (\S+)")


def is_embedded(address: str | None) -> bool:
    """Whether no cluster is named, by the caller or by RAY_ADDRESS, and none is connected."""
    named = address or os.environ.get("RAY_ADDRESS") or "local"
    return named == "local" and not ray.is_initialized()


@contextmanager
def joined(address: str | None) -> Iterator[Lifeline]:
    """Connect to a cluster for a while. A connection that the caller made is used, and kept."""
    lifeline = Lifeline()
    if ray.is_initialized():
        lifeline.attach()
        yield lifeline
        return
    address = address or os.environ["RAY_ADDRESS"]
    try:
        knock(address, timeout=20)  # Where nothing listens, Ray would keep trying for many minutes.
        with _keeping_sigterm():
            ray.init(address, logging_level=logging.ERROR)
    except (OSError, ValueError, RuntimeError, ray.exceptions.RayError) as error:
        ray.shutdown()
        reason = _explained(error)
        raise CagesError(f"cannot join the Ray cluster at {address!r}: {reason}") from error
    try:
        lifeline.attach()
        yield lifeline
    finally:
        lifeline.shut_down()


@contextmanager
def embedded(cpus: int) -> Iterator[Lifeline]:
    """Run a Ray of our own, which listens on 127.0.0.1 only and contacts nothing outside."""
    if ".".join(ray.__version__.split(".")[:2]) not in CONFINED_RELEASES:
        oldest, *_, newest = CONFINED_RELEASES
        raise CagesError(
            f"a private Ray is only known to stay on this machine from Ray {oldest} to {newest}, "
            f"and this is {ray.__version__}. Give the address of a cluster, use the backend "
            f"'local', or run: pip install 'ray[default]=={newest}.*'"
        )
    from cages_dist.backends.ray import confinement

    lifeline = Lifeline()
    with ExitStack() as cleanup:
        with _keeping_sigterm():
            confinement.start(cpus, cleanup, lifeline.shut_down)
        lifeline.attach()
        yield lifeline


def _explained(error: Exception) -> str:
    """Why Ray refused, and what to do about it."""
    if len(versions := _VERSIONS.findall(str(error))) == 2:
        (its_ray, its_python), (our_ray, our_python) = versions
        remedies = [f"use Python {its_python}"] if its_python != our_python else []
        if its_ray != our_ray:
            remedies.append(f"run: pip install 'ray[default]=={its_ray}'")
        return (
            f"it has Ray {its_ray} on Python {its_python}, but the driver has Ray {our_ray} on "
            f"Python {our_python}. For the driver, {' and '.join(remedies)}"
        )
    if re.search("authenticat", f"{error!r}", re.IGNORECASE):
        return (
            "the driver's token is missing, or is not the cluster's. Set RAY_AUTH_MODE=token, and "
            "RAY_AUTH_TOKEN to what `ray get-auth-token` prints on the head. For a cluster without "
            "tokens, set RAY_AUTH_MODE=disabled"
        )
    return str(error) or (
        f"it does not answer Ray {ray.__version__}. Check that the cluster has the same version, "
        "as one that asks for a token turns away any Ray before 2.52"
    )


@contextmanager
def _keeping_sigterm() -> Iterator[None]:
    """`ray.init` would replace the handler that stops a run cleanly."""
    handler = signal.getsignal(signal.SIGTERM)
    try:
        yield
    finally:
        if handler is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, handler)
