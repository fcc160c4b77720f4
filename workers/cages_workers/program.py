"""Runs an external program in a folder of its own, and reads its value."""

import itertools
import json
import os
import re
import signal
import subprocess
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cages_workers.placeholders import fill, fill_argument, plain

STDOUT, STDERR, PARAMETERS = "stdout.txt", "stderr.txt", "parameters.json"


class ProgramError(Exception):
    """A program's failure. Its notes hold the end of its output, which beats a traceback."""


@dataclass(frozen=True)
class File:
    """A file's content, and whether it is executable."""

    content: bytes
    executable: bool = False

    def write(self, path: Path) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(self.content)
        if self.executable:
            path.chmod(0o755)


@dataclass(frozen=True, kw_only=True)
class Program:
    """A command with the content of its files, so that it can run on any node.

    `scripts` are the files among the arguments, by absolute path. Each runs in place, next to what
    it imports, on a node that has it, and from a copy elsewhere.
    """

    arguments: list[str]
    scripts: dict[str, File]
    templates: dict[str, str]
    files: dict[str, File]
    output: str | None
    pattern: str | None
    env: dict[str, str]

    def __call__(self, parameters: Mapping[str, Any], folder: Path | None = None) -> float:
        if folder is not None:
            return self._run(parameters, _fresh(folder))
        with tempfile.TemporaryDirectory(prefix="cages-", ignore_cleanup_errors=True) as scratch:
            return self._run(parameters, Path(scratch))

    def _run(self, parameters: Mapping[str, Any], folder: Path) -> float:
        arguments = self._prepare(parameters, folder)
        env = {name: fill(text, parameters) for name, text in self.env.items()}
        try:
            _execute(arguments, folder, env)
            return self._value(folder)
        except ProgramError as error:
            error.add_note(f"command: {arguments}\nfolder: {folder}")
            for name in (STDOUT, STDERR):
                if lines := _last_lines(folder / name):
                    error.add_note("\n".join([f"end of {name}:", *lines[-20:]]))
            raise

    def _prepare(self, parameters: Mapping[str, Any], folder: Path) -> list[str]:
        """Write the input files, and return the arguments."""
        values = {name: plain(value) for name, value in parameters.items()}
        (folder / PARAMETERS).write_text(json.dumps(values))
        for name, file in self.files.items():
            file.write(folder / name)
        for name, text in self.templates.items():
            content = fill(text, parameters).encode(errors="surrogateescape")
            File(content, executable=text.startswith("#!")).write(folder / name)
        arguments = []
        for argument in self.arguments:
            if argument not in self.scripts:
                arguments += fill_argument(argument, parameters)
                continue
            if not (script := Path(argument)).exists():
                script = folder / script.name
                self.scripts[argument].write(script)
            arguments.append(str(script))
        return arguments

    def _value(self, folder: Path) -> float:
        path, where = folder / (self.output or STDOUT), self.output or "standard output"
        if not path.is_file():
            raise ProgramError(f"the command ended without writing {where}")
        if self.pattern:
            found = re.findall(self.pattern, path.read_text(errors="replace"), re.MULTILINE)
            expected = f"a number that matches {self.pattern!r} in {where}"
        else:
            found = _last_lines(path)
            expected = f"a number alone on the last line of {where}"
        if not found:
            raise ProgramError(f"expected {expected}, got no value")
        try:
            return float(found[-1].lower().replace("d", "e"))  # Fortran writes 1.5D-03.
        except ValueError:
            raise ProgramError(f"expected {expected}, got {found[-1][:200]!r}") from None


def describe_exit(code: int) -> str:
    """How a process ended, from its return code."""
    if code >= 0:
        return f"exited with status {code}"
    return f"was killed by signal {-code} ({signal.strsignal(-code)})"


def _execute(arguments: list[str], folder: Path, env: Mapping[str, str]) -> None:
    with (folder / STDOUT).open("wb") as stdout, (folder / STDERR).open("wb") as stderr:
        try:
            code = subprocess.call(
                arguments,
                cwd=folder,
                env={**os.environ, "PWD": str(folder), **env},
                stdin=subprocess.DEVNULL,
                stdout=stdout,
                stderr=stderr,
            )
        except OSError as error:
            raise ProgramError(f"cannot run {arguments[0]!r}: {error.strerror}") from None
    if code:
        complaint = "".join(f": {line[:200]}" for line in _last_lines(folder / STDERR)[-1:])
        raise ProgramError(f"{Path(arguments[0]).name} {describe_exit(code)}{complaint}")


def _fresh(wanted: Path) -> Path:
    """A new folder. An interrupted attempt keeps its own, lest its output pass for this one's."""
    for attempt in itertools.count(1):
        folder = wanted if attempt == 1 else wanted.with_name(f"{wanted.name}.{attempt}")
        if not folder.exists():
            break
    try:
        folder.mkdir(parents=True)
    except PermissionError:  # The run's folder is on another node.
        return Path(tempfile.mkdtemp(prefix=f"cages-{wanted.name}-"))
    return folder


def _last_lines(path: Path) -> list[str]:
    """The lines that are not blank near the end of a file, which may be huge."""
    if not path.is_file():
        return []
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - 8192, 0))
        text = file.read().decode("utf-8-sig", errors="replace")
    return [line.rstrip() for line in text.splitlines() if line.strip()]
