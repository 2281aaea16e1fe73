"""Reads the polynomials of SciPy's dense output."""

from __future__ import annotations

from typing import Any

import numpy as np

from .errors import Error

#: So many steps are compared with SciPy's own evaluation.
COMPARED = 8

#: The c, r and s of each method's c0 + (t - r0)/s0 * (c1 + (t - r1)/s1 * (c2 + ...)).
Nested = tuple[Any, Any, Any]


#: The attribute that holds the coefficients, for each of SciPy's classes.
COEFFICIENTS = {
    "RkDenseOutput": "Q",
    "RadauDenseOutput": "Q",
    "Dop853DenseOutput": "F",
    "BdfDenseOutput": "D",
    "LsodaDenseOutput": "yh",
}


def _nested(kind: str, pieces: list[Any]) -> Nested:
    """For pieces of one degree. Roots count from the step's start, and the rows supply c0."""

    def stacked(name: str) -> Any:
        return np.array([getattr(piece, name) for piece in pieces]).reshape(len(pieces), -1)

    terms = np.array([getattr(piece, COEFFICIENTS[kind]) for piece in pieces])
    if kind == "BdfDenseOutput":
        return terms[:, 1:], stacked("t_shift") - stacked("t_old"), stacked("denom")
    h = stacked("h")
    if kind == "Dop853DenseOutput":
        is_odd = np.arange(terms.shape[1]) % 2
        return terms, h * is_odd, h * (1 - 2 * is_odd)
    terms = terms.transpose(0, 2, 1)
    if kind == "LsodaDenseOutput":
        return terms[:, 1:], stacked("t") - stacked("t_old"), h
    return terms * h[..., None] if kind == "RkDenseOutput" else terms, 0.0, h


def _padded(pieces: list[Any]) -> Nested:
    """The same for all pieces, at the highest degree."""
    kind = type(pieces[0]).__name__
    if kind not in COEFFICIENTS or len(set(map(type, pieces))) > 1:
        raise Error(f"the dense output `{kind}` is not one of SciPy's; use another interpolant")
    sizes = np.array([getattr(piece, COEFFICIENTS[kind]).size for piece in pieces])
    groups = [np.flatnonzero(sizes == size) for size in np.unique(sizes)]
    forms = [_nested(kind, [pieces[k] for k in group.tolist()]) for group in groups]
    highest = forms[-1][0]
    shape = (len(pieces), max(2, highest.shape[1]))
    padded = np.zeros((*shape, highest.shape[2]), highest.dtype), np.zeros(shape), np.ones(shape)
    for group, form in zip(groups, forms, strict=True):
        for whole, part in zip(padded, form, strict=True):
            whole[group, : form[0].shape[1]] = part
    return padded


def _constants(pieces: list[Any]) -> Any:
    kind = type(pieces[0]).__name__
    if kind == "BdfDenseOutput":
        return np.array([piece.D[0] for piece in pieces])
    return np.array([p.yh[:, 0] if kind == "LsodaDenseOutput" else p.y_old for p in pieces])


def polynomials(dense: Any) -> tuple[Any, Any]:
    """q for each step, term and variable: the part of SciPy's curve that is 0 at both rows.

    With it come the curve's own values at the start and at the end of each step.
    """
    terms, roots, scales = _padded(dense.interpolants)
    steps, degree, size = terms.shape
    # In s = 2 theta - 1, each factor is slope * s + offset.
    half = np.diff(dense.ts)[:, None] / 2
    slopes, offsets = (half / scales).T.copy(), ((half - roots) / scales).T.copy()
    powers = np.zeros((degree + 1, size, steps), terms.dtype)
    for j in reversed(range(degree)):
        powers[0] += terms[:, j].T
        raised = slopes[j] * powers[: degree - j]
        powers[: degree - j] *= offsets[j]
        powers[1 : degree - j + 1] += raised
    even, odd = _constants(dense.interpolants) + powers[::2].sum(0).T, powers[1::2].sum(0).T
    # Division by theta (1 - theta) = (1 - s^2)/4 leaves a straight line, which the rows fix.
    for j in reversed(range(2, degree - 1)):
        powers[j] += powers[j + 2]
    return np.ascontiguousarray(-4 * powers[2:].transpose(2, 0, 1)), np.array(
        [even - odd, even + odd]
    )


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
