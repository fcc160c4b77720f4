"""Reads numbers as spreadsheets write them in any language, and refuses to guess."""

import math
import re
from collections.abc import Iterable

from cages_dist.core.errors import InputError

_NO_NUMBER = re.compile(
    r"[-+]?(nan|inf|infinity|∞|nan\(ind\)|1\.#\w+)?|[–—]|na|n/a|<na>|null|none|missing"
    r"|#(n/a|nv|num!|value!|div/0!)"
)
_NUMBER = re.compile(r"([-+]?)([\d.,]*\d[.,]?)(?:[ed]([-+]?\d+))?", re.ASCII)
_SPACED_THOUSANDS = re.compile(r"[-+]?\d{1,3}([ \u00a0\u2009\u202f'’]\d{3})+([.,]\d*)?")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,])(?:\d{2,3}\1)*\d{3}(?:(?!\1)[.,]\d*)?")
# What programs write, less the three decimals that might be thousands. It is only a short cut.
_PLAIN = re.compile(r"-?\d+\.(\d{4,}|\d\d?)(e[-+]?\d+)?")
_OTHER_MARK = {".": ",", ",": "."}


class NumberReader:
    """A reader of the numbers in one table's cells.

    `1,234` is near one in Berlin and above a thousand in Boston. It is read only where the
    table's other numbers show which is meant, or else where it fits the `usual_mark`.
    """

    def __init__(self, cells: Iterable[object], usual_mark: str) -> None:
        self._decimal_marks: set[str] = set()
        self._group_marks: set[str] = set()
        for cell in cells:
            if not isinstance(cell, str):
                continue
            if _PLAIN.fullmatch(cell):
                self._decimal_marks.add(".")
            elif "." in cell or "," in cell:
                self._learn_from(_tidy(cell))
        self._decimal_marks = self._decimal_marks or {usual_mark}

    def read(self, cell: object) -> float | None:
        """The finite number in a cell, or None if it is empty, NaN or infinite."""
        if cell is None:
            return None
        number = float(cell) if isinstance(cell, float) else self._parse(str(cell))
        return number if math.isfinite(number) else None

    def _learn_from(self, text: str) -> None:
        number = _NUMBER.fullmatch(_without_spaces(text))
        if not number or _EITHER.fullmatch(text):
            return
        digits = number[2]
        if digits.count(".") + digits.count(",") == 1:
            self._decimal_marks.add("." if "." in digits else ",")
        elif grouped := _GROUPED.fullmatch(digits):
            self._group_marks.add(grouped[1])
            self._decimal_marks.add(_OTHER_MARK[grouped[1]])

    def _parse(self, cell: str) -> float:
        if _PLAIN.fullmatch(cell):
            return float(cell)
        text = _tidy(cell)
        if either := _EITHER.fullmatch(text):
            return self._settle(text, either[1])
        if number := _NUMBER.fullmatch(_without_spaces(text)):
            sign, digits, exponent = number.groups()
            if digits.count(".") + digits.count(",") > 1:
                grouped = _GROUPED.fullmatch(digits)
                if not grouped:
                    raise InputError(f"expected a number, got {cell!r}")
                digits = digits.replace(grouped[1], "")
            return float(f"{sign}{digits.replace(',', '.')}e{exponent or 0}")
        if _NO_NUMBER.fullmatch(text):
            return math.nan
        raise InputError(f"expected a number, got {cell!r}")

    def _settle(self, text: str, mark: str) -> float:
        small, large = text.replace(",", "."), text.replace(mark, "")
        if self._decimal_marks == {mark}:
            return float(small)
        if self._group_marks == {mark} and mark not in self._decimal_marks:
            return float(large)
        raise InputError(
            f"{text!r} is ambiguous: write {large} if it has a thousands separator, "
            f"or {text}0 if it has decimals"
        )


def _tidy(cell: str) -> str:
    return cell.strip().lower().replace("−", "-")


def _without_spaces(text: str) -> str:
    return re.sub(r"[^-+.,\d]", "", text) if _SPACED_THOUSANDS.fullmatch(text) else text
