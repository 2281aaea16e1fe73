"""Follows both sides of each `if`, by running the function once for each way through it."""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction

from .graph import Graph, Node
from .signals import Refusal

MAX_PATHS = 4096
MAX_DECISIONS = 600

#: An end of a range, and 1 or -1 where that end is just above or below the number.
End = tuple[Fraction | float, int]


class Path:
    """The answers that one run gets to its conditions: those `given`, and then yes."""

    def __init__(self, given: list[bool]) -> None:
        self._given = given
        self.decisions: list[tuple[Node, bool]] = []
        self._known: dict[Node, bool] = {}
        self._ranges: dict[Node, tuple[End, End]] = {}

    def decide(self, condition: Node) -> bool:
        if condition.op == "not":
            return not self.decide(condition.operands[0])
        if condition.op in ("&", "|"):
            return (all if condition.op == "&" else any)(map(self.decide, condition.operands))
        if condition not in self._known:
            answer = self._implied(condition)
            self._known[condition] = self._choose(condition) if answer is None else answer
        return self._known[condition]

    def _choose(self, condition: Node) -> bool:
        count = len(self.decisions)
        if count == MAX_DECISIONS:
            raise Refusal(
                "a loop ends only when the state says so. Give it a fixed number of rounds, "
                "or write a formula, such as `x % period`"
            )
        answer = self._given[count] if count < len(self._given) else True
        self.decisions.append((condition, answer))
        narrowed = self._narrowed(condition, answer)
        if narrowed:
            self._ranges[narrowed[0]] = narrowed[1:]
        return answer

    def _implied(self, condition: Node) -> bool | None:
        """After `t < 1`, `t < 2` needs no second run."""
        for answer in (True, False):
            narrowed = self._narrowed(condition, answer)
            if narrowed and narrowed[1] > narrowed[2]:
                return not answer
        return None

    def _narrowed(self, condition: Node, answer: bool) -> tuple[Node, End, End] | None:
        """The range that an answer leaves to an expression that is compared with a number."""
        if condition.op != "<":
            return None
        left, right = condition.operands
        subject, limit = (left, right.number) if left.number is None else (right, left.number)
        if limit is None:
            return None
        low, high = self._ranges.get(subject, ((-math.inf, 0), (math.inf, 0)))
        if (subject is left) == answer:
            return subject, low, min(high, (limit, -answer))
        return subject, max(low, (limit, +answer)), high


def explore(graph: Graph, run: Callable[[Path], list[Node] | None]) -> list[Node] | None:
    """Joins the results of all paths by `if`. A result of None is undefined in every component."""
    # Each decision on the way to the current path, with the result of its yes once that is whole.
    open_decisions: list[tuple[Node, bool, list[Node] | None]] = []
    for _ in range(MAX_PATHS):
        path = Path([answer for _, answer, _ in open_decisions])
        result = run(path)
        repeated = [(condition, answer) for condition, answer, _ in open_decisions]
        if path.decisions[: len(repeated)] != repeated:
            raise Refusal("it asks other questions each time that it is called with the same state")
        open_decisions += [(asked, True, None) for asked, _ in path.decisions[len(repeated) :]]
        while open_decisions and not open_decisions[-1][1]:
            condition, _, then = open_decisions.pop()
            result = _joined(graph, condition, then, result)
        if not open_decisions:
            return result
        open_decisions[-1] = (open_decisions[-1][0], False, result)
    raise Refusal(
        f"there are over {MAX_PATHS} ways through its conditions. "
        "Write them with `np.where`, `max`, `min` or `abs`, which do not branch"
    )


def _joined(
    graph: Graph, condition: Node, then: list[Node] | None, otherwise: list[Node] | None
) -> list[Node] | None:
    defined = then or otherwise
    if not defined:
        return None
    undefined = [graph.undefined()] * len(defined)
    pairs = zip(then or undefined, otherwise or undefined, strict=True)
    return [graph.apply("if", condition, *pair) for pair in pairs]
