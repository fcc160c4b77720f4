"""Reads CPU time: user and system, of all threads, and of child processes alive or finished."""

# Paths stay strings: this runs twice per evaluation, and pathlib would double its cost.
# ruff: noqa: PTH110, PTH123, PTH208

import os
import resource
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress

# Its value tells the Slurm steps of one worker from those of another.
STEPS_VARIABLE = "CAGES_STEPS"
_HAS_PROC = os.path.exists("/proc/thread-self/children")
# Ray has dozens of threads. They are read one by one only if others than the caller have used this
# much during an evaluation, or that much before it.
_NEGLIGIBLE_SECONDS, _STALE_SECONDS = 1e-4, 1e-2
_TICKS_PER_SECOND = os.sysconf("SC_CLK_TCK")


class Stopwatch:
    """A meter of the CPU seconds of this process and its descendants, less some bystanders'."""

    def __init__(
        self, *, ignored_children: Iterable[int] = (), ignored_threads: Iterable[int] = ()
    ) -> None:
        self._ignored_children = set(ignored_children)
        self._ignored_threads = dict.fromkeys(ignored_threads, 0.0)
        self._started = 0.0
        # The time of all other threads together: at the start, and when the ignored were last read.
        self._elsewhere_at_start = self._elsewhere_when_read = 0.0

    def start(self) -> None:
        if _elsewhere() - self._elsewhere_when_read > _STALE_SECONDS:
            self._read_ignored_threads()
        # The process's own clock is read innermost, so that looking at its children is not counted.
        self._started = self._descendants() + time.process_time()
        self._elsewhere_at_start = _elsewhere()

    def read(self) -> float:
        seconds = time.process_time() - self._started
        if _elsewhere() - self._elsewhere_at_start > _NEGLIGIBLE_SECONDS:
            before_start = self._elsewhere_at_start - self._elsewhere_when_read
            seconds -= max(self._read_ignored_threads() - max(before_start, 0.0), 0.0)
        return max(seconds + self._descendants(), 0.0)

    def _read_ignored_threads(self) -> float:
        """Return what they have used since the last time."""
        self._elsewhere_when_read, before = _elsewhere(), sum(self._ignored_threads.values())
        for each in self._ignored_threads:
            with suppress(OSError):  # It has ended, and its last reading stands.
                self._ignored_threads[each] = time.clock_gettime(_linux_clock(each, thread=True))
        return sum(self._ignored_threads.values()) - before

    def _descendants(self) -> float:
        finished = resource.getrusage(resource.RUSAGE_CHILDREN)
        alive = set(children(os.getpid())) - self._ignored_children
        return finished.ru_utime + finished.ru_stime + sum(map(_family_seconds, alive))


def tree_seconds(pid: int) -> float:
    """The CPU seconds of any process and its descendants so far; 0 if it is gone.

    That includes the tasks on this node of the Slurm steps that they are waiting for.
    """
    return sum(map(_family_seconds, [pid, *_step_tasks(pid)]))


def children(pid: int) -> list[int]:
    if not _HAS_PROC:
        import psutil

        everyone = psutil.process_iter(["ppid"])
        return [process.pid for process in everyone if process.info["ppid"] == pid]
    if pid == os.getpid() and _is_childless():
        return []
    lists = (_read(f"/proc/{pid}/task/{thread}/children") for thread in _threads(pid))
    return [int(child) for listed in lists for child in listed.split()]


def other_threads() -> list[int]:
    """This process's threads apart from the caller, where the system can tell."""
    return [thread for thread in _threads(os.getpid()) if thread != threading.get_native_id()]


def _elsewhere() -> float:
    return time.process_time() - time.thread_time()


def _is_childless() -> bool:
    """One call, which reaps nothing. In /proc there is a list for each of Ray's many threads."""
    try:
        os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
    except ChildProcessError:
        return True
    return False


def _family(pid: int) -> Iterator[int]:
    yield pid
    for child in children(pid):
        yield from _family(child)


def _family_seconds(pid: int) -> float:
    return sum(map(_process_seconds, _family(pid)))


def _step_tasks(pid: int) -> list[int]:
    """The children of Slurm's daemons that have the variable of an `srun` in the family."""
    launchers = [each for each in _family(pid) if _name(each) == b"srun"] if _HAS_PROC else []
    if not (ours := {entry for each in launchers for entry in _steps_entries(each)}):
        return []
    everyone = (int(name) for name in os.listdir("/proc") if name.isdigit())
    tasks = (task for each in everyone if _name(each) == b"slurmstepd" for task in children(each))
    return [task for task in tasks if ours & _steps_entries(task)]


def _name(pid: int) -> bytes:
    return _read(f"/proc/{pid}/comm").strip()


def _steps_entries(pid: int) -> set[bytes]:
    environment = _read(f"/proc/{pid}/environ").split(b"\0")
    return {entry for entry in environment if entry.startswith(f"{STEPS_VARIABLE}=".encode())}


def _process_seconds(pid: int) -> float:
    """A process's own time, and that of the children that it has waited for."""
    if not _HAS_PROC:
        import psutil

        try:
            return sum(psutil.Process(pid).cpu_times()[:4])
        except psutil.Error:
            return 0.0
    try:
        own = time.clock_gettime(_linux_clock(pid))
    except OSError:
        return 0.0
    waited_for = _read(f"/proc/{pid}/stat").rpartition(b")")[2].split()[13:15]
    return own + sum(map(int, waited_for)) / _TICKS_PER_SECOND


def _linux_clock(identifier: int, *, thread: bool = False) -> int:
    """What clock_getcpuclockid(3) returns. It counts nanoseconds, where /proc counts 10 ms."""
    return ~identifier << 3 | (6 if thread else 2)


def _threads(pid: int) -> list[int]:
    try:
        return [int(name) for name in os.listdir(f"/proc/{pid}/task")]
    except OSError:
        return []


def _read(path: str) -> bytes:
    """A file in /proc, or nothing if its process has just ended."""
    try:
        with open(path, "rb", buffering=0) as file:
            return file.read()
    except OSError:
        return b""
