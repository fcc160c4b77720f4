"""The arithmetic of a constraint's text. It is parsed here, and never reaches Python's `eval`."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from functools import reduce
from typing import Any, NamedTuple, NoReturn

import numpy as np

from cages_dist.core.errors import InputError, nearest_spelling, unknown
from cages_dist.core.space import Array, Choice

# With these, neither parsing nor evaluating can exhaust the stack.
MAX_LENGTH, MAX_DEPTH = 20_000, 50

_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<name>[^\W\d]\w*(?:\.[^\W\d]\w*)*|`[^`]+`)"
    r"""|(?P<text>"[^"]*"|'[^']*')"""
    r"|(?P<symbol>\+/?-|\*\*|[<>=!]=|\S)"
)
_SPELLINGS = {"≤": "<=", "≥": ">=", "=": "==", "**": "^", "−": "-", "×": "*", "·": "*"}
_SPELLINGS |= {"+-": "±", "+/-": "±", "≠": "!="}
_OPERATORS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}
_ARITHMETIC = {*_OPERATORS, "±", "(", "["}
_ELEMENTWISE = ("abs", "sqrt", "exp", "log", "log10", "sin", "cos", "tan")
_REDUCTIONS: dict[str, Callable[..., Any]] = {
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
            case function if function in _REDUCTIONS:
                return np.asarray(_REDUCTIONS[function](joined(parts), axis=-1, keepdims=True))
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


def parse(text: str, parameters: Mapping[str, object]) -> list[Inequality]:
    """What a comparison, a range or an equality with a tolerance asks for."""
    return _Parser(text, parameters).condition()


def parse_formula(text: str, parameters: Mapping[str, object]) -> Node:
    return _Parser(text, parameters).formula()


def _apply(operator: str, left: Array, right: Array) -> Array:
    if len(sizes := {left.shape[-1], right.shape[-1]} - {1}) > 1:
        raise ValueError(f"it combines vectors of {min(sizes)} and {max(sizes)} numbers")
    return np.asarray(_OPERATORS[operator](left, right))


class _Token(NamedTuple):
    kind: str
    text: str
    at: int

    @property
    def name(self) -> str:
        return self.text.strip("`") if self.kind == "name" else ""


class _Parser:
    """A recursive descent, with a method for each level of precedence."""

    def __init__(self, text: str, parameters: Mapping[str, object]) -> None:
        if len(text) > MAX_LENGTH:
            raise InputError(f"a constraint may have {MAX_LENGTH:,} characters, got {len(text):,}")
        self._text, self._depth = text, 0
        self._choices = {name: e for name, e in parameters.items() if isinstance(e, Choice)}
        tokens = (
            _Token(str(match.lastgroup), _SPELLINGS.get(match[0], match[0]), match.start())
            for match in _TOKEN.finditer(text)
        )
        self._ahead = [*tokens, _Token("end", "", len(text))][::-1]

    def condition(self) -> list[Inequality]:
        found = self._inequalities()
        if self._ahead[-1].kind != "end":
            self._fail("an operator or the end; give each constraint a text of its own")
        return found

    def _inequalities(self) -> list[Inequality]:
        if test := self._test():
            # The margin is 1 or -1, as for a function that returns true or false.
            return [
                Inequality(Node("number", detail=0.0), test._replace(detail=2 * test.detail - 1))
            ]
        left, found = self._sum(), []
        if self._take("=="):
            right = self._sum()
            self._expect("±", "a tolerance, as in `x == 1 +- 0.01`, since no search is exact")
            token, tolerance = self._ahead[-1], self._sum()
            if not any(tolerance.names()) and not tolerance.value({})[0] > 0:
                self._fail("a positive tolerance", token)
            low, high = (Node("chain", (right, tolerance), sign) for sign in "-+")
            found = [Inequality(low, left), Inequality(left, high)]
        else:
            while operator := self._take("<=", ">=", "<", ">"):
                right = self._sum()
                sides = (left, right) if "<" in operator else (right, left)
                found.append(Inequality(*sides, strict="=" not in operator))
                left = right
        if not found:
            self._fail("an operator, or a comparison such as <= or >=")
        return found

    def formula(self) -> Node:
        node = self._sum()
        if self._ahead[-1].kind != "end":
            self._fail("an operator or the end")
        return node

    def _sum(self) -> Node:
        return self._chain(self._product, "+", "-")

    def _product(self) -> Node:
        return self._chain(self._factor, "*", "/")

    def _chain(self, operand: Callable[[], Node], *symbols: str) -> Node:
        operands, operators = [operand()], ""
        while operator := self._take(*symbols):
            operands.append(operand())
            operators += operator
        return Node("chain", tuple(operands), operators) if operators else operands[0]

    def _factor(self) -> Node:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            self._fail("less nesting")
        if sign := self._take("-", "+"):
            node = Node("negative" if sign == "-" else "positive", (self._factor(),))
        else:
            node = self._atom()
            if self._take("["):
                node = Node("index", (node,), self._subscript())
            if self._take("^"):
                node = Node("chain", (node, self._factor()), "^")
        self._depth -= 1
        return node

    def _atom(self) -> Node:
        if self._take("("):
            inner = self._test() or self._sum()
            self._expect(")")
            return inner
        token = self._ahead[-1]
        if token.kind not in {"number", "name"}:
            self._fail("a number, a name or a bracket")
        self._ahead.pop()
        if token.kind == "number":
            if math.isinf(float(token.text)):
                self._fail("a finite number", token)
            return Node("number", detail=float(token.text))
        return self._call(token) if self._take("(") else self._named(token)

    def _named(self, token: _Token) -> Node:
        node = Node("name", detail=token.name)
        if not (choice := self._choices.get(token.name)):
            return node
        if not all(isinstance(each, int | float) for each in choice.alternatives):
            example = f"({token.text} == {choice.alternatives[0]!r})"
            self._point(
                f"the alternatives of {token.name!r} are not all numbers. Compare it with one, "
                f"as in {example}, which is 1 if true and 0 if not",
                token,
            )
        return Node("table", (node,), np.array(choice.alternatives, dtype=float))

    def _test(self) -> Node | None:
        """A choice compared with an alternative or another choice, if that comes next."""
        left, operator, *rest = [*self._ahead[:-6:-1], *self._ahead[:1] * 4]
        if operator.text not in {"==", "!="}:
            return None
        if not (choice := self._choices.get(left.name)):
            if left.name and rest[0].kind == "text":
                hint = nearest_spelling(left.name, list(self._choices))
                self._point(
                    f"only a choice can be compared with text, not {left.name!r}{hint}", left
                )
            return None
        right = rest[: 2 if rest[0].text == "-" else 1]
        last, count = right[-1], 2 + len(right)
        # With a tolerance or more arithmetic, it is the choice's number that is compared.
        if last.kind not in {"name", "number", "text"} or rest[len(right)].text in _ARITHMETIC:
            return None
        del self._ahead[-count:]
        if last.name in self._choices:
            names, others = [left.name, last.name], self._choices[last.name].alternatives
            same = np.array([[ours == theirs for theirs in others] for ours in choice.alternatives])
        else:
            written = last.text[1:-1] if last.kind == "text" else "".join(e.text for e in right)
            try:
                index = choice.numbers_of(choice.read(written))
            except InputError as error:
                self._point(f"{left.name!r}: {error}", right[0])
            names, same = [left.name], np.arange(len(choice.alternatives)) == index
        operands = tuple(Node("name", detail=name) for name in names)
        return Node("table", operands, (same == (operator.text == "==")).astype(float))

    def _call(self, function: _Token) -> Node:
        if function.text not in (known := [*_ELEMENTWISE, *_REDUCTIONS]):
            self._point(str(unknown("function", function.text, known)), function)
        arguments = [self._sum()]
        while function.text in _REDUCTIONS and self._take(","):
            arguments.append(self._sum())
        self._expect(")")
        return Node(function.text, tuple(arguments))

    def _subscript(self) -> slice:
        first = self._index()
        if self._take(":"):
            chosen = slice(first, self._index())
        elif first is None:
            self._fail("a whole number")
        else:
            chosen = slice(first, first + 1 or None)
        self._expect("]")
        return chosen

    def _index(self) -> int | None:
        negative = self._take("-")
        if re.fullmatch("[0-9]{1,9}", self._ahead[-1].text):
            return int(self._ahead.pop().text) * (-1 if negative else 1)
        return self._fail("a whole number") if negative else None

    def _take(self, *symbols: str) -> str | None:
        return self._ahead.pop().text if self._ahead[-1].text in symbols else None

    def _expect(self, symbol: str, meaning: str | None = None) -> None:
        if not self._take(symbol):
            self._fail(meaning or repr(symbol))

    def _fail(self, expected: str, token: _Token | None = None) -> NoReturn:
        token = token or self._ahead[-1]
        self._point(
            f"expected {expected}, got {repr(token.text) if token.text else 'the end'}", token
        )

    def _point(self, cause: str, token: _Token, context: int = 50) -> NoReturn:
        first = max(token.at - context, 0)
        line = re.sub(r"\s", " ", self._text[first : token.at + context])
        raise InputError(f"constraint: {cause}\n  {line}\n  {' ' * (token.at - first)}^")
