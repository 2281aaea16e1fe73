"""Checks claims of kinds `audit` and `stochastic`, for check.py."""

from __future__ import annotations

import collections
import itertools
import math
from collections.abc import Iterable
from typing import Any

from flint import fmpq

from arithmetic import Arithmetic, is_finite, plain, rank
from claims import Arrays, Object, bound, confirm, fields, rational, require, verdict
from formats import TWO, Floating, Value
from ode import Invalid, Model, Unsupported


class Map:
    """A computed map on its numbered states."""

    def __init__(self, claim: Any, model: Model, is_stochastic: bool) -> None:
        keys = ["format", "rounding", "direction", "saturate", "domain"]
        given = fields(claim, keys, ["negative_zero", "flush_to_zero"])
        self.arithmetic, self.domain = Arithmetic(given, is_stochastic), given["domain"]
        self.variables, self.equations = model.variables, model.equations()
        count = len(self.equations)
        require(model.is_map, "the model is no map")
        require(
            all("t" not in node.leaves("variable") for node in self.equations), "the map uses t"
        )
        require(isinstance(self.domain, list) and len(self.domain) == count, "shape of the domain")
        self.signed = given.get("negative_zero", [False] * count)
        require(
            isinstance(self.signed, list) and len(self.signed) == count, "shape of `negative_zero`"
        )
        self.axes = [self.arithmetic.axis(ends) for ends in self.domain]
        values: list[list[Value]] = [list(axis) for axis in self.axes]
        for row, flag in zip(values, self.signed, strict=True):
            require(flag is False or flag is True and 0 in row, "`negative_zero` does not fit")
            if flag:
                row.insert(row.index(fmpq(0)), -0.0)
        require(1 <= math.prod(map(len, values)) <= 2**24, "no states, or too many")
        self.states = list(itertools.product(*values))
        self.numbers = {self.key(state): k for k, state in enumerate(self.states)}

    def key(self, state: Iterable[Value]) -> tuple[tuple[float, fmpq, bool], ...]:
        return tuple(
            rank(x if flag else plain(x)) for x, flag in zip(state, self.signed, strict=True)
        )

    def targets(self, k: int) -> set[int]:
        """The numbers of the images of a state, which the sign of a merged zero must not change."""
        choices = [
            [x, -0.0] if self.arithmetic.signed and not flag and x == 0 else [x]
            for x, flag in zip(self.states[k], self.signed, strict=True)
        ]
        found = []
        for variant in itertools.product(*choices):
            images = self.arithmetic.images(
                self.equations, dict(zip(self.variables, variant, strict=True))
            )
            found.append(
                {
                    self.numbers.get(self.key(y), -2) if all(map(is_finite, y)) else -1
                    for y in images
                }
            )
        require(
            all(other == found[0] for other in found),
            f"the image of state {k} depends on a zero's sign",
        )
        return found[0]

    def show(self, k: int) -> float | list[float]:
        state = self.states[k]
        return [float(x) for x in state] if len(state) > 1 else float(state[0])

    def confirm_zeros(self, claimed: list[Any], true: list[Any]) -> None:
        """As numbers, -0 equals +0."""
        require(not any(self.signed) or repr(claimed) == repr(true), "a state has the wrong zero")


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


def census(fates: dict[int, tuple[int, int]], computed: Map) -> Object:
    basins: dict[int, list[int]] = {-1: [], -2: []}
    for end, transient in fates.values():
        basins.setdefault(end, []).append(transient)
    cycles = sorted((ts.count(0), k, len(ts), max(ts)) for k, ts in basins.items() if k >= 0)
    longest = max((cycle[3] for cycle in cycles), default=0)
    starts = [k for k, (end, transient) in fates.items() if end >= 0 and transient == longest]
    return {
        "points": len(fates),
        "non_finite": len(basins[-1]),
        "escaped": len(basins[-2]),
        "cycles": [
            {
                "length": length,
                "least": computed.show(k),
                "basin": basin,
                "longest_transient": transient,
            }
            for length, k, basin, transient in cycles
        ],
        "longest_transient": longest,
        "transient_start": computed.show(min(starts)) if starts else None,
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
    value: Any, floating: Floating, xs: list[fmpq], ys: dict[int, tuple[fmpq, fmpq]]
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
            unit = TWO ** -(floating.bits + 1) if key == "worst_u" else floating.ulp(x)
            require(max(x - low, high - x) <= upper * unit, f"shadow: `{key}` fails at {x}")
            if x == start:
                least = max(low - x, x - high, fmpq(0))
                require(least >= lower * unit, f"shadow: `{key}_lower` fails at {x}")
        confirm(claim, {verdict_key: verdict(claim[f"{key}_lower"], claim[key], 4)})


def check_audit(claim: Object, model: Model, arrays: Arrays) -> None:
    counts = ["points", "non_finite", "escaped", "cycles", "longest_transient", "transient_start"]
    claim = fields(claim, ["arithmetic", *counts], ["shadow", "near"])
    if claim.get("near"):
        raise Unsupported("periodic orbits near the cycles")
    computed = Map(claim["arithmetic"], model, is_stochastic=False)
    count = len(computed.states)
    require(set(arrays) == {"image"}, "the only array must be image")
    require(arrays["image"].shape == (count,), f"shape of image: there are {count} states")
    for k, entry in enumerate(arrays["image"]):
        (true,) = computed.targets(k)
        require(entry == true, f"the image of state {k} is {true}")
    image = [int(entry) for entry in arrays["image"]]
    fates = trace(image)
    facts = census(fates, computed)
    confirm(claim, facts)
    claimed, true_starts = (
        [cycle["least"] for cycle in c["cycles"]] + [c["transient_start"]] for c in (claim, facts)
    )
    computed.confirm_zeros(claimed, true_starts)
    if "shadow" in claim:
        floating, (low, high) = computed.arithmetic.format, computed.domain[0]
        require(computed.signed == [False] and low >= 0 and high <= 1, "shadow: the domain")
        if not isinstance(floating, Floating):
            raise Invalid("shadow: a posit has no unit roundoff")
        ys = shadows(computed.arithmetic, computed.axes[0], image, fates)
        check_shadow(claim["shadow"], floating, computed.axes[0], ys)


def reached(edges: dict[int, set[int]], start: int) -> set[int]:
    found, stack = {start}, [start]
    while stack:
        new = edges[stack.pop()] - found
        found |= new
        stack += new
    return found


def closed_sets(after: dict[int, set[int]]) -> list[tuple[set[int], set[int]]]:
    """Each closed class, with all that can reach it. The codes -1 and -2 count as classes."""
    before = {k: set[int]() for k in after}
    for k, targets in after.items():
        for target in targets:
            before[target].add(k)
    found, settled = [], set[int]()
    for start in after:
        if start in settled:
            continue
        # Move on to a state that cannot come back, for as long as there is one.
        while beyond := (members := reached(after, start)) - (sources := reached(before, start)):
            start = min(beyond)
        found.append((members, sources))
        settled |= sources
    return found


def check_stochastic(claim: Object, model: Model, arrays: Arrays) -> None:
    counts = ["points", "edges", "classes", "non_finite", "escaped", "mixed"]
    claim = fields(claim, ["arithmetic", *counts])
    computed = Map(claim["arithmetic"], model, is_stochastic=True)
    states = range(len(computed.states))
    after = {-2: set[int](), -1: set[int]()} | {k: computed.targets(k) for k in states}
    edges = [[k, target] for k in states for target in sorted(after[k])]
    require(set(arrays) == {"edge"}, "the only array must be edge")
    require(arrays["edge"].tolist() == edges, "edge is not the list of all edges")
    found = closed_sets(after)
    ends = collections.Counter(k for _, sources in found for k in sources)
    basins = {
        min(members): sum(k >= 0 and ends[k] == 1 for k in sources) for members, sources in found
    }
    classes = [
        {"size": size, "least": computed.show(least), "basin": basins[least]}
        for size, least in sorted((len(members), min(members)) for members, _ in found)
        if least >= 0
    ]
    facts = {"points": len(states), "edges": len(edges), "classes": classes}
    mixed = len(states) - sum(basins.values())
    confirm(claim, facts | {"non_finite": basins[-1], "escaped": basins[-2], "mixed": mixed})
    computed.confirm_zeros([c["least"] for c in claim["classes"]], [c["least"] for c in classes])
