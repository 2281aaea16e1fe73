"""Check a barrier of docs/certificates.md for a polynomial flow, in rationals, for check.py."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from flint import fmpq, fmpq_mpoly, fmpq_poly

from ode import Invalid

Range: TypeAlias = tuple[fmpq, fmpq]
Vector: TypeAlias = Sequence[fmpq]


@dataclass(frozen=True)
class Step:
    """A step of the barrier. Its polynomials are in theta, and each pair is for its two ends."""

    times: Range
    curve: Sequence[fmpq_poly]
    residual: Sequence[fmpq_poly]
    tube: tuple[Vector, Vector]
    dual: tuple[Vector, Vector]


@dataclass(frozen=True)
class Ball:
    """The residuals that are to be excluded: the largest of each component, and of a product."""

    reach: Vector
    support: Callable[[Vector], fmpq]


def euclidean(level: fmpq, dimension: int) -> Ball:
    def support(dual: Vector) -> fmpq:
        square = sum((x * x for x in dual), fmpq(0))
        return level * fmpq(math.isqrt(int(square.p * square.q) << 128) + 1, int(square.q) << 64)

    return Ball([level] * dimension, support)


def scaled(level: fmpq, scales: Vector) -> Ball:
    reach = [level * scale for scale in scales]
    return Ball(reach, lambda dual: dot(reach, [abs(x) for x in dual]))


def dot(a: Vector, b: Vector) -> fmpq:
    return sum((x * y for x, y in zip(a, b, strict=True)), fmpq(0))


def size(x: Range) -> fmpq:
    return max(-x[0], x[1])


def times(x: Range, y: Range) -> Range:
    corners = [a * b for a in x for b in y]
    return min(corners), max(corners)


def total(ranges: Sequence[Range]) -> Range:
    return sum((x[0] for x in ranges), fmpq(0)), sum((x[1] for x in ranges), fmpq(0))


def power(x: Range, exponent: int) -> Range:
    ends = sorted(end**exponent for end in x)
    return fmpq(0) if exponent > 0 and exponent % 2 == 0 and x[0] < 0 < x[1] else ends[0], ends[1]


def term_by_term(p: fmpq_mpoly, box: Sequence[Range]) -> Range:
    terms = []
    for exponents, coefficient in p.terms():
        term = (coefficient, coefficient)
        for side, exponent in zip(box, exponents, strict=True):
            term = times(term, power(side, int(exponent)))
        terms.append(term)
    return total(terms)


def on_box(p: fmpq_mpoly, box: Sequence[Range]) -> Range:
    """The common part of two bounds: as p is written, and expanded about the centre."""
    moved = [x + (lo + hi) / 2 for x, (lo, hi) in zip(p.context().gens(), box, strict=True)]
    centred = term_by_term(p.compose(*moved), [((lo - hi) / 2, (hi - lo) / 2) for lo, hi in box])
    plain = term_by_term(p, box)
    return max(plain[0], centred[0]), min(plain[1], centred[1])


def on_step(p: fmpq_poly) -> Range:
    """The least and the greatest Bernstein coefficient."""
    degree = max(p.degree(), 0)
    shifted = fmpq_poly([p[degree - j] for j in range(degree + 1)])(fmpq_poly([1, 1]))
    coefficients = [shifted[j] / math.comb(degree, j) for j in range(degree + 1)]
    return min(coefficients), max(coefficients)


def defect(p: fmpq_poly) -> fmpq:
    centred = p(fmpq_poly([1, 1]) / 2)
    return min(size(on_step(p)), sum((abs(c) for c in centred.coeffs()), fmpq(0)))


def cost(field: Sequence[fmpq_mpoly], step: Step, ball: Ball) -> fmpq:
    """Confirm a step's tube, and return all that the step can add to the weighted miss."""
    h, variables = step.times[1] - step.times[0], range(len(field))
    radius = [max(pair) for pair in zip(*step.tube, strict=True)]
    box = [(lo - w, hi + w) for (lo, hi), w in zip(map(on_step, step.curve), radius, strict=True)]
    box.append((min(step.times), max(step.times)))
    slopes = [[on_box(h * f.derivative(j), box) for j in variables] for f in field]
    defects = [abs(h) * defect(r) for r in step.residual]
    for i in variables:
        rates = [slope[1] if j == i else size(slope) for j, slope in enumerate(slopes[i])]
        room = step.tube[1][i] - step.tube[0][i] - abs(h) * ball.reach[i] - defects[i]
        if not all(tube[i] > 0 and dot(rates, tube) < room for tube in step.tube):
            raise Invalid("a barrier's tube is not shown to hold every curve")

    def leak(j: int, dual: Vector) -> fmpq:
        change = step.dual[1][j] - step.dual[0][j]
        parts = [times(slopes[i][j], (dual[i], dual[i])) for i in variables]
        return size(total([(change, change), *parts]))

    leaks = [max(leak(j, dual) for dual in step.dual) for j in variables]
    weights = [max(abs(a), abs(b)) for a, b in zip(*step.dual, strict=True)]
    forced = abs(h) * (ball.support(step.dual[0]) + ball.support(step.dual[1])) / 2
    return forced + dot(weights, defects) + dot(leaks, radius)


def confirm(field: Sequence[fmpq_mpoly], steps: Sequence[Step], end: Vector, ball: Ball) -> None:
    """Return if no curve from the barrier's start to `end` has its residual within `ball`."""
    most = sum((cost(field, step, ball) for step in steps), fmpq(0))
    miss = [y - u(1) for y, u in zip(end, steps[-1].curve, strict=True)]
    is_outside = any(abs(x) > w for x, w in zip(miss, steps[-1].tube[1], strict=True))
    if not is_outside and dot(steps[-1].dual[1], miss) <= most:
        raise Invalid("a barrier does not show its lower bound")
