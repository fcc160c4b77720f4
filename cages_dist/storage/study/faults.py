"""Says what is wrong with a study file, and at which key."""

import reprlib
from collections.abc import Iterator
from contextlib import contextmanager

from pydantic import ValidationError

from cages_dist.core.errors import InputError

# Pydantic speaks of Python's types; people who write TOML know these.
_WANTED = {
    "bool_type": "expected true or false",
    "dict_type": "expected a table",
    "float_type": "expected a number",
    "greater_than": "expected a positive number",
    "greater_than_equal": "expected at least {ge}",
    "int_type": "expected a whole number",
    "list_type": "expected a list",
    "model_type": "expected a table",
    "string_type": "expected text in quotation marks",
}


def misplaced(key: str) -> InputError:
    """In TOML, a key under a [table] is the table's, however many blank lines come between."""
    return InputError(f"{key!r} belongs at the top of the file, above every [table]")


@contextmanager
def at_key(*keys: str, instead_of: str = "") -> Iterator[None]:
    """Begin the message of any fault inside with its key, `instead_of` a vaguer opening."""
    try:
        yield
    except ValidationError as error:
        raise _explain(error, *keys) from None
    except InputError as error:
        message = ": ".join([*keys, str(error).removeprefix(instead_of)])
        raise InputError(message) from None


def _explain(error: ValidationError, *within: str) -> InputError:
    """A line per fault, each with the key's place in the file."""
    lines = []
    for fault in error.errors():
        steps = [f"[{s + 1}]" if isinstance(s, int) else f".{s}" for s in (*within, *fault["loc"])]
        if fault["type"] == "missing":
            message = f"the key {steps.pop()[1:]!r} is missing"
        elif fault["type"] == "value_error":
            message = str(fault["ctx"]["error"])
        else:
            wanted = _WANTED.get(fault["type"], fault["msg"].replace("Input should be", "expected"))
            message = f"{wanted.format(**fault.get('ctx', {}))}, got {reprlib.repr(fault['input'])}"
        lines.append(": ".join(filter(None, ["".join(steps)[1:], message])))
    return InputError("\n  ".join(lines[:10]))
