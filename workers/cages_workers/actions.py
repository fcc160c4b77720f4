"""Turns real scores (..., size) into the actions of a Gymnasium space."""

from collections.abc import Callable, Iterable
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

Scores = NDArray[np.float64]

# Environments write the largest float32 for "no bound", as often as they write infinity.
_NO_BOUND = np.float64(3e38)
_LARGEST_INT64 = np.nextafter(2.0**63, 0)


class Decoder(NamedTuple):
    """How many scores a space needs, and the function from them to an action."""

    size: int
    action: Callable[[Scores], Any]


def decoder(space: spaces.Space[Any]) -> Decoder:
    """The decoder of a space. One whose actions have no fixed size raises a TypeError."""
    match space:
        case spaces.Box():
            return _box(space)
        case spaces.Discrete():
            return _choice(int(space.n), space.start)
        case spaces.MultiBinary():
            return _array(space, [_choice(2)] * int(np.prod(space.shape)))
        case spaces.MultiDiscrete():
            return _array(space, map(_choice, space.nvec.ravel().tolist(), space.start.flat))
        case spaces.Tuple():
            return _joined(map(decoder, space.spaces), tuple)
        case spaces.Dict():
            keys = list(space.spaces)
            parts = map(decoder, space.spaces.values())
            return _joined(parts, lambda actions: dict(zip(keys, actions, strict=True)))
        case spaces.OneOf():
            which, each = _choice(len(space.spaces)), _joined(map(decoder, space.spaces), tuple)
            return _joined([which, each], lambda pair: (pair[0], pair[1][pair[0]]))
        case spaces.Text():
            return _text(space)
    raise TypeError(f"the actions of {space} have no fixed size")


def _choice(options: int, start: Any = 0) -> Decoder:
    """The option with the best score. A choice of two needs only one, by its sign."""
    if options == 2:
        return Decoder(1, lambda scores: start + (scores[..., 0] > 0))
    kind = np.asarray(start).dtype
    return Decoder(options, lambda scores: start + scores.argmax(-1).astype(kind))


def _box(space: spaces.Box) -> Decoder:
    """Scores from -1 to 1 span a pair of bounds. Without one, they count from nearest to zero."""
    whole = not np.issubdtype(space.dtype, np.floating)
    low, high = (bound.astype(float) if whole else bound for bound in (space.low, space.high))
    bounded = space.bounded_below & space.bounded_above & (low > -_NO_BOUND) & (high < _NO_BOUND)
    nearest = np.zeros_like(low).clip(low, high)
    # Halving comes first, as a sum of bounds may overflow.
    lower, upper = (np.where(bounded, bound, 0) / 2 for bound in (low, high))
    middle = np.where(bounded, upper + lower, nearest)
    reach = np.where(bounded, upper - lower, np.maximum(abs(nearest), 1))

    def action(scores: Scores) -> NDArray[Any]:
        point = (middle + reach * scores.reshape(scores.shape[:-1] + space.shape)).clip(low, high)
        if whole:
            # Past 2**53, a bound is not itself a float.
            point = point.round().clip(None, _LARGEST_INT64).astype(space.dtype)
            point = point.clip(space.low, space.high)
        return np.asarray(point, space.dtype)

    return Decoder(low.size, action)


def _array(space: spaces.MultiBinary | spaces.MultiDiscrete, entries: Iterable[Decoder]) -> Decoder:
    def stacked(choices: list[Any]) -> NDArray[Any]:
        flat = np.stack(choices, axis=-1).astype(space.dtype)
        return flat.reshape(flat.shape[:-1] + space.shape)

    return _joined(entries, stacked)


def _text(space: spaces.Text) -> Decoder:
    # The space's own order is that of a set, which differs between processes.
    letters = sorted(space.character_set)
    length = _choice(space.max_length - space.min_length + 1, space.min_length)
    return _joined(
        [length, *[_choice(len(letters))] * space.max_length],
        lambda choices: "".join(letters[each] for each in choices[1 : choices[0] + 1]),
    )


def _joined(decoders: Iterable[Decoder], combine: Callable[[list[Any]], Any]) -> Decoder:
    """Several decoders side by side, each with scores of its own."""
    parts = list(decoders)
    edges = [0, *accumulate(part.size for part in parts)]

    def action(scores: Scores) -> Any:
        shares = zip(parts, edges, edges[1:], strict=False)
        return combine([part.action(scores[..., begin:end]) for part, begin, end in shares])

    return Decoder(edges[-1], action)
