"""Simulators that are not Python code in a worker: external commands, and running Ray actors."""

import os
import shutil
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any

from cages_dist.core.command_options import checked_keep, checked_patterns
from cages_dist.core.errors import InputError
from cages_dist.core.slips import PlaceholderCheck
from cages_workers.program import File, Program
from cages_workers.reading import Patterns, Reading
from cages_workers.simulators import is_ray

PathLike = str | os.PathLike[str]

MAX_FILE_BYTES = 100 * 2**20
_SCRIPT_SUFFIXES = {".py", ".sh", ".jl", ".m", ".r", ".pl", ".rb", ".js", ".lua", ".tcl", ".jar"}


@dataclass(frozen=True)
class Actor:
    """A simulator that is a running Ray actor of yours. It is never killed, nor a call retried.

    It needs the "ray" backend, on the cluster where the actor lives.

    Args:
        actor: Its handle, or its name.
        namespace: The Ray namespace in which to look the name up.
        method: The method that takes a dict of parameters, and returns the value.

    >>> plant = Source("plant", Actor("plant", namespace="lab", method="trial"), cost=10)
    """

    actor: Any
    _: KW_ONLY
    namespace: str | None = None
    method: str = "evaluate"

    def __post_init__(self) -> None:
        named = isinstance(self.actor, str) and self.actor
        if not (named or is_ray(self.actor, "ActorHandle", "ClientActorHandle")):
            raise InputError(f"actor: expected a Ray actor's handle or name, got {self.actor!r}")
        if self.namespace is not None and not named:
            raise InputError("actor: a namespace goes with a name, not with a handle")
        if not isinstance(self.method, str):
            raise InputError(f"actor: expected the name of a method, got {self.method!r}")


class Command:
    """A simulator that is an external program, run in a new folder for each evaluation.

    `{gain}`, `{w[2]}` and `{gain:.3e}` stand for parameters in the arguments, the templates and
    the environment. A non-zero exit is a failure. Call it with parameters to try it once.

    Args:
        arguments: The program and its arguments, as a list: no shell splits them.
        templates: Input files to fill in: a list of paths, or {name in the folder: path}.
        files: Files and folders to copy in. Those that the arguments name are found anyway.
        output: The file to read; by default, standard output. Without a pattern, it must end with
            the value on a line of its own, or with a JSON object of outputs.
        pattern: A regular expression with one group, whose last match there is the value; or one
            for each output, by name. Put one of those in a list to get all its matches as a vector.
        env: More environment variables, by name.
        base: The folder that paths are relative to; by default, the current one.
        keep: Which evaluations' folders a run keeps: "all", "none", "best", "failed", or a list.

    >>> solver = Command(["echo", "drag = {gain:.2f} N"], pattern="drag = (.*) N")
    >>> solver({"gain": 0.25})
    0.25
    >>> source = Source("fine", solver, timeout=60)
    >>> Command(["echo", '{"drag": {gain}, "forces": {"lift": [1, 2]}}'])({"gain": 0.25})
    {'drag': 0.25, 'forces.lift': [1.0, 2.0]}
    """

    def __init__(
        self,
        arguments: Sequence[PathLike],
        *,
        templates: Mapping[str, PathLike] | Iterable[PathLike] = (),
        files: Iterable[PathLike] = (),
        output: str | None = None,
        pattern: Patterns | None = None,
        env: Mapping[str, str] | None = None,
        base: PathLike | None = None,
        keep: str | Iterable[str] = "all",
    ) -> None:
        root = Path(_string("base", base or ".")).absolute()
        words = _strings("arguments", arguments)
        if not words:
            raise InputError("command: expected a program and its arguments, got an empty list")
        if not isinstance(env or {}, Mapping):
            raise InputError(f"command env: expected a mapping of names to texts, got {env!r}")
        if not isinstance(templates, Mapping):
            templates = {Path(path).name: path for path in _strings("templates", templates)}
        output = None if output is None else _inside("output", output)
        texts = {
            _inside("template", name): _read(root / _string("templates", path)).content
            for name, path in templates.items()
        }
        copies = {
            name: _read(path)
            for given in _strings("files", files)
            for name, path in _files_under(root / given).items()
        }
        scripts = {}
        for position, word in enumerate(words):
            path, name = root / word, os.path.normpath(word)
            if name in {*texts, *copies, output} or not _names_file(position, word, path):
                continue
            if position == 0 or path.suffix.lower() in _SCRIPT_SUFFIXES:
                words[position] = str(path)
                if path.stat().st_size <= MAX_FILE_BYTES:
                    scripts[str(path)] = _read(path)
            elif _leaves_folder(name) or path.stat().st_size > MAX_FILE_BYTES:
                words[position] = str(path)
            else:
                copies[name] = _read(path)
        # A result left by a run by hand must not pass for an evaluation's.
        copies.pop(output or "", None)
        self.keep = checked_keep(keep)
        self.program = Program(
            arguments=words,
            scripts=scripts,
            templates=texts,
            files=copies,
            output=output,
            pattern=checked_patterns(pattern),
            env={_string("env", name): str(text) for name, text in (env or {}).items()},
            keeps_folder=bool(self.keep),
        )
        self.placeholders = PlaceholderCheck(self.program)

    def __call__(self, parameters: Mapping[str, Any]) -> Reading:
        """Evaluate once, here, in a temporary folder."""
        self.placeholders.warn(parameters)
        return self.program(parameters)

    def __repr__(self) -> str:
        return f"Command({self.program.arguments!r})"


def _strings(what: str, given: object) -> list[str]:
    if isinstance(given, str | bytes) or not isinstance(given, Iterable):
        raise InputError(f"command {what}: expected a list, as no shell splits it, got {given!r}")
    return [_string(what, each) for each in given]


def _string(what: str, given: object) -> str:
    if not isinstance(given, str | os.PathLike | int | float):
        raise InputError(f"command {what}: expected text or a path, got {given!r}")
    if "\0" in str(given):
        raise InputError(f"command {what}: expected no null character, got {given!r}")
    return str(given)


def _names_file(position: int, word: str, path: Path) -> bool:
    """Whether an argument is one of the user's files, rather than an installed program."""
    if position == 0 and (Path(word).is_absolute() or (os.sep not in word and shutil.which(word))):
        return False
    return os.path.isfile(path)  # noqa: PTH113  (pathlib raises on a long argument)


def _leaves_folder(name: str) -> bool:
    return Path(name).is_absolute() or os.pardir in Path(name).parts


def _inside(what: str, name: PathLike) -> str:
    name = os.path.normpath(_string(what, name))
    if _leaves_folder(name) or name == os.curdir:
        raise InputError(f"command {what}: expected a name inside its own folder, got {name!r}")
    return name


def _files_under(path: Path) -> dict[str, Path]:
    paths = [each for each in path.rglob("*") if each.is_file()] if path.is_dir() else [path]
    return {str(each.relative_to(path.parent)): each for each in paths}


def _read(path: Path) -> File:
    try:
        if path.stat().st_size > MAX_FILE_BYTES:
            raise InputError(
                f"command: {path} is over {MAX_FILE_BYTES >> 20} MiB, too much to copy for each "
                "evaluation; give the program its absolute path instead"
            )
        return File(path.read_bytes(), executable=os.access(path, os.X_OK))
    except OSError as error:
        raise InputError(f"command: cannot read {path}: {error.strerror}") from None
