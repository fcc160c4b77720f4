"""The grammar of constraints and formulas."""

import math
import re
from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import NDArray

from cages_dist.core.errors import InputError, nearest_spelling, unknown
from cages_dist.core.expressions.nodes import ELEMENTWISE, OPERATORS, REDUCTIONS, Inequality, Node
from cages_dist.core.expressions.tokens import Token, Tokens
from cages_dist.core.space import Choice

# With these, neither parsing nor evaluating can exhaust the stack.
MAX_LENGTH, MAX_DEPTH = 20_000, 50

_ARITHMETIC = {*OPERATORS, "±", "(", "["}


def parse(text: str, parameters: Mapping[str, object]) -> list[Inequality]:
    """What a comparison, a range or an equality with a tolerance asks for."""
    return _Parser(text, parameters).condition()


def parse_formula(text: str, parameters: Mapping[str, object]) -> Node:
    return _Parser(text, parameters).formula()


class _Parser(Tokens):
    """A recursive descent, with a method for each level of precedence."""

    def __init__(self, text: str, parameters: Mapping[str, object]) -> None:
        if len(text) > MAX_LENGTH:
            raise InputError(f"a constraint may have {MAX_LENGTH:,} characters, got {len(text):,}")
        super().__init__(text)
        self._choices = {name: e for name, e in parameters.items() if isinstance(e, Choice)}
        self._depth = 0

    def condition(self) -> list[Inequality]:
        found = self._inequalities()
        if self.peek().kind != "end":
            self.fail("an operator or the end; give each constraint a text of its own")
        return found

    def _inequalities(self) -> list[Inequality]:
        if test := self._test():
            # The margin is 1 or -1, as for a function that returns true or false.
            margin = test._replace(detail=2 * test.detail - 1)
            return [Inequality(Node("number", detail=0.0), margin)]
        left, found = self._sum(), []
        if self.take("=="):
            right = self._sum()
            self.expect("±", "a tolerance, as in `x == 1 +- 0.01`, since no search is exact")
            token, tolerance = self.peek(), self._sum()
            if not any(tolerance.names()) and not tolerance.value({})[0] > 0:
                self.fail("a positive tolerance", token)
            low, high = (Node("chain", (right, tolerance), sign) for sign in "-+")
            found = [Inequality(low, left), Inequality(left, high)]
        else:
            while operator := self.take("<=", ">=", "<", ">"):
                right = self._sum()
                sides = (left, right) if "<" in operator else (right, left)
                found.append(Inequality(*sides, strict="=" not in operator))
                left = right
        if not found:
            self.fail("an operator, or a comparison such as <= or >=")
        return found

    def formula(self) -> Node:
        node = self._sum()
        if self.peek().kind != "end":
            self.fail("an operator or the end")
        return node

    def _sum(self) -> Node:
        return self._chain(self._product, "+", "-")

    def _product(self) -> Node:
        return self._chain(self._factor, "*", "/")

    def _chain(self, operand: Callable[[], Node], *symbols: str) -> Node:
        operands, operators = [operand()], ""
        while operator := self.take(*symbols):
            operands.append(operand())
            operators += operator
        return Node("chain", tuple(operands), operators) if operators else operands[0]

    def _factor(self) -> Node:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            self.fail("less nesting")
        if sign := self.take("-", "+"):
            node = Node("negative" if sign == "-" else "positive", (self._factor(),))
        else:
            node = self._atom()
            if self.take("["):
                node = Node("index", (node,), self._subscript())
            if self.take("^"):
                node = Node("chain", (node, self._factor()), "^")
        self._depth -= 1
        return node

    def _atom(self) -> Node:
        if self.take("("):
            inner = self._test() or self._sum()
            self.expect(")")
            return inner
        token = self.peek()
        if token.kind not in {"number", "name"}:
            self.fail("a number, a name or a bracket")
        self.pop()
        if token.kind == "number":
            if math.isinf(float(token.text)):
                self.fail("a finite number", token)
            return Node("number", detail=float(token.text))
        return self._call(token) if self.take("(") else self._named(token)

    def _named(self, token: Token) -> Node:
        node = Node("name", detail=token.name)
        if not (choice := self._choices.get(token.name)):
            return node
        if not all(isinstance(each, int | float) for each in choice.alternatives):
            example = f"({token.text} == {choice.alternatives[0]!r})"
            self.point(
                f"the alternatives of {token.name!r} are not all numbers. Compare it with one, "
                f"as in {example}, which is 1 if true and 0 if not",
                token,
            )
        return Node("table", (node,), np.array(choice.alternatives, dtype=float))

    def _test(self) -> Node | None:
        """A choice compared with an alternative or another choice, if that comes next."""
        left, operator, first = map(self.peek, range(3))
        if operator.text not in {"==", "!="}:
            return None
        if left.name not in self._choices:
            if left.name and first.kind == "text":
                hint = nearest_spelling(left.name, list(self._choices))
                self.point(
                    f"only a choice can be compared with text, not {left.name!r}{hint}", left
                )
            return None
        length = 4 if first.text == "-" else 3
        # With a tolerance or more arithmetic, it is the choice's number that is compared.
        if self.peek(length - 1).kind in {"symbol", "end"} or self.peek(length).text in _ARITHMETIC:
            return None
        _, _, *right = (self.pop() for _ in range(length))
        names, same = self._equality(left.name, right)
        operands = tuple(Node("name", detail=name) for name in names)
        return Node("table", operands, (same == (operator.text == "==")).astype(float))

    def _equality(self, name: str, right: list[Token]) -> tuple[list[str], NDArray[np.bool_]]:
        """The choices that take part, and a table of the alternatives for which they are equal."""
        choice, first = self._choices[name], right[0]
        if other := self._choices.get(first.name):
            rows = [
                [ours == theirs for theirs in other.alternatives] for ours in choice.alternatives
            ]
            return [name, first.name], np.array(rows)
        written = first.text[1:-1] if first.kind == "text" else "".join(e.text for e in right)
        try:
            index = choice.numbers_of(choice.read(written))
        except InputError as error:
            self.point(f"{name!r}: {error}", first)
        return [name], np.arange(len(choice.alternatives)) == index

    def _call(self, function: Token) -> Node:
        if function.text not in (known := [*ELEMENTWISE, *REDUCTIONS]):
            self.point(str(unknown("function", function.text, known)), function)
        arguments = [self._sum()]
        while function.text in REDUCTIONS and self.take(","):
            arguments.append(self._sum())
        self.expect(")")
        return Node(function.text, tuple(arguments))

    def _subscript(self) -> slice:
        first = self._index()
        if self.take(":"):
            chosen = slice(first, self._index())
        elif first is None:
            self.fail("a whole number")
        else:
            chosen = slice(first, first + 1 or None)
        self.expect("]")
        return chosen

    def _index(self) -> int | None:
        negative = self.take("-")
        if re.fullmatch("[0-9]{1,9}", self.peek().text):
            return int(self.pop().text) * (-1 if negative else 1)
        return self.fail("a whole number") if negative else None
