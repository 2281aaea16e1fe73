"""The values of floating-point formats and posits in exact rationals, for check.py."""

from __future__ import annotations

import bisect
import functools
import math
import re
from typing import TypeAlias

from flint import fmpq

from ode import Unsupported

Value: TypeAlias = fmpq | float  # A float is an infinity, NaN or -0.


ALIASES = {"f16": "e5m10", "bf16": "e8m7", "f32": "e8m23", "f64": "e11m52"}
FINITE_FORMATS = {  # Fraction bits, bias, largest value, and whether overflow gives NaN
    "e4m3fn": (3, 7, fmpq(448), True),
    "e4m3fnuz": (3, 8, fmpq(240), True),
    "e4m3b11fnuz": (3, 11, fmpq(30), True),
    "e5m2fnuz": (2, 16, fmpq(57344), True),
    "e2m3fn": (3, 1, fmpq(15, 2), False),
    "e3m2fn": (2, 3, fmpq(28), False),
    "e2m1fn": (1, 1, fmpq(6), False),
}
TWO = fmpq(2)


class Floating:
    """A binary floating-point format."""

    def __init__(self, name: str) -> None:
        match = re.fullmatch(r"e([1-9][0-9]?)m([1-9][0-9]?)", ALIASES.get(name, name))
        self.overflow: Value
        if name in FINITE_FORMATS:
            self.bits, self.bias, self.largest, has_nan = FINITE_FORMATS[name]
            self.overflow = math.nan if has_nan else self.largest
        elif match and 2 <= int(match[1]) <= 11 and int(match[2]) <= 52:
            self.bits, self.bias = int(match[2]), 2 ** (int(match[1]) - 1) - 1
            self.largest, self.overflow = (2 - TWO**-self.bits) * TWO**self.bias, math.inf
        else:
            raise Unsupported(f"the format {name}")
        self.least_normal = TWO ** (1 - self.bias)

    def ulp(self, x: fmpq) -> fmpq:
        """2^(e - Y), with the e of x."""
        e = x.p.bit_length() - x.q.bit_length()
        e = 1 - self.bias if x == 0 else max(e - (abs(x) < TWO**e), 1 - self.bias)
        return TWO ** (e - self.bits)

    def around(self, size: fmpq) -> tuple[fmpq, fmpq, fmpq]:
        """A positive number rounded down, up and to nearest, as if there were no largest value."""
        ulp = self.ulp(size)
        down, up = (size / ulp).floor(), (size / ulp).ceil()
        rest = 2 * (size / ulp - down)
        return down * ulp, up * ulp, (up if rest > 1 or rest == 1 and up % 2 == 0 else down) * ulp


@functools.lru_cache(maxsize=2**17)
def posit(bits: int, pattern: int) -> fmpq:
    """The value of a positive pattern."""
    digits = f"{pattern:0{bits - 1}b}"
    run = len(digits) - len(digits.lstrip(digits[0]))
    rest = digits[run + 1 :].ljust(3, "0")
    exponent = 4 * (run - 1 if digits[0] == "1" else -run) + int(rest[:2], 2)
    return (1 + int(rest[2:], 2) * TWO ** (2 - len(rest))) * TWO**exponent


class Posit:
    """A posit format of the 2022 standard."""

    def __init__(self, bits: int) -> None:
        self.bits, self.patterns = bits, range(1, 2 ** (bits - 1))
        self.least_normal, self.largest = posit(bits, 1), posit(bits, self.patterns[-1])
        self.overflow: Value = math.nan

    def around(self, size: fmpq) -> tuple[fmpq, fmpq, fmpq]:
        """A positive number rounded down, up and to nearest."""
        size = min(max(size, self.least_normal), self.largest)
        pattern = bisect.bisect_right(self.patterns, size, key=lambda k: posit(self.bits, k))
        down = posit(self.bits, pattern)
        if down == size:
            return size, size, size
        up, tie = posit(self.bits, pattern + 1), posit(self.bits + 1, 2 * pattern + 1)
        return down, up, up if size > tie or size == tie and pattern % 2 == 1 else down


def named(name: str) -> Floating | Posit:
    match = re.fullmatch(r"posit([1-9][0-9]?)", name)
    return Posit(int(match[1])) if match and 6 <= int(match[1]) <= 32 else Floating(name)
