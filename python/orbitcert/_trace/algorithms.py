"""The functions of whole arrays that NumPy cannot compute on objects.

Each takes plain arrays of objects, of which at least one is traced, and is exact.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from .functions import choose, cos, maximum, minimum, pi, recorder_of, sin, sqrt
from .scalars import Complex, Scalar
from .signals import Refusal

#: Up to this size a system is solved by determinants, which need no pivot.
CRAMER = 4
#: A determinant has 2^n minors.
MAX_DETERMINANT = 12


def objects(value: Any) -> Any:
    return np.asarray(value, dtype=object)


def each(function: Callable[..., Any], *arrays: Any) -> Any:
    return np.frompyfunc(function, len(arrays), 1)(*map(objects, arrays))


def _all_traced(*arrays: Any) -> list[Any]:
    """With the constants traced too, arithmetic among them is not rounded."""
    recorder = recorder_of(*(value for array in arrays for value in objects(array).flat))
    return [objects(each(recorder.scalar, array)) for array in arrays]


def piece(
    x: Any, knots: Sequence[float], value: Callable[[int], Any], is_left: bool = False
) -> Any:
    """`value(k)` where k knots are at or below x, by bisection; `is_left` leaves out the `at`."""

    def between(first: int, last: int) -> Any:
        if first == last:
            return value(first)
        middle = (first + last) // 2
        is_before = x <= knots[middle] if is_left else x < knots[middle]
        return choose(is_before, between(first, middle), between(middle + 1, last))

    return between(0, len(knots))


def interp(
    x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None, period: Any = None
) -> Any:
    knots = [float(knot) for knot in xp]
    if period is not None or knots != sorted(knots):
        raise Refusal(
            "`np.interp` needs rising knots, and no `period`. Write `t % period` for that"
        )
    x, xp, fp = _all_traced(x, knots, fp)

    def at(x: Any) -> Any:
        def line(k: int) -> Any:
            if k == 0:
                return fp[0] if left is None else left
            if k == len(knots):
                return fp[-1] if right is None else choose(x > knots[-1], right, fp[-1])
            return fp[k - 1] + (x - xp[k - 1]) * ((fp[k] - fp[k - 1]) / (xp[k] - xp[k - 1]))

        return piece(x, knots, line)

    return each(at, x)


def select(conditions: Sequence[Any], choices: Sequence[Any], default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(conditions, choices, strict=True))):
        default = each(choose, condition, choice, default)
    return default


def piecewise(x: Any, conditions: Any, pieces: Sequence[Any]) -> Any:
    conditions = conditions if isinstance(conditions, list | tuple) else [conditions]
    values = [part(x) if callable(part) else part for part in pieces]
    default = values.pop() if len(values) > len(conditions) else 0
    return select(conditions[::-1], values[::-1], default)


def norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    (x,) = _all_traced(x)
    is_matrix = x.ndim > 1 and not isinstance(axis, int)
    if is_matrix and ord not in (None, "fro"):
        raise Refusal("the only norm of a matrix that can be traced is Frobenius's")
    sizes, how = objects(each(abs, x)), {"axis": axis, "keepdims": keepdims}
    if ord in (None, "fro", 2):
        return each(sqrt, np.sum(sizes**2, **how))
    if math.isinf(ord):
        return np.frompyfunc(maximum if ord > 0 else minimum, 2, 1).reduce(sizes, **how)
    return np.sum(sizes**ord, **how) ** (1 / Fraction(ord))


def det(matrix: Any) -> Any:
    (matrix,) = _all_traced(matrix)
    if matrix.ndim != 2 or not len(matrix) == len(matrix.T) <= MAX_DETERMINANT:
        raise Refusal(f"a determinant is traced for one matrix of up to {MAX_DETERMINANT} rows")
    return _determinant(matrix)


def _determinant(matrix: Any) -> Any:
    @functools.cache
    def minor(columns: tuple[int, ...]) -> Any:
        total = 0 if columns else 1
        for k, column in enumerate(columns):
            term = matrix[-len(columns), column] * minor(columns[:k] + columns[k + 1 :])
            total = total - term if k % 2 else total + term
        return total

    return minor(tuple(range(len(matrix))))


def solve(a: Any, b: Any, check_finite: bool = True) -> Any:
    a, b = _all_traced(a, b)
    size = len(a)
    if a.shape != (size, size) or len(b) != size:
        raise Refusal("only one square system can be solved at a time")
    sides = b.reshape(size, -1)
    return (_by_cramer if size <= CRAMER else _by_elimination)(a, sides).reshape(b.shape)


def _by_cramer(a: Any, sides: Any) -> Any:
    solution, whole = np.empty_like(sides), _determinant(a)
    for row, column in np.ndindex(sides.shape):
        replaced = a.copy()
        replaced[:, row] = sides[:, column]
        solution[row, column] = _determinant(replaced) / whole
    return solution


def _by_elimination(a: Any, sides: Any) -> Any:
    """Rows are swapped only for a pivot that is always 0. Where one vanishes, it is undefined."""
    size, rows = len(a), np.hstack([a, sides])

    def is_zero(entry: Any) -> bool:
        return bool(entry.real.node.number == entry.imag.node.number == 0)

    for k in range(size):
        live = [row for row in range(k, size) if not is_zero(rows[row, k])] or [k]
        for row in live[1:]:
            rows[row, k + 1 :] -= rows[live[0], k + 1 :] * (rows[row, k] / rows[live[0], k])
        rows[[k, live[0]]] = rows[[live[0], k]]
    for k in reversed(range(size)):
        rows[k, size:] -= rows[k, k + 1 : size] @ rows[k + 1 :, size:]
        rows[k, size:] /= rows[k, k]
    return rows[:, size:]


def gradient(values: Any, spacing: Any = 1) -> Any:
    values = objects(values)
    if values.ndim != 1 or np.ndim(spacing) != 0:
        raise Refusal("`np.gradient` is traced along one axis with one spacing. Write it by slices")
    inner = (values[2:] - values[:-2]) / 2
    return np.concatenate([np.diff(values[:2]), inner, np.diff(values[-2:])]) / spacing


def _fourier(values: Any, direction: int, count: int | None = None) -> Any:
    (values,) = _all_traced(values)
    if values.ndim != 1:
        raise Refusal("a Fourier transform is traced for one vector at a time")
    size, recorder = len(values), values[0].recorder
    roots: list[Any] = []
    for k in range(size):
        turn = Fraction(direction * k, size)
        angle, quarters = 2 * turn * pi(values[0]), 4 * turn
        is_axis = quarters.denominator == 1
        root = [1, 1j, -1, -1j][int(quarters) % 4] if is_axis else Complex(cos(angle), sin(angle))
        roots.append(recorder.scalar(root))
    terms = [[roots[j * k % size] for j in range(size)] for k in range(count or size)]
    return objects(terms) @ values


def irfft(values: Any, n: int | None = None) -> Any:
    size = n or 2 * len(values) - 2
    half = [*values, *[0] * size][: size // 2 + 1]
    mirror = [value.conjugate() for value in half[1 : (size + 1) // 2]]
    return each(lambda z: z.real / size, _fourier(half + mirror[::-1], 1))


def _is_complex(values: Any) -> bool:
    return any(isinstance(value, Complex | complex) for value in objects(values).flat)


def _sinc(x: Any) -> Any:
    if not isinstance(x, Scalar):
        return np.sinc(x)
    return choose(x == 0, 1, sin(pi(x) * x) / (pi(x) * x))


def _square_wave(t: Any, duty: Any = 0.5) -> Any:
    return each(lambda t: choose(t % math.tau < duty * 2 * math.pi, 1, -1), t)


def _sawtooth(t: Any, width: Any = 1) -> Any:
    def at(t: Any) -> Any:
        phase, rise = t % math.tau, float(width)
        up = phase / (math.pi * rise) - 1 if rise > 0 else 0
        down = (math.pi * (rise + 1) - phase) / (math.pi * (1 - rise)) if rise < 1 else 0
        return up if rise == 1 else choose(phase < rise * 2 * math.pi, up, down)

    return each(at, t)


def element(values: Any, index: Any) -> Any:
    """`values[index]` of a vector, for a whole number. It is undefined outside 0 to n - 1."""
    knots = [k - 0.5 for k in range(len(values) + 1)]
    return piece(index, knots, [math.nan, *values, math.nan].__getitem__)


def _variance(values: Any, axis: Any = None, ddof: int = 0) -> Any:
    values = objects(values)
    count = values.size if axis is None else values.shape[axis]
    deviations = values - values.sum(axis, keepdims=True) / count
    return np.sum(each(abs, deviations) ** 2, axis) / (count - ddof)


#: Routines whose names mean something else in NumPy, by package and name.
HOMONYMS: dict[tuple[str, str], Callable[..., Any]] = {
    ("scipy.signal", "square"): _square_wave,
    ("scipy.signal", "sawtooth"): _sawtooth,
    ("math", "remainder"): lambda a, b: a - b * round(a / b),
}

ALGORITHMS: dict[str, Callable[..., Any]] = {
    "interp": interp,
    "select": select,
    "piecewise": piecewise,
    "norm": norm,
    "dist": lambda p, q: norm(objects(p) - objects(q)),
    "fsum": sum,
    "det": det,
    "solve": solve,
    "inv": lambda matrix: solve(matrix, np.eye(len(matrix))),
    "gradient": gradient,
    "fft": lambda values: _fourier(values, -1),
    "ifft": lambda values: _fourier(values, 1) / len(values),
    "rfft": lambda values: _fourier(values, -1, len(values) // 2 + 1),
    "irfft": irfft,
    "iscomplexobj": _is_complex,
    "isrealobj": lambda values: not _is_complex(values),
    "sinc": lambda x: each(_sinc, x),
    "var": _variance,
    "std": lambda *args, **kwargs: each(sqrt, _variance(*args, **kwargs)),
    "isclose": lambda a, b, rtol=1e-5, atol=1e-8: each(
        lambda a, b: abs(a - b) <= atol + rtol * abs(b), a, b
    ),
}
