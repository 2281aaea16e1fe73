"""Stand-ins for Python's and SciPy's own objects, which work on traced values too."""

from __future__ import annotations

import builtins
import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from . import functions
from .algorithms import each, objects, piece
from .arrays import call, call_ufunc, is_traced, lifted, lowered
from .scalars import Complex, Real, Scalar
from .signals import Refusal


class Routine:
    """A library's function."""

    def __init__(self, routine: Any) -> None:
        self._routine = routine

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return call(self._routine, args, kwargs)

    def __getattr__(self, name: str) -> Any:
        if name in ("reduce", "accumulate", "reduceat", "outer", "at"):
            return lambda *args, **kwargs: call_ufunc(self._routine, name, args, kwargs)
        return getattr(self._routine, name)


class _NumberType(type):
    """A type such as `float`, which lets a traced value through and counts it as its own."""

    stands_for: type[Any]

    def __call__(cls, *args: Any) -> Any:
        if not is_traced(args):
            return cls.stands_for(*lowered(args))
        first = lifted(objects(args[0]))[()]
        if issubclass(cls.stands_for, int | np.integer):
            return math.trunc(first.item())
        value = first + 1j * args[1] if len(args) > 1 else first
        return value if issubclass(cls.stands_for, np.generic) else value.item()

    def __instancecheck__(cls, value: Any) -> bool:
        if isinstance(value, Scalar):
            return issubclass(cls.stands_for, complex if isinstance(value, Complex) else float)
        return isinstance(value, cls.stands_for)

    def __getattr__(cls, name: str) -> Any:
        return np.dtype(cls.stands_for) if name == "dtype" else getattr(cls.stands_for, name)


def _extreme(plain: Callable[..., Any], traced: Callable[..., Any]) -> Callable[..., Any]:
    def extreme(*args: Any, **kwargs: Any) -> Any:
        values = list(args[0] if len(args) == 1 else args)
        is_real = all(isinstance(value, Real | int | float) for value in values)
        if is_real and is_traced(values) and "key" not in kwargs:
            return traced(*values)
        return plain(values, **kwargs)

    return extreme


def _vectorize(function: Any, **_: Any) -> Any:
    return lambda *args: lifted(each(function, *args))


#: By the `id` of what each stands for.
REPLACEMENTS: dict[int, Any] = {
    id(kind): _NumberType(kind.__name__, (), {"stands_for": kind})
    for kind in (float, int, complex, np.float64, np.complex128)
} | {
    id(max): _extreme(max, functions.maximum),
    id(min): _extreme(min, functions.minimum),
    id(print): lambda *args, **kwargs: None,
    id(np.vectorize): _vectorize,
}
BUILTINS = {name: REPLACEMENTS.get(id(value), value) for name, value in vars(builtins).items()}


class Sparse:
    """A sparse matrix of SciPy's."""

    __array_ufunc__ = None

    def __init__(self, matrix: Any) -> None:
        self._matrix = matrix

    def __matmul__(self, other: Any) -> Any:
        if not is_traced(other):
            return self._plain("__matmul__", other)
        entries, other = self._matrix.tocoo(), objects(other)
        product = np.zeros((entries.shape[0], *other.shape[1:]), dtype=object)
        for row, column, entry in zip(entries.row, entries.col, entries.data, strict=True):
            product[row] += other[column] * entry.item()
        return lifted(product)

    dot = __matmul__

    def __rmatmul__(self, other: Any) -> Any:
        return (self.T @ lifted(objects(other)).T).T

    def __mul__(self, other: Any) -> Any:
        is_product = np.ndim(other) > 0 and type(self._matrix).__name__.endswith("matrix")
        return self @ other if is_product else self._plain("__mul__", other)

    def __neg__(self) -> Any:
        return Sparse(-self._matrix)

    def _plain(self, method: str, other: Any) -> Any:
        other = other._matrix if isinstance(other, Sparse) else other
        other = float(other) if isinstance(other, Real) else lowered(other)
        return of_scipy(result := getattr(self._matrix, method)(other)) or lifted(result)

    __rmul__ = functools.partialmethod(_plain, "__rmul__")
    __add__ = functools.partialmethod(_plain, "__add__")
    __sub__ = functools.partialmethod(_plain, "__sub__")
    __truediv__ = functools.partialmethod(_plain, "__truediv__")

    def __getattr__(self, name: str) -> Any:
        value = getattr(self._matrix, name)
        return of_scipy(value) or (Routine(value) if callable(value) else value)


def _spline(spline: Any, x: Any) -> Any:
    """A `PPoly`, such as a `CubicSpline`, with its stored coefficients."""
    knots = spline.x.tolist()
    if spline.extrapolate == "periodic":
        x = knots[0] + (x - knots[0]) % (knots[-1] - knots[0])

    def component(terms: Any) -> Any:
        def polynomial(k: int) -> Any:
            return functools.reduce(
                lambda total, c: total * (x - knots[k]) + c, terms[:, k].tolist()
            )

        inside = piece(x, knots[1:-1], polynomial)
        is_outside = (x < knots[0]) | (x > knots[-1])
        return inside if spline.extrapolate else functions.choose(is_outside, math.nan, inside)

    shape = spline.c.shape[2:]
    values = [component(spline.c[(..., *index)]) for index in np.ndindex(shape)]
    return objects(values).reshape(shape)[()]


def _table(table: Any, x: Any) -> Any:
    """An `interp1d` of one column."""
    knots, values = table.x.tolist(), [x.recorder.real(value) for value in table.y.flat]
    exact = [x.recorder.real(knot) for knot in knots]

    def line(k: int) -> Any:
        slope = (values[k + 1] - values[k]) / (exact[k + 1] - exact[k])
        return values[k] + (x - exact[k]) * slope

    kind = table._kind if table.y.ndim == 1 else "of several columns"
    if kind == "linear":
        inside = piece(x, knots[1:-1], line)
    elif kind == "previous":
        inside = piece(x, knots[1:], values.__getitem__)
    elif kind == "next":
        inside = piece(x, knots[:-1], values.__getitem__, is_left=True)
    else:
        raise Refusal(f"this `interp1d` ({kind}) is not traced. Use `np.interp` or `CubicSpline`")
    if isinstance(table.fill_value, str):
        return inside
    below, above = np.broadcast_to(np.ravel(table.fill_value), 2)
    return functions.choose(x < knots[0], below, functions.choose(x > knots[-1], above, inside))


def of_scipy(value: Any) -> Any:
    """The stand-in for a sparse matrix or an interpolant; or None."""
    kinds = {kind.__name__ for kind in type(value).__mro__ if kind.__module__.startswith("scipy.")}
    if not kinds:
        return None
    if hasattr(value, "tocoo"):
        return Sparse(value)
    if not kinds & {"PPoly", "interp1d"}:
        return None
    at = functools.partial(_spline if "PPoly" in kinds else _table, value)

    def evaluate(x: Any) -> Any:
        return at(x) if isinstance(x, Real) else lifted(value(lowered(x)))

    return lambda x: evaluate(x) if np.ndim(x) == 0 else lifted(objects([*map(evaluate, x)]))
