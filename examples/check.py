"""Check orbitcert certificates in exact rational arithmetic: python check.py FILE...

This is written from docs/certificates.md and shares no code with orbitcert. It knows `residual`
certificates of polynomial flows, and `audit` and `stochastic` certificates of piecewise rational
maps. It needs python-flint and numpy, and the other Python files of this folder beside it.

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
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx, fmpq_poly, fmpz_poly
from numpy.typing import NDArray

import barrier
from audits import check_audit, check_stochastic
from claims import Arrays, Object, bound, confirm, fields, rational, require, same, verdict
from ode import OPERATIONS, Invalid, Model, Node, Unsupported, exact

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
    if version == 1 and isinstance(arithmetic, dict):
        require(arithmetic.get("negative_zero") is None, "`negative_zero` needs version 2")
        require(not arithmetic.get("flush_to_zero"), "`flush_to_zero` needs version 2")
        require("posit" not in str(arithmetic.get("format")), "a posit needs version 2")
    for key in LATER_KEYS:
        require(version == 2 or claim.get(key) is None, f"`{key}` needs version 2")
    kind, values, digests = (claim.pop(key, None) for key in ("kind", "parameters", "sha256"))
    checks = {"residual": check_residual, "audit": check_audit, "stochastic": check_stochastic}
    require(version == 2 or kind != "stochastic", "this kind needs version 2")
    if kind not in checks:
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
    model = Model(source, values)
    is_fused = any(node.leaves("fma") for node in model.equations())
    require(version == 2 or not is_fused, "`fma` needs version 2")
    checks[kind](claim, model, arrays)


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
