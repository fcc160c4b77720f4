"""`cages status`."""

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
    from cages_dist.cli.status_display import print_json, show
    from cages_dist.cli.watching import Snapshot, follow

    snapshots = follow(run_dir) if watch else [Snapshot.of(run_dir)]
    if as_json:
        print_json(snapshots, indent=None if watch else 2)
    else:
        show(snapshots)
