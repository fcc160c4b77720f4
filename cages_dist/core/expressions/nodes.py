"""A parsed expression, and its value for a batch of points."""

from collections.abc import Callable, Iterator, Mapping
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from cages_dist.core.space import Array

OPERATORS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}
ELEMENTWISE = ("abs", "sqrt", "exp", "log", "log10", "sin", "cos", "tan")
REDUCTIONS: dict[str, Callable[..., Any]] = {
    "min": np.min,
    "max": np.max,
    "sum": np.sum,
    "mean": np.mean,
    "norm": np.linalg.norm,
}


class Node(NamedTuple):
    """A "number", a "name", an "index", a "chain" of operators or a function, on its `operands`.

    A "table" has a number for each alternative of the choices that are its operands.
    """

    kind: str
    operands: tuple["Node", ...] = ()
    detail: Any = None

    def names(self) -> Iterator[str]:
        if self.kind == "name":
            yield self.detail
        for operand in self.operands:
            yield from operand.names()

    def value(self, values: Mapping[str, Array]) -> Array:
        """Shape (..., k), from values of shape (..., size). Raises ValueError if sizes clash."""
        parts = [operand.value(values) for operand in self.operands]
        match self.kind:
            case "number":
                return np.array([self.detail])
            case "name":
                return values[self.detail]
            case "index":
                if not (chosen := parts[0][..., self.detail]).shape[-1]:
                    raise ValueError(f"an index is beyond a vector of {parts[0].shape[-1]}")
                return np.asarray(chosen)
            case "table":
                return np.asarray(self.detail[tuple(part.astype(int) for part in parts)])
            case "chain":
                steps = zip(self.detail, parts[1:], strict=True)
                return reduce(lambda total, step: _apply(step[0], total, step[1]), steps, parts[0])
            case function if function in REDUCTIONS:
                return np.asarray(REDUCTIONS[function](joined(parts), axis=-1, keepdims=True))
        return np.asarray(getattr(np, self.kind)(parts[0]))


class Inequality(NamedTuple):
    """`lesser` <= `greater`; or <, if `strict`."""

    lesser: Node
    greater: Node
    strict: bool = False

    def margins(self, values: Mapping[str, Array]) -> Array:
        """Shape (..., k): it holds where all of them are at least 0."""
        margins = _apply("-", self.greater.value(values), self.lesser.value(values))
        return np.nextafter(margins, -np.inf) if self.strict else margins

    def smoothed(self) -> Iterator["Inequality"]:
        """The same condition without kinks: a maximum is low enough if each of its terms is."""
        lesser, greater = self.lesser, self.greater
        if lesser.kind == "abs":
            [inner] = lesser.operands
            parts = [self._replace(lesser=each) for each in (inner, Node("negative", (inner,)))]
        elif lesser.kind == "max" and not any(greater.names()):
            parts = [self._replace(lesser=each) for each in lesser.operands]
        elif greater.kind == "min" and not any(lesser.names()):
            parts = [self._replace(greater=each) for each in greater.operands]
        else:
            yield self
            return
        for part in parts:
            yield from part.smoothed()


def joined(parts: list[Array]) -> Array:
    """Arrays (..., kᵢ) end to end, with their leading dimensions broadcast."""
    batch = np.broadcast_shapes(*(part.shape[:-1] for part in parts))
    return np.concatenate([np.broadcast_to(part, (*batch, part.shape[-1])) for part in parts], -1)


def _apply(operator: str, left: Array, right: Array) -> Array:
    if len(sizes := {left.shape[-1], right.shape[-1]} - {1}) > 1:
        raise ValueError(f"it combines vectors of {min(sizes)} and {max(sizes)} numbers")
    return np.asarray(OPERATORS[operator](left, right))
