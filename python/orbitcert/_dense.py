"""Reads the polynomials of SciPy's dense output."""

from __future__ import annotations

from typing import Any

import numpy as np

from .errors import Error

#: So many steps are compared with SciPy's own evaluation.
COMPARED = 16

#: The c, r and s of each method's c0 + (t - r0)/s0 * (c1 + (t - r1)/s1 * (c2 + ...)).
Nested = tuple[Any, Any, Any]


def _nested(piece: Any) -> Nested:
    """The roots are counted from the start of the step, and c0 is left out: the rows supply it."""
    kind = type(piece).__name__
    if kind in ("RkDenseOutput", "RadauDenseOutput"):
        terms = piece.Q.T * piece.h if kind == "RkDenseOutput" else piece.Q.T
        return terms, 0.0, piece.h
    if kind == "Dop853DenseOutput":
        h = piece.h
        return piece.F, (0, h, 0, h, 0, h, 0), (h, -h, h, -h, h, -h, h)
    if kind == "BdfDenseOutput":
        return piece.D[1:], piece.t_shift - piece.t_old, piece.denom
    if kind == "LsodaDenseOutput":
        return piece.yh.T[1:], piece.t - piece.t_old, piece.h
    raise Error(f"the dense output `{kind}` is not one of SciPy's; use another interpolant")


def polynomials(dense: Any) -> Any:
    """q for each step, term and variable: the part of SciPy's curve that is 0 at both rows."""
    forms = [_nested(piece) for piece in dense.interpolants]
    degree, first = max(2, *(len(form[0]) for form in forms)), forms[0][0]
    terms = np.zeros((len(forms), degree, first.shape[1]), first.dtype)
    roots, scales = np.zeros((len(forms), degree)), np.ones((len(forms), degree))
    for k, (own, root, scale) in enumerate(forms):
        terms[k, : len(own)], roots[k, : len(own)], scales[k, : len(own)] = own, root, scale
    # In s = 2 theta - 1, each factor is slope * s + offset.
    half = np.diff(dense.ts)[:, None] / 2
    slopes, offsets = (half / scales)[..., None, None], ((half - roots) / scales)[..., None, None]
    powers = np.zeros((len(forms), degree + 1, first.shape[1]), first.dtype)
    for j in reversed(range(degree)):
        powers[:, 0] += terms[:, j]
        powers = offsets[:, j] * powers + slopes[:, j] * np.roll(powers, 1, axis=1)
    # Division by theta (1 - theta) = (1 - s^2)/4 leaves a straight line, which the rows fix.
    for j in reversed(range(2, degree - 1)):
        powers[:, j] += powers[:, j + 2]
    return np.ascontiguousarray(-4 * powers[:, 2:])


def departure(dense: Any, y: Any, q: Any) -> float:
    """An estimate of how far the curve with these rows and terms is from SciPy's."""
    worst = 0.0
    for k in range(0, len(q), len(q) // COMPARED + 1):
        start, end = dense.ts[k : k + 2]
        times = np.linspace(start, end, 5)
        theta = ((times - start) / (end - start))[:, None]
        bulge = theta * (1 - theta) * (((2 * theta - 1) ** np.arange(q.shape[1])) @ q[k])
        ours = (1 - theta) * y[k] + theta * y[k + 1] + bulge
        worst = max(worst, np.abs(ours - dense.interpolants[k](times).T).max())
    return float(worst)
