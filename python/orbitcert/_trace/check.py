"""Compares a traced model, as the prover reads its text, with the function that it came from."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..errors import Error
from .function import Subject

#: So many rows are compared at most, evenly spread.
MAX_ROWS = 1_000
#: So many of them are computed twice, which shows noise of any size.
REPEATED = 8
#: Values that agree to this share need no closer look.
AGREEMENT = 2.0**-48
#: Others may differ by so many times the rounding error that intervals show.
ROUNDINGS = 256


def check(subject: Subject, right_side: Any, t: Any, y: Any) -> None:
    """`y` has a row of real numbers for each time."""
    rows = np.unique(np.linspace(0, len(t) - 1, min(len(t), MAX_ROWS)).astype(int))
    t, y = t[rows], y[rows]
    with np.errstate(all="ignore"):
        theirs = _values(subject, t, y)
        some = slice(None, None, -(len(t) // REPEATED + 1))
        if not np.array_equal(theirs[some], _values(subject, t[some], y[some]), equal_nan=True):
            raise changing(subject)
        ours = np.frombuffer(right_side.values(t.tobytes(), y.tobytes())).reshape(y.shape)
        is_doubtful = ~(np.abs(ours - theirs) <= AGREEMENT * np.abs(ours))
        doubtful = np.flatnonzero(is_doubtful.any(axis=1))
        ranges = right_side.ranges(t[doubtful].tobytes(), y[doubtful].tobytes())
        low, high = np.frombuffer(ranges).reshape(len(doubtful), y.shape[1], 2).transpose(2, 0, 1)
        slack, found = ROUNDINGS * (high - low), theirs[doubtful]
        # A model that is undefined at a row is refused by the proof, with its cause.
        is_wrong = (
            is_doubtful[doubtful]
            & np.isfinite(slack)
            & ~((low - slack <= found) & (found <= high + slack))
        )
    for index, component in np.argwhere(is_wrong)[:1]:
        row = doubtful[index]
        raise subject.error(
            f"gives {float(theirs[row, component])!r} for component {component} at "
            f"t = {float(t[row])!r}, where its trace gives {float(ours[row, component])!r}. "
            "It may have hidden state or randomness, compute in single precision, or treat "
            "floats unlike other numbers. Make it depend on its arguments alone.",
            subject.suspect,
        )


def changing(subject: Subject) -> Error:
    return subject.error(
        "gives different values for the same time and state, so it has randomness or hidden "
        "state. Make it depend on its arguments alone: draw random numbers once, outside it, "
        "and pass them in `args`.",
        subject.suspect,
    )


def _values(subject: Subject, t: Any, y: Any) -> Any:
    """The function's own values, with NaN where it raises."""
    states = y.copy().view(complex if subject.is_complex else float)
    values = np.full_like(states, np.nan)
    times = t.tolist()
    shaped = states.reshape(len(times), *subject.shape)
    pairs = zip(*((times, shaped) if subject.signature.tfirst else (shaped, times)), strict=True)
    for row, pair in enumerate(pairs):
        try:
            value = subject.function(*pair, *subject.args)
        except Exception:
            continue
        try:
            values[row] = value
        except (TypeError, ValueError):
            values[row] = np.hstack([np.ravel(part) for part in value])
    return values.view(float)
