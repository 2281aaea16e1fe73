"""Takes a trajectory in the forms that solvers return."""

from __future__ import annotations

import itertools
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from . import _dense
from .errors import Error
from .results import Solution

FORMS = "give a result of solve_ivp, a pair (t, y) with a row of y for each time, or a file"
#: A curve that departs from SciPy's by more than this share of the state is another.
ROUNDING = 1e-12


@dataclass
class Rows:
    """Times, a state for each, and the polynomials between them if they are to be certified."""

    t: Any
    y: Any
    q: Any = None
    #: Whether they come from a solver that calls f(t, y).
    is_time_first: bool = False

    @property
    def real(self) -> Any:
        """The states, with each complex component as two real ones."""
        return self.y.view(float)

    def packed(self) -> tuple[bytes, bytes, bytes]:
        return self.t.tobytes(), self.y.tobytes(), b"" if self.q is None else self.q.tobytes()


def rows_of(trajectory: Any, *, is_native: bool = False, is_map: bool = False) -> Rows:
    if isinstance(trajectory, list) and trajectory and all(map(_is_result, trajectory)):
        return _joined([rows_of(part, is_native=is_native) for part in trajectory])
    if _is_result(trajectory) and not getattr(trajectory, "success", True):
        warnings.warn(f"the solver stopped early: {trajectory.message}", stacklevel=4)
    dense = trajectory if hasattr(trajectory, "interpolants") else getattr(trajectory, "sol", None)
    if is_native or dense is trajectory:
        return _of_dense(trajectory, dense, is_native)
    if _is_result(trajectory):
        is_ours = isinstance(trajectory, Solution)
        rows = _checked(trajectory.t, trajectory.y if is_ours else np.transpose(trajectory.y))
        return replace(rows, is_time_first=not is_ours)
    if isinstance(trajectory, tuple | list) and len(trajectory) == 2 and np.ndim(trajectory[0]):
        if isinstance(trajectory, list) and np.shape(trajectory[0]) == np.shape(trajectory[1]):
            raise Error("this list may be two rows, or t and y; give an array, or a tuple (t, y)")
        return _of_pair(*trajectory)
    table = _numbers(trajectory, "the trajectory")
    if is_map and table.ndim:
        return _checked(np.arange(len(table)), table)
    if table.ndim != 2 or table.shape[1] < 2:
        raise Error(f"the trajectory has no times; {FORMS}")
    return _checked(table[:, 0], table[:, 1:])


def _is_result(value: Any) -> bool:
    """A pandas table may have columns t and y, and others too."""
    return hasattr(value, "t") and hasattr(value, "y") and not hasattr(value, "columns")


def _of_dense(result: Any, dense: Any, is_native: bool) -> Rows:
    if not hasattr(dense, "interpolants"):
        raise Error('`interpolant="native"` needs a result of solve_ivp with `dense_output=True`')
    has_steps = dense is not result and np.array_equal(result.t, dense.ts)
    rows = _checked(dense.ts, np.transpose(result.y if has_steps else dense(dense.ts)))
    rows.is_time_first = True
    if is_native:
        rows.q, ends = _dense.polynomials(dense)
        gap = max(
            _dense.departure(dense, rows.y, rows.q),
            np.abs(ends - [rows.y[:-1], rows.y[1:]]).max(),
        )
        if not gap <= ROUNDING * np.abs(rows.y).max():
            warnings.warn(
                f"this dense output misses the rows by about {gap:.0e}; the curve that "
                "is certified has a straight line added in each step, to meet them",
                stacklevel=5,
            )
    return rows


def _of_pair(t: Any, y: Any) -> Rows:
    if isinstance(y, tuple) and y and isinstance(y[-1], dict):  # odeint's, with `full_output`
        y = y[0]
    t, y = _numbers(t, "t"), _numbers(y, "y")
    if t.ndim == 2 and y.ndim == 1:
        t, y = y, t
    if y.ndim == 2 and 1 < len(y) == y.shape[1]:
        warnings.warn("y is square; each of its rows is taken for a state", stacklevel=6)
    is_transposed = y.ndim == 2 and t.ndim == 1 and len(y) != len(t) == y.shape[1]
    return _checked(t, y.T if is_transposed else y)


def _numbers(values: Any, name: str) -> Any:
    try:
        array = np.asarray(values)
        doubles = array.astype(complex if array.dtype.kind == "c" else float, order="C")
    except (TypeError, ValueError, OverflowError) as failure:
        raise Error(f"{name} is no array of numbers ({failure}); {FORMS}") from None
    is_wider = array.dtype.kind not in "fc" or array.dtype.char in "gG"
    array = array.astype(object) if array.dtype.kind in "iuUS" else array
    if np.ma.is_masked(values) or (is_wider and np.any((doubles != array) & np.isfinite(doubles))):
        raise Error(f"{name} has entries that are masked, or are no doubles; convert it first")
    return doubles


def _checked(t: Any, y: Any) -> Rows:
    t, y = _numbers(t, "t"), _numbers(y, "y")
    if t.ndim != 1 or t.dtype != float or y.ndim not in (1, 2) or len(y) != len(t) or not y.size:
        raise Error(f"t has the shape {t.shape}, and y {y.shape}; {FORMS}")
    y = y.reshape(len(t), -1)
    for row in np.flatnonzero(~(np.isfinite(t) & np.isfinite(y).all(axis=1)))[:1]:
        raise Error(f"row {row} of the trajectory is not finite; give the rows before it")
    return Rows(t, y)


def _joined(parts: list[Rows]) -> Rows:
    """Runs that each start at the time where the one before ended."""
    if len({part.y.shape[1] for part in parts}) > 1 or parts[0].q is not None:
        raise Error("runs are joined only if they have the same variables, and not for `native`")
    for before, after in itertools.pairwise(parts):
        if before.t[-1] != after.t[0]:
            raise Error(f"a run ends at t = {before.t[-1]}, and the next starts at {after.t[0]}")
    t, y = np.concatenate([p.t for p in parts]), np.concatenate([p.y for p in parts])
    return Rows(t, y, is_time_first=parts[0].is_time_first)
