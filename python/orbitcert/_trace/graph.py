"""The expressions that a traced function computes. Equal ones are one node."""

from __future__ import annotations

import operator
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

#: Operations that give 0 or 1.
CONDITIONS = frozenset(["<", "==", "&", "|", "not"])
#: Operations that are defined wherever their operands are.
TOTAL = CONDITIONS | {
    *["+", "-", "*", "neg", "if", "abs", "sign", "flr", "min", "max"],
    *["sin", "cos", "atan", "exp", "sinh", "cosh", "tanh", "erf", "erfc"],
}
EXACT: dict[str, Callable[..., Fraction | bool]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "neg": operator.neg,
    "abs": abs,
    "min": min,
    "max": max,
    "<": operator.lt,
    "==": operator.eq,
    "not": operator.not_,
}
#: A longer exact result stays an expression, which is easier to read.
FOLDED_BITS = 64


@dataclass(eq=False, slots=True)
class Node:
    """An operation of the model language, a `number`, or a `name`."""

    index: int
    op: str
    operands: tuple[Node, ...]
    number: Fraction | None = None
    name: str = ""
    #: Whether it depends on the state or the time.
    is_moving: bool = False
    #: Whether it is defined everywhere, so that dropping it loses no domain.
    is_total: bool = True


class Graph:
    """Makes nodes, each after its operands. It simplifies only where no value or domain changes."""

    def __init__(self) -> None:
        self._nodes: dict[object, Node] = {}
        self.zero, self.one = self.number(0), self.number(1)

    def number(self, value: Fraction | int | float) -> Node:
        key = value.as_integer_ratio()
        if key not in self._nodes:
            self._nodes[key] = Node(len(self._nodes), "number", (), number=Fraction(*key))
        return self._nodes[key]

    def name(self, name: str, *, is_moving: bool = False) -> Node:
        if name not in self._nodes:
            self._nodes[name] = Node(len(self._nodes), "name", (), name=name, is_moving=is_moving)
        return self._nodes[name]

    def undefined(self) -> Node:
        """What stands for NaN, an infinity, and a branch on which the function raises."""
        return self.apply("sqrt", self.number(-1))

    def apply(self, op: str, *operands: Node) -> Node:
        key = (op, *operands)
        if key not in self._nodes:
            node = self._folded(op, operands) or self._simplified(op, *operands)
            self._nodes[key] = node or Node(
                len(self._nodes),
                op,
                operands,
                is_moving=any(part.is_moving for part in operands),
                is_total=_is_total(op, operands),
            )
        return self._nodes[key]

    def _folded(self, op: str, operands: tuple[Node, ...]) -> Node | None:
        numbers = [part.number for part in operands]
        if op not in EXACT or None in numbers or (op == "/" and numbers[1] == 0):
            return None
        value = Fraction(EXACT[op](*numbers))
        is_short = (value.numerator * value.denominator).bit_length() <= FOLDED_BITS
        return self.number(value) if is_short or op not in "+-*/" else None

    def _simplified(self, op: str, a: Node, *rest: Node) -> Node | None:
        zero, one = self.zero, self.one
        b = rest[0] if rest else None
        if op == "if":
            return self._choice(a, *rest)
        if (op in ("+", "-") and b is zero) or (op in ("*", "/", "^") and b is one):
            return a
        if (op == "+" and a is zero) or (op == "*" and a is one):
            return b
        if op == "*" and zero in (a, b) and a.is_total and rest[0].is_total:
            return zero
        if (op == "-" and a is b and a.is_total) or (op == "sqrt" and a is zero):
            return zero
        if op == "*" and -1 in (a.number, rest[0].number):
            return self.apply("neg", rest[0] if a.number == -1 else a)
        if op == "-" and a is zero:
            return self.apply("neg", rest[0])
        if op in ("+", "-") and rest[0].op == "neg":
            return self.apply("-" if op == "+" else "+", a, rest[0].operands[0])
        if op == a.op == "neg" or (op == a.op == "not" and a.operands[0].op in CONDITIONS):
            return a.operands[0]
        if op == "^" and _is_even(rest[0]):
            return self._even_power(a, rest[0])
        return None

    def _choice(self, condition: Node, then: Node, otherwise: Node) -> Node | None:
        if condition.number is not None:
            return then if condition.number else otherwise
        return then if then is otherwise and condition.is_total else None

    def _even_power(self, base: Node, exponent: Node) -> Node | None:
        """The square of a modulus or a norm is smooth at 0, and is written so."""
        if base.op == "abs":
            return self.apply("^", base.operands[0], exponent)
        if base.op == "sqrt" and _is_sum_of_squares(base.operands[0]):
            return self.apply("^", base.operands[0], self.apply("/", exponent, self.number(2)))
        return None


def _is_even(node: Node) -> bool:
    return node.number is not None and node.number % 2 == 0


def _is_sum_of_squares(node: Node) -> bool:
    terms = [node]
    while terms:
        term = terms.pop()
        if term.op == "+":
            terms += term.operands
        elif not (term.op == "^" and _is_even(term.operands[1])):
            return False
    return True


def _is_total(op: str, operands: tuple[Node, ...]) -> bool:
    last = operands[-1].number
    is_safe = (
        op in TOTAL
        or (op == "/" and bool(last))
        or (op == "^" and last is not None and last >= 0 and last.denominator == 1)
    )
    return is_safe and all(part.is_total for part in operands)


def reach(roots: list[Node]) -> list[Node]:
    """All that the roots are made of, operands first."""
    seen, waiting = set(roots), list(roots)
    while waiting:
        fresh = set(waiting.pop().operands) - seen
        seen |= fresh
        waiting += fresh
    return sorted(seen, key=lambda node: node.index)
