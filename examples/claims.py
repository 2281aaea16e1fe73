"""Reads the values of a claim strictly, for check.py."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
from flint import fmpq
from numpy.typing import NDArray

from ode import Invalid

Object: TypeAlias = dict[str, Any]
Arrays: TypeAlias = dict[str, NDArray[np.float64]]


def require(condition: object, reason: str) -> None:
    if not condition:
        raise Invalid(reason)


def fields(value: Any, required: Iterable[str], optional: Iterable[str] = ()) -> Object:
    """An object with just these keys, less the optional ones that are null."""
    require(isinstance(value, dict), f"{value!r} is no object")
    missing, unknown = set(required) - set(value), set(value) - {*required, *optional}
    require(not missing, f"missing keys {sorted(missing)}")
    require(not unknown, f"unknown keys {sorted(unknown)}")
    return {key: item for key, item in value.items() if item is not None or key in required}


def rational(number: Any) -> fmpq:
    require(isinstance(number, float) and math.isfinite(number), f"{number!r} is no finite number")
    return fmpq(*number.as_integer_ratio())


def bound(number: Any, toward: float) -> fmpq:
    """The next double, which is stricter than every decimal that reads as this one."""
    return fmpq(0) if rational(number) == 0 else rational(math.nextafter(number, toward))


def same(claimed: Any, true: Any) -> bool:
    """Equality of JSON values, under which `true` is not 1."""
    if isinstance(true, dict):
        return all(same(fields(claimed, true)[key], true[key]) for key in true)
    if isinstance(true, list):
        is_alike = isinstance(claimed, list) and len(claimed) == len(true)
        return is_alike and all(map(same, claimed, true))
    return not isinstance(claimed, bool) and bool(claimed == true)


def confirm(claim: Object, facts: Object) -> None:
    for key, fact in facts.items():
        require(key not in claim or same(claim[key], fact), f"`{key}` is wrong")


def verdict(lower: float, upper: float, limit: float) -> str:
    return "refuted" if lower > limit else "undecided" if upper > limit else "proved"
