"""`cages init`."""

import shlex
from importlib.resources import files
from pathlib import Path
from typing import Annotated

from typer import Argument

from cages_dist.core.errors import CagesError, InputError
from cages_dist.core.terminal import printable

_SIMULATOR = "example_simulator.py"


def init(
    where: Annotated[
        Path, Argument(metavar="[PATH]", help="A folder, or the name of the study file.")
    ] = Path(),
) -> None:
    """Write a commented study that runs as it is, with an example simulator."""
    study = where if where.suffix == ".toml" else where / "study.toml"
    templates = files("cages_dist.storage") / "study" / "templates"
    contents = {
        study: (templates / "study.toml").read_bytes(),
        study.with_name(_SIMULATOR): (templates / _SIMULATOR).read_bytes(),
    }
    try:
        for path, content in contents.items():
            # Two studies in one folder can share the example, as long as it is untouched.
            if path.exists() and (path == study or path.read_bytes() != content):
                raise InputError(f"{path} already exists, and will not be overwritten")
        study.parent.mkdir(parents=True, exist_ok=True)
        for path, content in contents.items():
            path.write_bytes(content)
    except OSError as error:
        raise CagesError(f"cannot write {error.filename or study}: {error.strerror}") from error
    quoted = printable(shlex.quote(str(study)))
    print(f"Wrote {quoted} and {_SIMULATOR}. Next:\n\n  cages check {quoted}\n  cages run {quoted}")
