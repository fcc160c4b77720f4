"""`cages status`."""

import json
import logging
from typing import Annotated

from typer import Option

from cages_dist.cli import options

logger = logging.getLogger(__name__)


def status(
    run_dir: options.RunDir,
    as_json: Annotated[bool, Option("--json", help="Print JSON, for scripts.")] = False,
) -> None:
    """Show how a run stands, whether it is live, finished or was killed."""
    from cages_dist.cli.summary import facts, print_summary
    from cages_dist.driver.unseen_work import UnseenWork
    from cages_dist.storage.journal import is_live, read_ledger

    # Asked first, so that a run which ends in between is not taken for a killed one.
    live = is_live(run_dir)
    ledger = read_ledger(run_dir)
    if as_json:
        print(json.dumps(facts(ledger, live=live), indent=2, allow_nan=False))
    else:
        print_summary(ledger, live=live)
        unseen_work = UnseenWork(ledger.header.cost_unit, ledger.evaluations)
        for warning in filter(None, map(unseen_work.warning, ledger.tallies)):
            logger.warning("%s", warning)
