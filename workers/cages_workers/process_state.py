"""The settings of a process that a simulator can change, and how to read and write each.

All are read twice per evaluation. So signals and variables are read beneath their public wrappers,
which would treble the cost.
"""

import _signal  # type: ignore[import-not-found]
import gc
import locale
import os
import pickle
import resource
import signal
import sys
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

from cages_workers.streams import STREAMS, OpenFile

FOLDER = "working folder"

_SIGNALS = sorted(signal.valid_signals())
_LIMITS = ("AS", "CPU", "DATA", "FSIZE", "NOFILE", "NPROC", "STACK")


class Setting(NamedTuple):
    """A part of the state of a process. `read` gives a copy, which can be compared."""

    read: Callable[[], Any]
    write: Callable[[Any], object]


def _folder() -> str | None:
    try:
        return os.getcwd()  # noqa: PTH109
    except FileNotFoundError:
        return None


def _umask() -> int:
    os.umask(mask := os.umask(0o077))
    return mask


def _environment() -> dict[bytes, bytes]:
    return dict(os.environb._data)  # type: ignore[attr-defined]


def _set_environment(wanted: Mapping[bytes, bytes]) -> None:
    present = _environment()
    for name in present.keys() - wanted.keys():
        del os.environb[name]
    os.environb.update(wanted.items() - present.items())


def _set_handlers(wanted: Sequence[Any]) -> None:
    for number, handler in zip(_SIGNALS, wanted, strict=True):
        # None stands for a handler in compiled code, which Python cannot put back.
        if handler is not None and handler != _signal.getsignal(number):
            _signal.signal(number, handler)


def _set_path(wanted: Sequence[str]) -> None:
    sys.path[:] = wanted
    # The finder of a relative entry keeps to the folder where it was first used.
    for entry in [each for each in sys.path_importer_cache if not each.startswith(os.sep)]:
        del sys.path_importer_cache[entry]


def _set_logging(logging: Any, wanted: Any) -> None:
    level, disabled, handlers = wanted or (logging.WARNING, logging.NOTSET, ())
    logging.root.setLevel(level)
    logging.disable(disabled)
    logging.root.handlers = list(handlers)


def _set_torch(torch: Any, wanted: Any) -> None:
    dtype, gradients = wanted or (torch.float32, True)
    torch.set_default_dtype(dtype)
    torch.set_grad_enabled(gradients)


def _attribute(holder: object, name: str) -> Setting:
    return Setting(partial(getattr, holder, name), partial(setattr, holder, name))


def _list(holder: object, name: str) -> Setting:
    return Setting(
        lambda: list(getattr(holder, name)), lambda items: setattr(holder, name, list(items))
    )


def _limit(name: str) -> Setting:
    kind = getattr(resource, f"RLIMIT_{name}")
    return Setting(partial(resource.getrlimit, kind), partial(resource.setrlimit, kind))


def _descriptor(number: int) -> Setting:
    return Setting(partial(OpenFile, number), lambda file: file.put_at(number))


def _of(library: str, read: Callable[[Any], Any], write: Callable[[Any, Any], object]) -> Setting:
    """A library's setting. It reads None until that is imported, and None writes the default."""
    return Setting(
        lambda: read(sys.modules[library]) if sys.modules.get(library) else None,
        lambda value: write(sys.modules[library], value),
    )


# NumPy's error state and print options are context variables, and need no entry.
SETTINGS = {
    FOLDER: Setting(_folder, lambda folder: os.chdir(folder or os.curdir)),
    "environment": Setting(_environment, _set_environment),
    "umask": Setting(_umask, os.umask),
    "signal handlers": Setting(lambda: list(map(_signal.getsignal, _SIGNALS)), _set_handlers),
    "signal mask": Setting(
        partial(signal.pthread_sigmask, signal.SIG_BLOCK, ()),
        partial(signal.pthread_sigmask, signal.SIG_SETMASK),
    ),
    **{f"limit {name}": _limit(name) for name in _LIMITS},
    **{f"descriptor {number}": _descriptor(number) for number in range(len(STREAMS))},
    **{name: _attribute(sys, name) for name in STREAMS},
    "import path": Setting(lambda: list(sys.path), _set_path),
    "arguments": _list(sys, "argv"),
    "warning filters": _list(warnings, "filters"),
    "locale": Setting(
        partial(locale.setlocale, locale.LC_ALL), partial(locale.setlocale, locale.LC_ALL)
    ),
    "recursion limit": Setting(sys.getrecursionlimit, sys.setrecursionlimit),
    "garbage collection": Setting(gc.isenabled, lambda on: gc.enable() if on else gc.disable()),
    "temporary folder": _of(
        "tempfile", lambda it: it.tempdir, lambda it, folder: setattr(it, "tempdir", folder)
    ),
    "socket timeout": _of(
        "socket", lambda it: it.getdefaulttimeout(), lambda it, limit: it.setdefaulttimeout(limit)
    ),
    "start method": _of(
        "multiprocessing",
        lambda it: it.get_start_method(allow_none=True),
        lambda it, method: it.set_start_method(method, force=True),
    ),
    "logging": _of(
        "logging",
        lambda it: (it.root.level, it.root.manager.disable, tuple(it.root.handlers)),
        _set_logging,
    ),
    "torch's modes": _of(
        "torch", lambda it: (it.get_default_dtype(), it.is_grad_enabled()), _set_torch
    ),
    # The global random generators go by their modules' names.
    "random": _of(
        "random",
        lambda it: it.getstate(),
        lambda it, state: it.setstate(state) if state else it.seed(),
    ),
    "numpy.random": _of(
        "numpy.random",
        lambda it: pickle.dumps(it.get_state(legacy=False)),
        lambda it, state: it.set_state(pickle.loads(state)) if state else it.seed(),
    ),
}
if sys.platform == "linux":
    SETTINGS["cores"] = Setting(partial(os.sched_getaffinity, 0), partial(os.sched_setaffinity, 0))

GENERATORS = {"random", "numpy.random"}
