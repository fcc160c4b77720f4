"""Keeps the search's numerics from disturbing the process that hosts it."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import scipy.linalg  # noqa: F401  (SciPy's BLAS must be loaded before the controller looks)
import torch
from threadpoolctl import ThreadpoolController


@contextmanager
def isolated(seed: int = 0) -> Iterator[None]:
    """Compute on one thread with a private torch random stream, then put everything back.

    The matrices are small, so more threads would only take cores from the simulators.
    """
    threads, stream = torch.get_num_threads(), torch.get_rng_state()
    torch.set_num_threads(1)
    torch.default_generator.manual_seed(seed)
    try:
        with _thread_pools().limit(limits=1, user_api="blas"), torch.enable_grad():
            yield
    finally:
        torch.set_rng_state(stream)
        torch.set_num_threads(threads)


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
