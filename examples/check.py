"""Check orbitcert certificates in exact rational arithmetic: python check.py FILE...

This is written from docs/certificates.md and shares no code with orbitcert. It knows `residual`
certificates of polynomial flows, and `audit` certificates of piecewise rational maps. It needs
python-flint and numpy, and ode.py and barrier.py beside it.

The exit status is 1 if a file is invalid; else 2 if one is unsupported; else 0.
"""

from __future__ import annotations

import hashlib
import io
import itertools
import json
import math
import re
import struct
import sys
import zipfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx, fmpq_poly, fmpz_poly
from numpy.typing import NDArray

import barrier
from ode import COMPARISONS, OPERATIONS, Invalid, Model, Node, Unsupported, exact

Object: TypeAlias = dict[str, Any]
Arrays: TypeAlias = dict[str, NDArray[np.float64]]
Value: TypeAlias = fmpq | float  # A float is an infinity, NaN or -0.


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


def is_negative_zero(x: Value) -> bool:
    return isinstance(x, float) and x == 0 and math.copysign(1, x) < 0


def is_finite(x: Value) -> bool:
    return not isinstance(x, float) or x == 0


def plain(x: Value) -> Value:
    """The same number, with no sign on zero."""
    return fmpq(0) if is_negative_zero(x) else x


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


# Residuals


def polynomial(node: Node, ring: fmpq_mpoly_ctx) -> fmpq_mpoly:
    if not node.leaves("variable"):
        return ring.constant(exact(node, {}))
    if node.op == "variable":
        return ring.gen(ring.names().index(node.value))
    if node.op in ("+", "-", "*", "unary -"):
        result: fmpq_mpoly = OPERATIONS[node.op](*(polynomial(arg, ring) for arg in node.args))
        return result
    if node.op in ("/", "^") and not node.args[1].leaves("variable"):
        left, right = polynomial(node.args[0], ring), exact(node.args[1], {})
        if node.op == "/":
            return left * (1 / right)
        if right.q == 1 and 0 <= right <= 64:
            return left ** int(right.p)
    raise Unsupported(f"a flow that uses `{node.op}` on a variable")


def vector_field(model: Model) -> list[fmpq_mpoly]:
    ring = fmpq_mpoly_ctx.get((*model.variables, "t"), "lex")
    field = [polynomial(node, ring) for node in model.equations()]
    if model.hamiltonian is not None:
        field = [(-1) ** i * field[0].derivative(i ^ 1) for i in range(len(model.variables))]
    return field


def along(f: fmpq_mpoly, point: Sequence[fmpq_poly]) -> fmpq_poly:
    """A polynomial of the variables and the time, on a curve."""
    total = fmpq_poly()
    for powers, coefficient in f.terms():
        factors = (x ** int(e) for x, e in zip(point, powers, strict=True))
        total += math.prod(factors, start=fmpq_poly([coefficient]))
    return total


class Curve:
    """The arrays t, y and q, after a prefix. For each step, u and r are polynomials in theta."""

    def __init__(self, field: Sequence[fmpq_mpoly], arrays: Arrays, prefix: str = "") -> None:
        (t, y, q), n = (arrays[prefix + name] for name in "tyq"), len(field)
        require(q.ndim == 3 and len(q) >= 1 and q.shape[1] <= 40 and q.shape[2] == n, "shape of q")
        require(t.shape == (len(q) + 1,) and y.shape == (len(q) + 1, n), "shape of t or y")
        self.times: list[float] = t.tolist()
        is_ordered = sorted(set(self.times)) in (self.times, self.times[::-1])
        require(is_ordered, "the times are not strictly monotone")
        self.t, self.y = list(map(rational, t)), rationals(y)
        self.u: list[list[fmpq_poly]] = []
        self.r: list[list[fmpq_poly]] = []
        theta = fmpq_poly([0, 1])
        for k, (first, last) in enumerate(itertools.pairwise(self.y)):
            h, bulges = self.t[k + 1] - self.t[k], map(fmpq_poly, rationals(q[k].T))
            u = [
                (1 - theta) * a + theta * b + theta * (1 - theta) * bulge(2 * theta - 1)
                for a, b, bulge in zip(first, last, bulges, strict=True)
            ]
            point = [*u, self.t[k] + theta * h]
            r = [x.derivative() / h - along(f, point) for x, f in zip(u, field, strict=True)]
            self.u.append(u)
            self.r.append(r)

    def scales(self, given: list[int]) -> list[fmpq]:
        def scale(i: int) -> fmpq:
            t, y = self.t, [row[i] for row in self.y]
            slopes = [abs((y[b] - y[a]) / (t[b] - t[a])) for a, b in itertools.pairwise(given)]
            return max(slopes + [abs(y[k] / (t[-1] - t[0])) for k in given])

        return [scale(i) for i in range(len(self.y[0]))]


def rationals(table: NDArray[np.float64]) -> list[list[fmpq]]:
    return [list(map(rational, row)) for row in table]


def is_nonnegative(p: fmpz_poly, depth: int = 0) -> bool:
    """Whether p >= 0 on [0, 1], by bisection until its Bernstein coefficients are so."""
    if p(0) < 0 or p(1) < 0:
        return False
    shift, coefficients = fmpz_poly([1, 1]), p.coeffs()
    if all(c >= 0 for c in fmpz_poly(coefficients[::-1])(shift).coeffs()):
        return True
    if depth == 100:
        raise Unsupported("an upper bound that is too close to the supremum to decide")
    half = fmpz_poly([c << (p.degree() - j) for j, c in enumerate(coefficients)])
    return is_nonnegative(half, depth + 1) and is_nonnegative(half(shift), depth + 1)


def points(claim: Object, t: list[float]) -> Iterable[tuple[int, fmpq]]:
    """The step and theta of each point that a supremum may be naming."""
    time = claim["time"]
    for k, (a, b) in enumerate(itertools.pairwise(t)):
        if same(claim["step"], k) if "step" in claim else min(a, b) <= time <= max(a, b):
            theta = rational(claim.get("theta", (time - a) / (b - a)))
            miss = rational(a) + theta * (rational(b) - rational(a)) - rational(time)
            if 0 <= theta <= 1 and abs(miss) * 2**49 <= rational(max(abs(a), abs(b), 2.0**-1022)):
                yield k, theta


def check_supremum(
    name: str, value: Any, t: list[float], squares: list[fmpq_poly], scales: list[fmpq]
) -> None:
    """Check a supremum of the quantity whose square on step k is squares[k] / scales[k]."""
    claim = fields(value, ["lower", "time"], ["upper", "step", "theta"])
    rational(claim["time"])
    lower = bound(claim["lower"], math.inf)
    reached = [(squares[k](theta), scales[k]) for k, theta in points(claim, t)]
    require(reached, f"{name}: no point has that step, theta and time")
    holds = lower <= 0 or any(top > 0 and top >= lower**2 * scale for top, scale in reached)
    require(holds, f"{name}: the lower bound fails at its point")
    if "upper" in claim:
        upper = bound(claim["upper"], -math.inf)
        for k, (square, scale) in enumerate(zip(squares, scales, strict=True)):
            holds = upper >= 0 and is_nonnegative((upper**2 * scale - square).numer())
            require(holds, f"{name}: the upper bound fails on step {k}")


LATER_KEYS = ("given", "scaled", "least", "elsewhere", "invariants")
BARRIER_ARRAYS = ("t", "y", "q", "tube", "dual")


def check_least(
    name: str, value: Any, field: list[fmpq_mpoly], arrays: Arrays, rows: Curve, given: list[int]
) -> None:
    """Check a bound on every curve, whose arrays start with `name`."""
    claim, curve = fields(value, ["lower", "from", "to"]), Curve(field, arrays, f"{name}_")
    ends = [k for key in ("from", "to") for k in given if same(claim[key], k)]
    require(len(ends) == 2 and ends[0] < ends[1], f"{name}: it needs two given rows, in order")
    fits = [curve.t[0], curve.t[-1]] == [rows.t[k] for k in ends] and curve.y[0] == rows.y[ends[0]]
    require(fits, f"{name}: the barrier does not span its rows")
    tables, level = (
        [arrays[f"{name}_tube"], arrays[f"{name}_dual"]],
        bound(claim["lower"], math.inf),
    )
    require(all(table.shape == arrays[f"{name}_y"].shape for table in tables), f"shape of {name}")
    require(level >= 0, f"{name}: the bound is negative")
    tubes, duals = (itertools.pairwise(rationals(table)) for table in tables)
    parts = zip(itertools.pairwise(curve.t), curve.u, curve.r, tubes, duals, strict=True)
    ball = barrier.euclidean(level, len(field))
    if name == "scaled":
        ball = barrier.scaled(level, rows.scales(given))
    barrier.confirm(field, [barrier.Step(*part) for part in parts], rows.y[ends[1]], ball)


def check_rows(claim: Object, field: list[fmpq_mpoly], arrays: Arrays, curve: Curve) -> None:
    """Check what is claimed about the given rows, and that there are no other arrays."""
    scaled = fields(claim.get("scaled", {}), [], ["upper", "elsewhere", "least"])
    least = {"least": claim.get("least"), "scaled": scaled.get("least")}
    least = {name: value for name, value in least.items() if value is not None}
    names = {"t", "y", "q", *(f"{name}_{part}" for name in least for part in BARRIER_ARRAYS)}
    require(set(arrays) == names | ({"given"} & set(claim)), "the arrays do not fit the claim")
    marks = arrays.get("given", np.ones(len(curve.t)))
    require(marks.shape == (len(curve.t),) and marks[0] and marks[-1], "given: an end is unmarked")
    given = [k for k, mark in enumerate(marks) if mark]
    confirm(claim, {"given": len(given)})
    for key in {"upper", "elsewhere"} & set(scaled):
        limits = [bound(scaled[key], -math.inf) * scale for scale in curve.scales(given)]
        for k, step in enumerate(curve.r):
            sides = (
                limit + sign * r for limit, r in zip(limits, step, strict=True) for sign in (1, -1)
            )
            require(
                all(is_nonnegative(side.numer()) for side in sides), f"scaled: it fails on step {k}"
            )
    for name, value in least.items():
        check_least(name, value, field, arrays, curve, given)


def check_invariants(claimed: Any, model: Model, curve: Curve) -> None:
    """Check the drift of a Hamiltonian, which is the one invariant that is known here."""
    require(isinstance(claimed, dict), "invariants: it must be an object")
    for name, upper in claimed.items():
        if name != "H" or model.hamiltonian is None:
            raise Unsupported(f"the invariant `{name}`")
        ring = fmpq_mpoly_ctx.get((*model.variables, "t"), "lex")
        energy, limit = polynomial(model.equations()[0], ring), bound(upper, -math.inf)
        times = (fmpq_poly([t0, t1 - t0]) for t0, t1 in itertools.pairwise(curve.t))
        steps = [along(energy, [*u, t]) for u, t in zip(curve.u, times, strict=True)]
        for k, step in enumerate(steps):
            sides = (limit + sign * (step - steps[0](0)) for sign in (1, -1))
            require(all(is_nonnegative(side.numer()) for side in sides), f"H drifts on step {k}")


def check_residual(claim: Object, model: Model, arrays: Arrays) -> None:
    optional = ["t0", "t1", "relative", "components", "max_residual", "status", "switching"]
    claim = fields(claim, ["steps", "residual"], [*optional, *LATER_KEYS])
    if "switching" in claim or "elsewhere" in claim:
        raise Unsupported("windows or steps that are set apart")
    require(not model.is_map, "the model is no flow")
    require(set(arrays) >= {"t", "y", "q"}, "the arrays must have t, y and q")
    field = vector_field(model)
    curve = Curve(field, arrays)
    t, y = curve.times, arrays["y"]
    confirm(claim, {"steps": len(curve.r), "t0": t[0], "t1": t[-1]})

    squares = [[r * r for r in step] for step in curve.r]
    totals, ones = [sum(step, fmpq_poly()) for step in squares], [fmpq(1)] * len(squares)
    check_supremum("residual", claim["residual"], t, totals, ones)
    require(claim["residual"].get("upper") is not None, "residual: no upper bound")
    if "relative" in claim:
        norms = [sum((rational(x) ** 2 for x in row), fmpq(0)) for row in y]
        check_supremum("relative", claim["relative"], t, totals, list(map(max, norms, norms[1:])))
    fields(claim.get("components", {}), [], model.variables)
    for name, value in claim.get("components", {}).items():
        i = model.variables.index(name)
        check_supremum(f"component {name}", value, t, [step[i] for step in squares], ones)
    limit = float(rational(claim["max_residual"])) if "max_residual" in claim else math.inf
    status = verdict(claim["residual"]["lower"], claim["residual"]["upper"], limit)
    confirm(claim, {"status": status})
    check_rows(claim, field, arrays, curve)
    check_invariants(claim.get("invariants", {}), model, curve)


# Audits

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


class Arithmetic:
    """A format, and the way in which a map is computed in it."""

    def __init__(self, claim: Object) -> None:
        require(claim["rounding"] in ("per-op", "once"), "unknown rounding")
        require(claim["direction"] in ("nearest", "toward-zero"), "unknown direction")
        require(isinstance(claim["saturate"], bool), "`saturate` is neither true nor false")
        self.per_op = claim["rounding"] == "per-op"
        self.nearest = claim["direction"] == "nearest"
        name = str(claim["format"])
        self.signed = "negative_zero" in claim
        require(not self.signed or self.per_op and "uz" not in name, "there is no negative zero")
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
        if claim["saturate"]:
            self.overflow = self.largest

    def ulp(self, x: fmpq) -> fmpq:
        """2^(e - Y), with the e of x."""
        e = x.p.bit_length() - x.q.bit_length()
        e = 1 - self.bias if x == 0 else max(e - (abs(x) < TWO**e), 1 - self.bias)
        return TWO ** (e - self.bits)

    def round(self, x: Value) -> Value:
        if is_negative_zero(x):
            return x if self.signed else fmpq(0)
        if isinstance(x, float):
            return x if math.isnan(x) else self.overflow if x > 0 else -self.overflow
        ulp = self.ulp(x)
        m = (abs(x) / ulp).floor()
        rest = 2 * (abs(x) / ulp - m)
        size = (m + int(self.nearest and (rest > 1 or rest == 1 and m % 2 == 1))) * ulp
        beyond = self.overflow if self.nearest else self.largest
        result = size if size <= self.largest else beyond
        return result if x >= 0 else -result if result != 0 else self.round(-0.0)

    def axis(self, ends: Any) -> list[fmpq]:
        """The finite values between two ends, in order."""
        require(isinstance(ends, list) and len(ends) == 2, "a range needs two ends")
        low, high = max(rational(ends[0]), -self.largest), min(rational(ends[1]), self.largest)
        x, values = (low / self.ulp(low)).ceil() * self.ulp(low), list[fmpq]()
        while x <= high:
            require(len(values) < 2**24, "too many states")
            values.append(x)
            x += self.ulp(x if x >= 0 else x + self.ulp(x) / 2)
        return values

    def evaluate(self, node: Node, state: dict[str, Value]) -> Value:
        if not self.per_op:
            try:
                return self.round(
                    exact(node, {k: x for k, x in state.items() if isinstance(x, fmpq)})
                )
            except ZeroDivisionError:
                return math.nan
        if node.op == "variable":
            return state[node.value]
        if node.op == "number":
            return self.round(node.value)
        if node.op == "if":
            test = self.evaluate(node.args[0], state)
            if isinstance(test, float) and math.isnan(test):
                return test
            return self.evaluate(node.args[1 if plain(test) != 0 else 2], state)
        return self.round(operate(node.op, [self.evaluate(arg, state) for arg in node.args]))


def rank(x: Value) -> tuple[float, fmpq, bool]:
    """Puts -0 just below +0, and the infinities at the ends."""
    return (x, fmpq(0), False) if isinstance(x, float) else (0.0, x, True)


def operate(op: str, args: list[Value]) -> Value:
    """One operation before its rounding, with infinities, NaN and the sign of zero."""
    # A finite operand has just its sign here, which is all that counts unless the result is finite.
    signs = [x if isinstance(x, float) else float((x > 0) - (x < 0)) for x in args]
    if op in ("min", "max") and not any(map(math.isnan, signs)):
        return min(args, key=rank) if op == "min" else max(args, key=rank)
    if all(map(is_finite, args)):
        try:
            value = fmpq(OPERATIONS[op](*map(plain, args)))
            return -0.0 if value == 0 and has_negative_sign(op, args, signs) else value
        except ZeroDivisionError:
            pass
    a, b = signs[0], signs[-1]
    if op in COMPARISONS:
        return fmpq(COMPARISONS[op](a, b))
    if op == "^":
        exponent = plain(args[1])
        if isinstance(exponent, float) or exponent.q != 1:
            raise Unsupported(f"the exponent {exponent}")
        result = (
            math.copysign(1, a) ** int(exponent.p) * math.inf if a == 0 else a ** int(exponent.p)
        )
    elif math.isnan(a) or math.isnan(b) or op in ("frac", "mod"):
        return math.nan
    elif op == "/" and b == 0:
        result = a * math.copysign(math.inf, b)
    else:
        result = a if op == "flr" else OPERATIONS[op](*signs)
    return rational(result) if math.isfinite(result) and not is_negative_zero(result) else result


def has_negative_sign(op: str, args: list[Value], signs: list[float]) -> bool:
    """Whether an operation on finite operands, whose result is 0, gives -0."""
    if op == "^":
        return is_negative_zero(args[0]) and isinstance(args[1], fmpq) and args[1].p % 2 == 1
    if op == "flr":
        return is_negative_zero(args[0])
    return op in ("+", "-", "*", "/", "unary -") and is_negative_zero(OPERATIONS[op](*signs))


def trace(image: list[int]) -> dict[int, tuple[int, int]]:
    """For each start, where its orbit ends (-1, -2 or a cycle's least state) and its transient.

    Every start comes after its image, but for the least state of each cycle.
    """
    fates = {-1: (-1, 0), -2: (-2, 0)}
    for k in range(len(image)):
        path: dict[int, None] = {}
        while k not in fates and k not in path:
            path[k] = None
            k = image[k]
        tail = list(path)
        if k in path:
            tail, cycle = tail[: tail.index(k)], tail[tail.index(k) :]
            first = cycle.index(min(cycle))
            for j in range(len(cycle)):
                fates[cycle[first - j]] = (cycle[first], 0)
        for j in reversed(tail):
            end, transient = fates[image[j]]
            fates[j] = (end, transient + 1)
    return {k: fate for k, fate in fates.items() if k >= 0}


def census(fates: dict[int, tuple[int, int]], states: list[tuple[Value, ...]]) -> Object:
    def show(k: int) -> float | list[float]:
        return [float(x) for x in states[k]] if len(states[k]) > 1 else float(states[k][0])

    basins: dict[int, list[int]] = {-1: [], -2: []}
    for end, transient in fates.values():
        basins.setdefault(end, []).append(transient)
    cycles = sorted((ts.count(0), k, len(ts), max(ts)) for k, ts in basins.items() if k >= 0)
    longest = max((cycle[3] for cycle in cycles), default=0)
    starts = [k for k, (end, transient) in fates.items() if end >= 0 and transient == longest]
    return {
        "points": len(states),
        "non_finite": len(basins[-1]),
        "escaped": len(basins[-2]),
        "cycles": [
            {"length": length, "least": show(k), "basin": basin, "longest_transient": transient}
            for length, k, basin, transient in cycles
        ],
        "longest_transient": longest,
        "transient_start": show(min(starts)) if starts else None,
    }


def shadows(
    arithmetic: Arithmetic, xs: list[fmpq], image: list[int], order: Iterable[int]
) -> dict[int, tuple[fmpq, fmpq]]:
    """Two rationals around each state's shadow, for states in the order that `trace` gives."""

    def pull_back(k: int, low: fmpq, high: fmpq) -> tuple[fmpq, fmpq]:
        require(xs[k] != 0, "shadow: the image of 0 is not 0")
        inverse = arithmetic.round(1 / xs[k]) if arithmetic.per_op else 1 / xs[k]
        if isinstance(inverse, float) or inverse < 1:
            raise Invalid(f"shadow: {xs[k]} has no digit")
        return 1 / (inverse.floor() + high), 1 / (inverse.floor() + low)

    found: dict[int, tuple[fmpq, fmpq]] = {}
    for k in order:
        if image[k] < 0 or xs[k] == 0 and image[k] == k:
            found[k] = (xs[k], xs[k])
        elif image[k] in found:
            require(found[image[k]][1] < 1, f"shadow: that of the image of {xs[k]} is not below 1")
            found[k] = pull_back(k, *found[image[k]])
        else:  # On a cycle, 200 digits fix the continued fraction to 270 bits or more.
            orbit = [k]
            while len(orbit) < 200:
                orbit.append(image[orbit[-1]])
            found[k] = (fmpq(0), fmpq(1))
            for j in reversed(orbit):
                found[k] = pull_back(j, *found[k])
    return found


def check_shadow(
    value: Any, arithmetic: Arithmetic, xs: list[fmpq], ys: dict[int, tuple[fmpq, fmpq]]
) -> None:
    verdicts = {"worst_u": "within_4u", "worst_ulps": "within_4_ulps"}
    keys = [key + suffix for key in verdicts for suffix in ("", "_lower", "_start")]
    claim = fields(value, [*keys, *verdicts.values()])
    for key, verdict_key in verdicts.items():
        upper, lower = bound(claim[key], -math.inf), bound(claim[f"{key}_lower"], math.inf)
        start = rational(claim[f"{key}_start"])
        require(start in xs, f"shadow: `{key}_start` is no state")
        for k, (low, high) in ys.items():
            x = xs[k]
            unit = TWO ** -(arithmetic.bits + 1) if key == "worst_u" else arithmetic.ulp(x)
            require(max(x - low, high - x) <= upper * unit, f"shadow: `{key}` fails at {x}")
            if x == start:
                least = max(low - x, x - high, fmpq(0))
                require(least >= lower * unit, f"shadow: `{key}_lower` fails at {x}")
        confirm(claim, {verdict_key: verdict(claim[f"{key}_lower"], claim[key], 4)})


def check_audit(claim: Object, model: Model, arrays: Arrays) -> None:
    counts = ["points", "non_finite", "escaped", "cycles", "longest_transient", "transient_start"]
    claim = fields(claim, ["arithmetic", *counts], ["shadow"])
    given = fields(
        claim["arithmetic"],
        ["format", "rounding", "direction", "saturate", "domain"],
        ["negative_zero"],
    )
    arithmetic, domain, equations = Arithmetic(given), given["domain"], model.equations()
    require(model.is_map, "the model is no map")
    require(all("t" not in node.leaves("variable") for node in equations), "the map uses t")
    require(isinstance(domain, list) and len(domain) == len(equations), "shape of the domain")
    require(set(arrays) == {"image"}, "the only array must be image")
    signed = given.get("negative_zero", [False] * len(domain))
    require(isinstance(signed, list) and len(signed) == len(domain), "shape of `negative_zero`")
    axes = [arithmetic.axis(ends) for ends in domain]
    for axis, flag in zip(axes, signed, strict=True):
        require(flag is False or flag is True and 0 in axis, "`negative_zero` does not fit")
    count = math.prod(len(axis) + flag for axis, flag in zip(axes, signed, strict=True))
    require(1 <= count <= 2**24, "no states, or too many")
    require(arrays["image"].shape == (count,), f"shape of image: there are {count} states")

    values: list[list[Value]] = [list(axis) for axis in axes]
    for row, flag in zip(values, signed, strict=True):
        if flag:
            row.insert(row.index(fmpq(0)), -0.0)
    states = list(itertools.product(*values))

    def key(state: Iterable[Value]) -> tuple[tuple[float, fmpq, bool], ...]:
        return tuple(rank(x if flag else plain(x)) for x, flag in zip(state, signed, strict=True))

    numbers = {key(state): k for k, state in enumerate(states)}
    image = [int(entry) for entry in arrays["image"]]
    for k, state in enumerate(states):
        # A zero that is one state for both signs must have one image for both.
        merged = [arithmetic.signed and not flag for flag in signed]
        choices = [
            [x, -0.0] if both and x == 0 else [x] for x, both in zip(state, merged, strict=True)
        ]
        for variant in itertools.product(*choices):
            named = dict(zip(model.variables, variant, strict=True))
            after = [arithmetic.evaluate(node, named) for node in equations]
            true = numbers.get(key(after), -2) if all(map(is_finite, after)) else -1
            require(arrays["image"][k] == true, f"the image of state {k}, {variant}, is {after}")
    fates = trace(image)
    facts = census(fates, states)
    confirm(claim, facts)
    if any(signed):  # As numbers, -0 equals +0.
        starts = [
            [cycle["least"] for cycle in c["cycles"]] + [c["transient_start"]]
            for c in (claim, facts)
        ]
        require(repr(starts[0]) == repr(starts[1]), "a state has the wrong zero")
    if "shadow" in claim:
        require(signed == [False] and domain[0][0] >= 0 and domain[0][1] <= 1, "shadow: the domain")
        ys = shadows(arithmetic, axes[0], image, fates)
        check_shadow(claim["shadow"], arithmetic, axes[0], ys)


# The container


def unique(pairs: list[tuple[str, Any]]) -> Object:
    require(len(dict(pairs)) == len(pairs), "a name occurs twice")
    return dict(pairs)


def load_array(name: str, data: bytes) -> NDArray[np.float64]:
    require(name.endswith(".npy"), f"unknown member {name}")
    stream = io.BytesIO(data)
    array: NDArray[np.float64] = np.lib.format.read_array(stream, allow_pickle=False)
    require(array.dtype.str == "<f8" and array.flags.c_contiguous, f"{name} is not <f8 in C order")
    require(not stream.read(), f"{name} is longer than its shape")
    require(np.isfinite(array).all(), f"{name} has a value that is not finite")
    return array


def check_layout(data: bytes, archive: zipfile.ZipFile) -> None:
    """The file must be just its members, their directory, and the end records that count them."""
    entries, end = archive.infolist(), data.rfind(b"PK\x05\x06")
    count, comment = struct.unpack_from("<H8xH", data, end + 10)
    require(count in (len(entries), 0xFFFF), "the end record miscounts the members")
    require(end + 22 + comment == len(data), "something follows the end record")
    at, gaps = 0, {0}
    for info in entries:
        require(info.header_offset - at in gaps, "something precedes a member")
        fields = info.extra
        while len(fields) >= 4:
            tag, size = struct.unpack_from("<HH", fields)
            require(tag != 0x7075, "a member has a second name")
            fields = fields[4 + size :]
        name, extra = struct.unpack_from("<HH", data, info.header_offset + 26)
        at = info.header_offset + 30 + name + extra + info.compress_size
        gaps = {12, 16, 20, 24} if info.flag_bits & 8 else {0}
    require(archive.start_dir - at in gaps, "something precedes the directory")


def check(path: str) -> None:
    """Return if the certificate is valid, and raise an exception otherwise."""
    with zipfile.ZipFile(path) as archive:
        members = unique([(info.filename, archive.read(info)) for info in archive.infolist()])
        check_layout(Path(path).read_bytes(), archive)
    text = members.pop("claim.json", b"null").decode()
    claim = json.loads(text, parse_int=float, object_pairs_hook=unique)
    if not isinstance(claim, dict) or claim.pop("format", None) != "orbitcert":
        raise Unsupported("a file that is no certificate")
    version = claim.pop("version", None)
    if not same(version, 1) and not same(version, 2):
        raise Unsupported("a version other than 1 and 2")
    arithmetic = claim.get("arithmetic")
    is_signed = isinstance(arithmetic, dict) and arithmetic.get("negative_zero") is not None
    require(version == 2 or not is_signed, "`negative_zero` needs version 2")
    for key in LATER_KEYS:
        require(version == 2 or claim.get(key) is None, f"`{key}` needs version 2")
    kind, values, digests = (claim.pop(key, None) for key in ("kind", "parameters", "sha256"))
    if kind not in ("residual", "audit"):
        raise Unsupported(f"the kind {kind}")
    require(isinstance(values, dict), "`parameters` is no object")
    require(all(isinstance(value, str) for value in values.values()), "a parameter is no string")
    require("model.ode" in members, "there is no model")
    source = re.sub(r"\r\n?", "\n", members.pop("model.ode").decode("utf-8-sig"))
    arrays = {name[:-4]: load_array(name, data) for name, data in members.items()}
    if digests is not None:
        contents = {f"{name}.npy": array.tobytes() for name, array in arrays.items()}
        contents["model.ode"] = source.encode()
        contents["parameters"] = "".join(f"{k}={v}\n" for k, v in values.items()).encode()
        true = {name: hashlib.sha256(data).hexdigest() for name, data in contents.items()}
        confirm(fields(digests, true), true)
    (check_residual if kind == "residual" else check_audit)(claim, Model(source, values), arrays)


def main(paths: list[str]) -> int:
    if not paths or paths[0] in ("-h", "--help"):
        print(__doc__, file=sys.stderr)
        return 2
    statuses = set()
    for path in paths:
        try:
            check(path)
            status, message = 0, "valid"
        except (Invalid, ValueError) as error:  # The readers of JSON, UTF-8 and .npy raise these.
            status, message = 1, f"invalid: {error}"
        except ZeroDivisionError:
            status, message = 1, "invalid: a constant of the model is undefined"
        except Exception as error:  # Such as a file that is no zip, or a model nested too deeply
            status, message = 2, f"unsupported: {str(error) or repr(error)}"
        print(f"{path}: {message}")
        statuses.add(status)
    return 1 if 1 in statuses else max(statuses)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
