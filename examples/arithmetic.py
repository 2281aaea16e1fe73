"""Computes a map in a format, under each way of rounding, for check.py."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, TypeAlias

from flint import fmpq

import formats
from claims import Object, rational, require
from formats import Value
from ode import COMPARISONS, OPERATIONS, Node, Unsupported, exact

Known: TypeAlias = dict[Node, Value]  # What has been computed so far in one step
TINY = formats.TWO**-1100  # Less than any gap between two values


def is_negative_zero(x: Value) -> bool:
    return isinstance(x, float) and x == 0 and math.copysign(1, x) < 0


def is_finite(x: Value) -> bool:
    return not isinstance(x, float) or x == 0


def plain(x: Value) -> Value:
    """The same number, with no sign on zero."""
    return fmpq(0) if is_negative_zero(x) else x


def is_nan(x: Value) -> bool:
    return isinstance(x, float) and math.isnan(x)


class Arithmetic:
    """A format, and the way in which a map is computed in it."""

    def __init__(self, claim: Object, is_stochastic: bool) -> None:
        require(claim["rounding"] in ("per-op", "once"), "unknown rounding")
        require(claim["direction"] in ("nearest", "toward-zero"), "unknown direction")
        saturate, self.flush = claim["saturate"], claim.get("flush_to_zero", False)
        require(isinstance(saturate, bool), "`saturate` is neither true nor false")
        require(isinstance(self.flush, bool), "`flush_to_zero` is neither true nor false")
        self.per_op, self.is_stochastic = claim["rounding"] == "per-op", is_stochastic
        self.nearest = claim["direction"] == "nearest"
        require(self.nearest or not is_stochastic, "the constants must be rounded to nearest")
        name = str(claim["format"])
        self.format = formats.named(name)
        self.is_posit = isinstance(self.format, formats.Posit)
        require(not (self.is_posit and (saturate or self.flush)), "a posit has no such option")
        self.signed = "negative_zero" in claim
        has_signs = self.per_op and "uz" not in name and not self.is_posit
        require(not self.signed or has_signs, "there is no negative zero")
        self.overflow = self.format.largest if saturate else self.format.overflow

    def round(self, x: Value) -> Value:
        if is_negative_zero(x):
            return x if self.signed else fmpq(0)
        if isinstance(x, float):
            return x if math.isnan(x) else self.overflow if x > 0 else -self.overflow
        if x == 0:
            return x
        down, _, nearest = self.format.around(abs(x))
        return self.in_range(nearest if self.nearest else down, x)

    def in_range(self, size: fmpq, x: fmpq) -> Value:
        """The result with a rounded size and the sign of x, after overflow and flushing."""
        beyond = self.overflow if self.nearest else self.format.largest
        result = size if size <= self.format.largest else beyond
        result = fmpq(0) if self.flush and size < self.format.least_normal else result
        return result if x > 0 else -result if result != 0 else self.round(-0.0)

    def results(self, x: Value) -> list[Value]:
        """All that the result of an operation can be rounded to."""
        if not self.is_stochastic or isinstance(x, float) or x == 0:
            return [self.round(x)]
        return [self.in_range(size, x) for size in set(self.format.around(abs(x)))]

    def ceiling(self, x: fmpq) -> fmpq:
        """The least value at or above x, which must not be beyond the largest."""
        if x <= 0:
            return -self.format.around(-x)[0] if -x >= self.format.around(TINY)[1] else fmpq(0)
        return self.format.around(x)[1]

    def axis(self, ends: Any) -> list[fmpq]:
        """The finite values between two ends, in order."""
        require(isinstance(ends, list) and len(ends) == 2, "a range needs two ends")
        largest = self.format.largest
        x, high = max(rational(ends[0]), -largest), min(rational(ends[1]), largest)
        values = list[fmpq]()
        while x <= high and (x := self.ceiling(x)) <= high:
            require(len(values) < 2**24, "too many states")
            values.append(x)
            x += TINY
        return values

    def images(self, equations: list[Node], state: dict[str, Value]) -> list[list[Value]]:
        """Every image that a state can have."""
        if self.per_op:
            return [values for values, _ in self.each(equations, state, {})]
        images: list[list[Value]] = [[]]
        for node in equations:
            try:
                value: Value = exact(node, {k: x for k, x in state.items() if isinstance(x, fmpq)})
            except ZeroDivisionError:
                value = math.nan
            images = [[*image, x] for image in images for x in self.results(value)]
        return images

    def each(
        self, nodes: list[Node], state: dict[str, Value], known: Known
    ) -> Iterator[tuple[list[Value], Known]]:
        """Each way in which `nodes` can come out. One that is `known` is not computed again."""
        if not nodes:
            yield [], known
            return
        node = nodes[0]
        for value, more in (
            [(known[node], known)] if node in known else self.ways(node, state, known)
        ):
            for rest, most in self.each(nodes[1:], state, more | {node: value}):
                yield [value, *rest], most

    def ways(
        self, node: Node, state: dict[str, Value], known: Known
    ) -> Iterator[tuple[Value, Known]]:
        if node.op in ("variable", "number"):
            yield state[node.value] if node.op == "variable" else self.round(node.value), known
        elif node.op == "if":
            for (test,), more in self.each([node.args[0]], state, known):
                branch = node.args[0 if is_nan(test) else 1 if plain(test) != 0 else 2]
                yield from ((values[0], most) for values, most in self.each([branch], state, more))
        else:
            for args, more in self.each(list(node.args), state, known):
                yield from ((value, more) for value in self.apply(node.op, args))

    def apply(self, op: str, args: list[Value]) -> list[Value]:
        if self.is_posit and op in COMPARISONS:
            args = [-math.inf if is_nan(x) else x for x in args]
        if self.is_posit and op == "^" and (any(map(is_nan, args)) or args == [0, 0]):
            return [math.nan]
        result = operate(op, args)
        is_exact = op in ("unary -", "abs", "min", "max", *COMPARISONS)
        return [result] if is_exact and isinstance(result, fmpq) else self.results(result)


def rank(x: Value) -> tuple[float, fmpq, bool]:
    """Puts -0 just below +0, and the infinities at the ends."""
    return (x, fmpq(0), False) if isinstance(x, float) else (0.0, x, True)


def operate(op: str, args: list[Value]) -> Value:
    """One operation before its rounding, with infinities, NaN and the sign of zero."""
    if op == "fma":
        return operate("+", [operate("*", args[:2]), args[2]])
    # A finite operand has just its sign here, which is all that counts unless the result is finite.
    signs = [x if isinstance(x, float) else float((x > 0) - (x < 0)) for x in args]
    if op in ("min", "max") and not any(map(math.isnan, signs)):
        return min(args, key=rank) if op == "min" else max(args, key=rank)
    if all(map(is_finite, args)):
        try:
            value = fmpq(OPERATIONS[op](*map(plain, args)))
            return -0.0 if value == 0 and has_negative_sign(op, args, signs) else value
        except ZeroDivisionError:
            pass
    a, b = signs[0], signs[-1]
    if op in COMPARISONS:
        return fmpq(COMPARISONS[op](a, b))
    if op == "^":
        exponent = plain(args[1])
        if isinstance(exponent, float) or exponent.q != 1:
            raise Unsupported(f"the exponent {exponent}")
        result = (
            math.copysign(1, a) ** int(exponent.p) * math.inf if a == 0 else a ** int(exponent.p)
        )
    elif math.isnan(a) or math.isnan(b) or op in ("frac", "mod"):
        return math.nan
    elif op == "/" and b == 0:
        result = a * math.copysign(math.inf, b)
    else:
        result = a if op == "flr" else OPERATIONS[op](*signs)
    return rational(result) if math.isfinite(result) and not is_negative_zero(result) else result


def has_negative_sign(op: str, args: list[Value], signs: list[float]) -> bool:
    """Whether an operation on finite operands, whose result is 0, gives -0."""
    if op == "^":
        return is_negative_zero(args[0]) and isinstance(args[1], fmpq) and args[1].p % 2 == 1
    if op == "flr":
        return is_negative_zero(args[0])
    return op in ("+", "-", "*", "/", "unary -") and is_negative_zero(OPERATIONS[op](*signs))
