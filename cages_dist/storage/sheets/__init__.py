"""The sheet of queries that a person fills in and hands back."""

from cages_dist.storage.sheets.cells import is_same_point, result_headings, stands_for
from cages_dist.storage.sheets.reading import Answer, FilledSheet, read_answers
from cages_dist.storage.sheets.writing import check_new_sheet, write_sheet

__all__ = [
    "Answer",
    "FilledSheet",
    "check_new_sheet",
    "is_same_point",
    "read_answers",
    "result_headings",
    "stands_for",
    "write_sheet",
]
