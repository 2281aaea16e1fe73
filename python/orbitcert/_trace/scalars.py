"""Numbers that record what is done with them."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from .graph import CONDITIONS, Graph, Node, reach
from .paths import Path
from .signals import NeedsValues, Refusal


class Recorder:
    """The state of one trace."""

    def __init__(self) -> None:
        self.graph = Graph()
        self.path = Path([])
        #: The symbols that stand for nodes while SymPy has them.
        self.lent: dict[Any, Node] = {}
        #: What this path computed by functions that raise outside their domains.
        self.raising: list[Node] = []

    def scalar(self, value: Any) -> Real | Complex | None:
        """Any number, exactly; or None for what is no number."""
        if isinstance(value, Real | Complex):
            return value
        if isinstance(value, np.generic | np.ndarray) and value.ndim == 0:
            return self.scalar(value.item()) if value.dtype.char not in "gG" else None
        if isinstance(value, complex):
            return Complex(self.real(value.real), self.real(value.imag))
        if isinstance(value, float | Decimal) and not math.isfinite(value):
            return Real(self, self.graph.undefined())
        if isinstance(value, int | float | Fraction | Decimal):
            exact = Fraction(value) if isinstance(value, Decimal) else value
            return Real(self, self.graph.number(exact))
        return None

    def real(self, value: Any) -> Real:
        scalar = self.scalar(value)
        if not isinstance(scalar, Real):
            raise TypeError(f"a real number is needed, and not {type(value).__name__}")
        return scalar

    def apply(self, op: str, *operands: Any) -> Real:
        node = self.graph.apply(op, *(self.real(part).node for part in operands))
        return (Condition if op in CONDITIONS else Real)(self, node)


Operator = Callable[[Any, Any], Any]


def _both_ways(on_reals: Operator, on_complexes: Operator | None = None) -> tuple[Operator, ...]:
    """An operator's method, and its reflection."""

    def operate(recorder: Recorder, a: Any, b: Any) -> Any:
        a, b = recorder.scalar(a), recorder.scalar(b)
        if isinstance(a, Real) and isinstance(b, Real):
            return on_reals(a, b)
        if a is None or b is None or on_complexes is None:
            return NotImplemented
        return on_complexes(a, b)

    return (lambda a, b: operate(a.recorder, a, b), lambda b, a: operate(b.recorder, a, b))


def _operation(op: str) -> Operator:
    return lambda a, b: a.recorder.apply(op, a, b)


def _product(a: Any, b: Any) -> Complex:
    return Complex(a.real * b.real - a.imag * b.imag, a.real * b.imag + a.imag * b.real)


def _quotient(a: Any, b: Any) -> Complex:
    if isinstance(b, Complex):
        a, b = _product(a, b.conjugate()), b.real**2 + b.imag**2
    return Complex(a.real / b, a.imag / b)


def _complex_power(base: Any, exponent: Any) -> Any:
    count = exponent.node.number if isinstance(exponent, Real) else None
    if count is None or count.denominator != 1:
        return (exponent * Complex(base.real, base.imag).log()).exp()
    power = base.recorder.real(1)
    for bit in f"{abs(count.numerator):b}":
        power = power * power * base if bit == "1" else power * power
    return power if count >= 0 else 1 / power


def _is_infinite(value: Any) -> bool:
    return isinstance(value, float) and math.isinf(value)


class Scalar:
    """What real and complex values share."""

    __slots__ = ()
    recorder: Recorder
    shape, ndim, size = (), 0, 1
    dtype = np.dtype(object)

    __add__, __radd__ = _both_ways(
        _operation("+"), lambda a, b: Complex(a.real + b.real, a.imag + b.imag)
    )
    __sub__, __rsub__ = _both_ways(
        _operation("-"), lambda a, b: Complex(a.real - b.real, a.imag - b.imag)
    )
    __mul__, __rmul__ = _both_ways(_operation("*"), _product)
    _divided, __rtruediv__ = _both_ways(_operation("/"), _quotient)
    __pow__, __rpow__ = _both_ways(_operation("^"), _complex_power)
    _equal = _both_ways(_operation("=="), lambda a, b: (a.real == b.real) & (a.imag == b.imag))[0]

    def __truediv__(self, other: Any) -> Any:
        return 0.0 if _is_infinite(other) else self._divided(other)

    def __eq__(self, other: Any) -> Any:
        return False if _is_infinite(other) else self._equal(other)

    def __ne__(self, other: Any) -> Any:
        equal = self == other
        return ~equal if isinstance(equal, Real) else equal is False or equal

    def __pos__(self) -> Scalar:
        return self

    def __copy__(self) -> Scalar:
        return self

    def __deepcopy__(self, _: object) -> Scalar:
        return self

    def __format__(self, _: str) -> str:
        return "<traced>"

    def item(self) -> Scalar:
        return self

    copy = squeeze = sum = item

    def astype(self, kind: Any) -> Any:
        if np.issubdtype(kind, np.bool_):
            return self != 0
        return math.trunc(self) if np.issubdtype(kind, np.integer) else self * 1  # type: ignore[arg-type]


class Real(Scalar):
    """An expression of the time, the state and the parameters."""

    __slots__ = ("node", "recorder")

    def __init__(self, recorder: Recorder, node: Node) -> None:
        self.recorder, self.node = recorder, node

    __mod__, __rmod__ = _both_ways(_operation("mod"))
    __floordiv__, __rfloordiv__ = _both_ways(lambda a, b: (a / b).__floor__())
    __divmod__, __rdivmod__ = _both_ways(lambda a, b: (a // b, a % b))
    __and__, __rand__ = _both_ways(lambda a, b: _operation("&")(a.truth(), b.truth()))
    __or__, __ror__ = _both_ways(lambda a, b: _operation("|")(a.truth(), b.truth()))
    __xor__, __rxor__ = _both_ways(lambda a, b: (a & ~b) | (~a & b))
    _below, _above = _both_ways(_operation("<"))

    def __lt__(self, other: Any) -> Any:
        return other > 0 if _is_infinite(other) else self._below(other)

    def __gt__(self, other: Any) -> Any:
        return other < 0 if _is_infinite(other) else self._above(other)

    def __le__(self, other: Any) -> Any:
        return _negated(self.__gt__(other))

    def __ge__(self, other: Any) -> Any:
        return _negated(self.__lt__(other))

    def __invert__(self) -> Real:
        return self.recorder.apply("not", self.truth())

    def __neg__(self) -> Real:
        return self.recorder.apply("neg", self)

    def __abs__(self) -> Real:
        return self.recorder.apply("abs", self)

    def __floor__(self) -> Real:
        return self.recorder.apply("flr", self)

    def __ceil__(self) -> Real:
        return -(-self).__floor__()

    def __trunc__(self) -> Real:
        return self.recorder.apply("if", self < 0, self.__ceil__(), self.__floor__())

    def __round__(self, digits: int | None = None) -> Any:
        unit = Fraction(10) ** -(digits or 0)
        shifted = self / unit + Fraction(1, 2)
        # A tie goes to the even neighbour.
        return (shifted.__floor__() - (shifted % 2 == 1)) * unit

    def truth(self) -> Real:
        """1 where this is not 0, and else 0."""
        is_condition = self.node.op in CONDITIONS
        return self if is_condition else self.recorder.apply("not", self == 0)

    def __bool__(self) -> bool:
        if self.node.is_moving:
            return self.recorder.path.decide(self.truth().node)
        return bool(self._value(""))

    def __float__(self) -> float:
        return float(
            self._value(
                "a value that depends on the state or the time is turned into a plain float. "
                "Use a function of `numpy` or `math` on it, and keep it in a list or in an array "
                "that the function makes itself, as by `np.zeros_like(y)`"
            )
        )

    def __index__(self) -> int:
        value = self._value(
            "a value that depends on the state or the time is used as an integer. "
            "For a table, write `np.interp`, `np.select` or `if`; for an array that is filled in, "
            "give it a dtype of float"
        )
        return int(value)

    def _value(self, otherwise: str) -> Fraction:
        if self.node.number is not None:
            return self.node.number
        if self.node.is_moving:
            raise Refusal(otherwise)
        raise NeedsValues({node.name for node in reach([self.node]) if node.name})

    def _sympy_(self) -> Any:
        import sympy

        symbol = sympy.Dummy(real=True)
        self.recorder.lent[symbol] = self.node
        return symbol

    @property
    def real(self) -> Real:
        return self

    @property
    def imag(self) -> Real:
        return self.recorder.real(0)

    def conjugate(self) -> Real:
        return self

    conj = conjugate

    def exp(self) -> Real:
        return self.recorder.apply("exp", self)


class Condition(Real):
    """A boolean. NumPy's add as `or`, and Python's as numbers; a function may be given either."""

    __slots__ = ()

    def __add__(self, other: Any) -> Any:
        total = Real.__add__(self, other)
        if not isinstance(other, Condition):
            return total
        agreed = self.recorder.apply("if", self & other, math.nan, total)
        return Condition(self.recorder, agreed.node)

    def __mul__(self, other: Any) -> Any:
        product = Real.__mul__(self, other)
        return Condition(self.recorder, product.node) if isinstance(other, Condition) else product


def _negated(answer: Any) -> Any:
    if isinstance(answer, Real):
        return ~answer
    return answer if answer is NotImplemented else not answer


class Complex(Scalar):
    """A pair of expressions."""

    __slots__ = ("imag", "real", "recorder")

    def __init__(self, real: Real, imag: Real) -> None:
        self.recorder, self.real, self.imag = real.recorder, real, imag

    def __neg__(self) -> Complex:
        return Complex(-self.real, -self.imag)

    def __abs__(self) -> Real:
        return self.recorder.apply("sqrt", self.real**2 + self.imag**2)

    def __bool__(self) -> bool:
        return bool(self != 0)

    def __complex__(self) -> complex:
        return complex(float(self.real), float(self.imag))

    def conjugate(self) -> Complex:
        return Complex(self.real, -self.imag)

    conj = conjugate

    def exp(self) -> Complex:
        size, apply = self.real.exp(), self.recorder.apply
        return Complex(size * apply("cos", self.imag), size * apply("sin", self.imag))

    def log(self) -> Complex:
        apply = self.recorder.apply
        return Complex(apply("ln", abs(self)), apply("atan2", self.imag, self.real))


numbers.Real.register(Real)
numbers.Complex.register(Complex)
