"""Reads numbers as spreadsheets write them in any language, and refuses to guess."""

import math
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np

from cages_dist.core.errors import InputError

T = TypeVar("T")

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
# Not (7.5) or (7,5), which are negative numbers to an accountant.
_LIST = re.compile(r"(?!\([\d.]*(?:,\d+)?\)$)[\[(](.*)[])]", re.DOTALL)
_NARROW = {wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)} | {ord("−"): ord("-")}
_NUMBER_START = re.compile(r"\s*[-+−－]?[.,]?\d")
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
        number = self.read_any(cell)
        return number if number is not None and math.isfinite(number) else None

    def read_any(self, cell: object) -> float | None:
        """The number in a cell, be it NaN or infinite, or None if the cell is empty."""
        if isinstance(cell, float):
            return float(cell)
        text = "" if cell is None else str(cell)
        return self._parse(text) if text.strip() else None

    def read_list(self, cell: object) -> list[float] | None:
        """The numbers in an array, or a list as Python or NumPy print it; None if it is neither."""
        if isinstance(cell, np.ndarray | list | tuple):
            items = np.asarray(cell, dtype=object).ravel().tolist()
            return [math.nan if each is None else each for each in map(self.read_any, items)]
        if isinstance(cell, str) and (listed := _LIST.fullmatch(cell.strip())):
            with suppress(ValueError):
                return [float(each) for each in listed[1].replace(",", " ").split()]
        return None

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
            return float(text) if text.lstrip("+-") in {"inf", "infinity"} else math.nan
        hint = ", a formula with no result: save the file from a spreadsheet" * (text[:1] == "=")
        raise InputError(f"expected a number, got {cell[:60]!r}{hint}")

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


def naming(column: str, read: Callable[[Any], T], cell: Any) -> T:
    """What `read` makes of the cell. If it is at fault, the error names its column."""
    try:
        return read(cell)
    except InputError as error:
        raise InputError(f"{column}: {error}") from None


def starts_as_number(text: str) -> bool:
    return bool(_NUMBER_START.match(text))


def is_word(text: str) -> bool:
    """Whether it has letters, and is neither a number nor a way to say that there is none."""
    tidy = _tidy(text)
    return any(map(str.isalpha, tidy)) and not (_NUMBER.fullmatch(tidy) or is_missing(tidy))


def is_missing(text: str) -> bool:
    return bool(_NO_NUMBER.fullmatch(_tidy(text)))


def _tidy(cell: str) -> str:
    return cell.strip().translate(_NARROW).lower()


def _without_spaces(text: str) -> str:
    return re.sub(r"[^-+.,\d]", "", text) if _SPACED_THOUSANDS.fullmatch(text) else text
