"""Compares names as people mean them."""

import re
import unicodedata


def fold(name: str) -> str:
    """A name without the differences that people do not mean: letter case and spacing."""
    if name.isascii():  # Only a short cut, for tables with thousands of columns.
        return "".join(name.lower().split())
    plain = unicodedata.normalize("NFKC", name).casefold()
    return re.sub(r"[\s\ufeff\u200b]+", "", plain)
