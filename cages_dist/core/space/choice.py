"""A parameter that is one of several alternatives."""

import math
import reprlib
from collections.abc import Iterable, Mapping, Sequence, Set
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from cages_dist.core.errors import InputError, nearest_spelling
from cages_dist.core.spelling import fold

# How people and other tools write what is neither text nor a number.
_WORDS = {
    True: ("true", "yes", "1"),
    False: ("false", "no", "0"),
    None: ("none", "null", "nan", ""),
}


@dataclass(frozen=True)
class Choice:
    """A parameter that is one of several alternatives, which are in no order.

    Args:
        alternatives: A list of texts, numbers, booleans or None. The simulator gets one of them.
            A search begins with the first, unless the start names another. One alone fixes it.
        unit: A label for the results, such as "mm".

    >>> parameters = {"material": Choice(["steel", "brass"]), "gap": (0, 2)}
    >>> Problem(parameters, [Source("rig", None)], constraints=["material != 'steel'"]).first_point
    {'material': 'brass', 'gap': 1.0}
    """

    alternatives: Sequence[Any]
    _: KW_ONLY
    unit: str | None = None
    size: ClassVar[None] = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "unit", None if self.unit is None else str(self.unit))
        given: object = self.alternatives
        # A set would come in another order when the run is resumed.
        if isinstance(given, str | bytes | Set | Mapping) or not isinstance(given, Iterable):
            raise InputError(f"Choice: expected a list of alternatives, got {reprlib.repr(given)}")
        object.__setattr__(self, "alternatives", tuple(map(_checked, given)))
        if not self.alternatives:
            raise InputError("Choice: expected at least one alternative, got an empty list")
        seen: dict[Any, Any] = {}
        for each in self.alternatives:
            # In a table or a command, 1 and "1" are the same.
            for key in {each, str(each)} & seen.keys():
                twice = repr(seen[key]) == repr(each)
                cause = "is listed twice" if twice else f"cannot be told from {seen[key]!r}"
                raise InputError(f"Choice: the alternative {each!r} {cause}")
            seen |= {each: each, str(each): each}

    def value_of(self, number: Any) -> Any:
        """The alternative with this index."""
        return self.alternatives[int(number)]

    def numbers_of(self, value: Any) -> int:
        """The index of an alternative."""
        try:
            return self._indices[value]
        except (KeyError, TypeError):
            raise self._unknown(value) from None

    def read(self, written: Any) -> Any:
        """The alternative that a cell of a table or a word of a command line stands for."""
        with suppress(KeyError, TypeError):
            return self.alternatives[self._indices[written]]
        text = "" if written is None else str(written)
        key = _loosely(text)
        alike = self._alike.get(key, [])
        meant = [text.strip(), *(alike if len(alike) == 1 else [])]
        meant += [each for each, words in _WORDS.items() if key in words]
        for each in meant:
            if each in self._indices:
                return self.alternatives[self._indices[each]]
        raise self._unknown(written)

    @cached_property
    def _indices(self) -> dict[Any, int]:
        return {each: index for index, each in enumerate(self.alternatives)}

    @cached_property
    def _alike(self) -> dict[str, list[Any]]:
        alike: dict[str, list[Any]] = {}
        for each in self.alternatives:
            alike.setdefault(_loosely(str(each)), []).append(each)
        return alike

    def _unknown(self, value: Any, most: int = 12) -> InputError:
        hint = nearest_spelling(value, [e for e in self.alternatives if isinstance(e, str)])
        listed = ", ".join(map(repr, self.alternatives[:most]))
        more = ", ..." * (len(self.alternatives) > most)
        return InputError(f"expected one of {listed}{more}, got {reprlib.repr(value)}{hint}")


def _loosely(text: str) -> str:
    """Without what a spreadsheet changes: it turns "304" into 304.0, and drops the last digits."""
    with suppress(ValueError):
        return f"{float(text):.13g}"
    return fold(text)


def _checked(alternative: Any) -> Any:
    plain = alternative.item() if isinstance(alternative, np.generic) else alternative
    # A subclass, such as an enumeration, would not come back from the journal.
    finite = type(plain) is float and math.isfinite(plain)
    if not (finite or plain is None or type(plain) in {str, int, bool}):
        raise InputError(
            "Choice: expected text, a finite number, a boolean or None, got "
            f"{reprlib.repr(plain)}. List a name for it, which the simulator looks up"
        )
    return plain
