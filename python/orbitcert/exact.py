"""Writes Python's numbers for the model language, with no rounding."""

from __future__ import annotations

import numbers
from decimal import Decimal
from fractions import Fraction
from typing import Any

from .errors import Error

#: A decimal with more digits than this is harder to read than what it stands for.
SHORT = 12


def written(value: Any) -> str:
    """A float is that double. Text, such as "0.1" or "2*pi", is already exact."""
    if isinstance(value, str):
        return value
    exact = _fraction(value)
    if exact.denominator == 1 and abs(exact) < 10**SHORT:
        return str(exact)
    if not 2.0**-1074 <= abs(exact) < 2.0**1023 * (2 - 2.0**-52):
        return str(exact)
    nearest = float(exact)
    if Fraction(decimal := f"{nearest:.{SHORT}g}") == exact:
        return decimal
    return nearest.hex() if nearest == exact else str(exact)


def _fraction(value: Any) -> Fraction:
    try:
        if isinstance(value, numbers.Rational):
            return Fraction(int(value.numerator), int(value.denominator))
        if isinstance(value, Decimal) or hasattr(value, "as_integer_ratio"):
            return Fraction(*value.as_integer_ratio())
        if getattr(value, "ndim", None) == 0 and value.item() is not value:
            return _fraction(value.item())
        if getattr(value, "is_Float", False):
            import sympy

            return _fraction(sympy.Rational(value))
    except (OverflowError, ValueError):
        raise Error(f"{value!r} is not a finite number") from None
    raise Error(f"{value!r} is not a real number")
