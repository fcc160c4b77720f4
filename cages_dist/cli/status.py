"""`cages status`."""

import json
from typing import Annotated

from typer import Option

from cages_dist.cli import options


def status(
    run_dir: options.RunDir,
    as_json: Annotated[bool, Option("--json", help="Print JSON, for scripts.")] = False,
    watch: Annotated[
        bool,
        Option("--watch", help="Follow the run until it ends. JSON then has a line per change."),
    ] = False,
) -> None:
    """Show how a run stands, whether it is live, finished or was killed."""
    from cages_dist.cli.status_display import show
    from cages_dist.cli.summary import facts
    from cages_dist.cli.watching import Snapshot, follow

    snapshots = follow(run_dir) if watch else [Snapshot.of(run_dir)]
    if not as_json:
        return show(snapshots)
    printed = None
    for each in snapshots:
        run = facts(each.ledger, live=each.live)
        if run != printed:
            print(json.dumps(run, indent=None if watch else 2, allow_nan=False), flush=True)
        printed = run
    return None
