"""The words and symbols of an expression, and errors that point at one of them."""

import re
from typing import NamedTuple, NoReturn

from cages_dist.core.errors import InputError

_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<name>[^\W\d]\w*(?:\.[^\W\d]\w*)*|`[^`]+`)"
    r"""|(?P<text>"[^"]*"|'[^']*')"""
    r"|(?P<symbol>\+/?-|\*\*|[<>=!]=|\S)"
)
_SPELLINGS = {"≤": "<=", "≥": ">=", "=": "==", "**": "^", "−": "-", "×": "*", "·": "*"}
_SPELLINGS |= {"+-": "±", "+/-": "±", "≠": "!="}


class Token(NamedTuple):
    kind: str
    text: str
    at: int

    @property
    def name(self) -> str:
        return self.text.strip("`") if self.kind == "name" else ""


class Tokens:
    """A reader of a text's tokens, from the first to one of the kind "end"."""

    def __init__(self, text: str) -> None:
        self._text = text
        tokens = (
            Token(str(match.lastgroup), _SPELLINGS.get(match[0], match[0]), match.start())
            for match in _TOKEN.finditer(text)
        )
        self._ahead = [*tokens, Token("end", "", len(text))][::-1]

    def peek(self, skipped: int = 0) -> Token:
        return self._ahead[max(len(self._ahead) - 1 - skipped, 0)]

    def pop(self) -> Token:
        return self._ahead.pop()

    def take(self, *symbols: str) -> str | None:
        return self.pop().text if self.peek().text in symbols else None

    def expect(self, symbol: str, meaning: str | None = None) -> None:
        if not self.take(symbol):
            self.fail(meaning or repr(symbol))

    def fail(self, expected: str, token: Token | None = None) -> NoReturn:
        token = token or self.peek()
        self.point(
            f"expected {expected}, got {repr(token.text) if token.text else 'the end'}", token
        )

    def point(self, cause: str, token: Token, context: int = 50) -> NoReturn:
        first = max(token.at - context, 0)
        line = re.sub(r"\s", " ", self._text[first : token.at + context])
        raise InputError(f"constraint: {cause}\n  {line}\n  {' ' * (token.at - first)}^")
