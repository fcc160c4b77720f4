"""What `cages ask` and `cages tell` share: finding the problem of a run that has no driver."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from cages_dist.core.errors import InputError
from cages_dist.core.terminal import printable

if TYPE_CHECKING:
    from cages_dist.core.problem import Problem
    from cages_dist.storage.journal import Ledger

AsJson = Annotated[bool, Option("--json", help="Print JSON, for scripts.")]
ProblemFile = Annotated[
    str | None,
    Option(
        "--problem",
        metavar="FILE",
        help="study.toml or file.py:problem, if it has a function and the folder cannot find it.",
    ),
]


def problem_of(ledger: "Ledger", run_dir: Path, spec: str | None) -> "Problem":
    """The journal says all that is needed, unless a cost, a noise or a constraint is a function."""
    from cages_dist.cli.origins import load, reload
    from cages_dist.core.problem import Problem, Source

    header = ledger.header
    if spec:
        return load(spec, seed=header.seed).problem
    sources = [
        Source(each.name, None, knob=each.knobs, cost=each.cost, noise=each.noise)
        for each in header.sources
        if each.cost != "function" and each.noise != "function"
    ]
    if len(sources) == len(header.sources) and not header.constraint_functions:
        return Problem(
            header.parameters,
            sources,
            objective=ledger.criteria.fit or header.objective,
            direction=header.direction,
            constraints=header.constraints or (),
            start=header.start,
            name=header.name,
        )
    if ledger.launch and ledger.launch.origin:
        return reload(ledger.launch.origin, run_dir, seed=header.seed).problem
    raise InputError(
        f"the run in {run_dir} began in Python, and its problem has a function, which a journal "
        "cannot hold: say where the problem is with --problem file.py:name"
    )


def in_a_command(word: Path | str) -> str:
    return printable(shlex.quote(str(word)))
