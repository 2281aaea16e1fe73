"""Writes traced expressions as a model file."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass
from fractions import Fraction

from ..exact import written
from .graph import Node, reach

RESERVED = frozenset(
    "t pi if then else not sum of shift done sqrt exp ln log log10 sin cos tan asin acos atan "  # noqa: SIM905
    "atan2 sinh cosh tanh erf erfc abs sign heav min max flr floor frac mod delay ran".split()
)
#: How tightly an operator binds. A call, a name and a number bind tightest.
BINDING = {"|": 1, "&": 2, "<": 3, "==": 3, "+": 4, "-": 4, "*": 5, "/": 5, "neg": 6, "^": 7}
ATOM = 8
#: An expression that is shared gets a name unless it is this short, and one this long always does.
SHORT, LONG = 16, 90


class Names:
    """Hands out names that differ from each other and from the language's, even in case."""

    def __init__(self) -> None:
        self._taken = set(RESERVED)
        self._counts: Counter[str] = Counter()

    def fresh(self, wanted: str) -> str:
        name = re.sub(r"\W+", "_", wanted).strip("_") or "p"
        name = name if name[0].isalpha() else "p" + name
        while name.lower() in self._taken:
            name += "_"
        self._taken.add(name.lower())
        return name

    def numbered(self, stem: str) -> str:
        self._counts[stem] += 1
        return self.fresh(f"{stem}{self._counts[stem]}")


@dataclass
class System:
    """A traced model."""

    names: Names
    variables: list[str]
    slopes: list[Node]
    #: Each parameter's value, as the model language writes it.
    parameters: dict[str, str]


def model_text(system: System, title: str, start: list[str], is_map: bool) -> str:
    nodes = reach(system.slopes)
    writer = _Writer(system.names, nodes, system.slopes)
    used = {node.name for node in nodes}
    lines = [f"# {title}"]
    lines += [
        f"par {name}={_explained(value)}"
        for name, value in system.parameters.items()
        if name in used
    ]
    lines += writer.constants + writer.intermediates
    side = "(t+1)" if is_map else "'"
    lines += [
        f"{name}{side} = {writer.of(slope)}"
        for name, slope in zip(system.variables, system.slopes, strict=True)
    ]
    lines += [
        f"init {name}={_explained(value)}"
        for name, value in zip(system.variables, start, strict=False)
    ]
    return "\n".join(lines) + "\n"


def _explained(number: str) -> str:
    return f"{number}  # the double {float.fromhex(number)!r}" if "0x" in number else number


class _Writer:
    """Keeps the order of all operations, since an audit rounds each."""

    def __init__(self, names: Names, nodes: list[Node], roots: list[Node]) -> None:
        self._names = names
        self.constants: list[str] = []
        self.intermediates: list[str] = []
        self._written: dict[Node, tuple[str, int]] = {}
        uses = Counter(roots) + Counter(part for node in nodes for part in node.operands)
        for node in nodes:
            text, binding = self._write(node)
            limit = SHORT if uses[node] > 1 else LONG
            if node.operands and len(text) > limit and (uses[node] > 1 or node not in roots):
                name = names.numbered("w")
                self.intermediates.append(f"{name} = {text}")
                text, binding = name, ATOM
            self._written[node] = text, binding

    def of(self, node: Node, binding: int = 0) -> str:
        text, own = self._written[node]
        return text if own >= binding else f"({text})"

    def _write(self, node: Node) -> tuple[str, int]:
        op, parts = node.op, node.operands
        if node.number is not None:
            return self._number(node.number)
        if op == "name":
            return node.name, ATOM
        if op == "if":
            return "if({})then({})else({})".format(*map(self.of, parts)), ATOM
        if op == "neg":
            return "-" + self.of(parts[0], BINDING["^"]), BINDING[op]
        if op not in BINDING:
            return f"{op}({', '.join(map(self.of, parts))})", ATOM
        binding = BINDING[op]
        # XPPAUT binds comparisons and logic otherwise, so their operands stand alone.
        is_chained = op in ("+", "-", "*", "/")
        left = self.of(parts[0], binding if is_chained else ATOM)
        right = self.of(parts[1], binding + 1 if is_chained else ATOM)
        right = f"({right})" if right.startswith("-") else right
        return (f"{left}{op}{right}" if binding > BINDING["+"] else f"{left} {op} {right}"), binding

    def _number(self, value: Fraction) -> tuple[str, int]:
        text = written(value)
        if "0x" in text:
            name = self._names.numbered("c")
            self.constants.append(f"number {name}={_explained(text)}")
            return name, ATOM
        return text, BINDING["/"] if "/" in text else BINDING["neg"] if value < 0 else ATOM
