"""`cages stop`."""

from typing import Annotated

from typer import Option

from cages_dist.cli import options


def stop(
    run_dir: options.RunDir,
    now: Annotated[
        bool, Option("--now", help="End the running evaluations, also those that linger.")
    ] = False,
) -> None:
    """Have a run send nothing new, and stop once its running evaluations are in."""
    from cages_dist.core.terminal import console, counted
    from cages_dist.driver.linger.spool import Spool, lingering_notice
    from cages_dist.driver.stop_requests import GENTLY, NOW, request_stop
    from cages_dist.storage.journal import is_live, read_ledger

    say = console().print
    if read_ledger(run_dir).is_manual:
        say("This run goes by ask and tell, so it has no driver to stop.")
    elif is_live(run_dir) is not False:
        request_stop(run_dir, NOW if now else GENTLY)
        when = "now" if now else "once its running evaluations are in"
        say(f"The driver is asked to stop {when}. `cages status --watch` follows it.")
        return
    else:
        say("No driver is at work in this folder.")
    if now:
        spools = Spool.all_of(run_dir)
        if count := sum(len(spool.running() or ()) for spool in spools):
            say(f"Ending {counted(count, 'evaluation')} that ran on.")
        for spool in spools:
            spool.dismiss()
    elif notice := lingering_notice(run_dir):
        say(f"{notice}.")
