"""Text for the terminal. Names and messages come from users, so none may act as a command."""

import sys

from rich.console import Console

UNITS = {"declared": "", "cpu": " CPU s", "wall": " s"}


def printable(text: str, *, lines: bool = False) -> str:
    """`text` with its control characters spelt out. With `lines`, line breaks and tabs stay."""
    kept = "\n\t" if lines else ""
    return "".join(c if c.isprintable() or c in kept else ascii(c)[1:-1] for c in text)


def console(*, stderr: bool = False) -> Console:
    """A console on which brackets and colons are just text, and long lines stay whole."""
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, soft_wrap=True)


def tolerate_any_text() -> None:
    """Have the standard streams spell out what their encoding lacks, and not raise."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"


def amount(number: float) -> str:
    """A cost, to four digits, and without an exponent where it is large."""
    return f"{number:,.0f}" if 1000 <= number < 1e12 else f"{number:.4g}"
