"""Runs an external program in a folder of its own, and reads what it gives."""

import json
import os
import signal
import subprocess
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cages_workers.logs import last_lines
from cages_workers.placeholders import fill, fill_argument, plain, read_template
from cages_workers.reading import Patterns, Reading, read
from cages_workers.work_folder import NO_ROOM, check_room, work_folder

STDOUT, STDERR, PARAMETERS = "stdout.txt", "stderr.txt", "parameters.json"


class ProgramError(Exception):
    """A program's failure. Its notes hold the end of its output, which beats a traceback."""

    def __init__(self, message: str, returncode: int | None = None) -> None:
        super().__init__(message)
        self.returncode = returncode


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

    A call raises `ProgramError` for the program's failure, and `OSError` if the disk is full.
    """

    arguments: list[str]
    scripts: dict[str, File]
    templates: dict[str, bytes]
    files: dict[str, File]
    output: str | None
    pattern: Patterns | None
    env: dict[str, str]
    keeps_folder: bool = True

    def __call__(self, parameters: Mapping[str, Any], folder: Path | None = None) -> Reading:
        with work_folder(folder, keep=self.keeps_folder) as made:
            return self._run(parameters, made)

    def _run(self, parameters: Mapping[str, Any], folder: Path) -> Reading:
        arguments = self._prepare(parameters, folder)
        env = {name: fill(text, parameters) for name, text in self.env.items()}
        try:
            _execute(arguments, folder, env)
            # Few programs check their writes, and a number that was cut short is still a number.
            check_room(folder)
            return self._read(folder)
        except ProgramError as error:
            ends = {name: last_lines(folder / name)[-20:] for name in (STDOUT, STDERR)}
            check_room(folder, [*ends[STDOUT], *ends[STDERR]])
            error.add_note(f"command: {arguments}\nfolder: {folder}")
            for name, lines in ends.items():
                if lines:
                    error.add_note("\n".join([f"end of {name}:", *lines]))
            raise

    def _prepare(self, parameters: Mapping[str, Any], folder: Path) -> list[str]:
        """Write the input files, and return the arguments."""
        values = {name: plain(value) for name, value in parameters.items()}
        (folder / PARAMETERS).write_text(json.dumps(values))
        for name, file in self.files.items():
            file.write(folder / name)
        for name, content in self.templates.items():
            filled = read_template(content, parameters).filled(parameters)
            File(filled, executable=content.startswith(b"#!")).write(folder / name)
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

    def _read(self, folder: Path) -> Reading:
        path, where = folder / (self.output or STDOUT), self.output or "standard output"
        if not path.is_file():
            raise ProgramError(f"the command ended without writing {where}")
        try:
            return read(path, where, self.pattern)
        except ValueError as error:
            raise ProgramError(str(error)) from None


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
            if error.errno in NO_ROOM:
                raise
            raise ProgramError(f"cannot run {arguments[0]!r}: {error.strerror}") from None
    if code:
        complaint = "".join(f": {line[:200]}" for line in last_lines(folder / STDERR)[-1:])
        raise ProgramError(f"{Path(arguments[0]).name} {describe_exit(code)}{complaint}", code)
