"""A run's one record on disk. docs/run-folder.md describes the format."""

from cages_dist.storage.journal.files import JOURNAL, Journal, is_live, load_run, read_ledger
from cages_dist.storage.journal.ledger import Ledger

__all__ = ["JOURNAL", "Journal", "Ledger", "is_live", "load_run", "read_ledger"]
