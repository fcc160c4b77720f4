"""The difference between two JSON objects, so that a query records only what it changed.

A change is `(path, value)` to set a key, or `(path,)` to remove it. Unlike in a JSON merge patch,
null is an ordinary value and the order of keys is kept, since a strategy may depend on either.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

Change = tuple[list[str], Any] | tuple[list[str]]


def changes(old: Any, new: Any, path: tuple[str, ...] = ()) -> Iterator[Change]:
    """The changes that turn `old` into `new`."""
    if not (isinstance(old, Mapping) and isinstance(new, Mapping) and _order_is_kept(old, new)):
        if isinstance(new, Mapping) or old != new:
            yield list(path), new
        return
    yield from (([*path, key],) for key in old if key not in new)
    for key, value in new.items():
        if key not in old:
            yield [*path, key], value
        elif old[key] != value:
            yield from changes(old[key], value, (*path, key))


def changed(document: Any, edits: Iterable[Change]) -> Any:
    """`document` after the changes. It is copied along their paths, and never modified."""
    for path, *value in edits:
        document = _edited(document, path, value)
    return document


def _edited(document: Any, path: list[str], value: list[Any]) -> Any:
    if not path:
        return value[0]
    key, *rest = path
    copy = {**document}
    if rest or value:
        copy[key] = _edited(copy.get(key), rest, value)
    else:
        del copy[key]
    return copy


def _order_is_kept(old: Mapping[str, Any], new: Mapping[str, Any]) -> bool:
    kept = [key for key in old if key in new]
    return kept == list(new)[: len(kept)]
