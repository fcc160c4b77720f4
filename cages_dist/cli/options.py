"""The flags and defaults that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from cages_dist.core.errors import InputError

REPORT = "report.html"
PROBLEM_HELP = "study.toml, file.py:problem, cartpole or rosenbrock."

_LIMITS = "When to stop"
_WHERE = "Where to run"


def _as_folder(path: Path) -> Path:
    if (folder := path.expanduser()).is_file():
        hint = " A study's runs are in runs/, unless --out said otherwise." * (
            path.suffix == ".toml"
        )
        raise InputError(f"{path}: expected a run's folder, got a file.{hint}")
    return folder


RunDir = Annotated[
    Path, Argument(metavar="DIR", help="The run's folder.", show_default=False, callback=_as_folder)
]
Quiet = Annotated[bool, Option("--quiet", "-q", help="Show no progress.")]

Budget = Annotated[
    str | None,
    Option(
        metavar="COST",
        help="The total to spend. Measured cost is in seconds, or a duration such as 2h.",
        rich_help_panel=_LIMITS,
    ),
]
Goal = Annotated[
    float | None,
    Option(metavar="VALUE", help="Stop at a value this good.", rich_help_panel=_LIMITS),
]
TimeLimit = Annotated[
    str | None,
    Option(metavar="DURATION", help="Stop after this long, as in 90s.", rich_help_panel=_LIMITS),
]
MaxEvaluations = Annotated[
    int | None,
    Option(metavar="N", help="Stop at this many evaluations.", rich_help_panel=_LIMITS),
]
Patience = Annotated[
    str | None,
    Option(
        metavar="COST", help="Stop after this much cost without a gain.", rich_help_panel=_LIMITS
    ),
]

Backend = Annotated[
    str | None,
    Option(metavar="NAME", help="local (the default), ray or inline.", rich_help_panel=_WHERE),
]
Workers = Annotated[
    int | None,
    Option(metavar="N", help="How many evaluations run at once.", rich_help_panel=_WHERE),
]
Linger = Annotated[
    str | None,
    Option(
        metavar="DURATION",
        help="Let evaluations run on for this long if the driver dies, for a resume to collect.",
        rich_help_panel=_WHERE,
    ),
]
Address = Annotated[
    str | None,
    Option(
        metavar="HOST:PORT",
        help="The Ray cluster to join, or auto. Without it, Ray is started on this machine.",
        rich_help_panel=_WHERE,
    ),
]
