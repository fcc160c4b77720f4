"""A run's one record on disk. docs/run-folder.md describes the format."""

from cages_dist.storage.journal.files import JOURNAL, Journal, load_run, read_ledger, run_folder
from cages_dist.storage.journal.ledger import Ledger
from cages_dist.storage.journal.lock import is_live

__all__ = ["JOURNAL", "Journal", "Ledger", "is_live", "load_run", "read_ledger", "run_folder"]
