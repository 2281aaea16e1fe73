"""The rational part of the model language in docs/models.md, for check.py.

Text that this reader does not understand is unsupported: it may be a model all the same.
"""

from __future__ import annotations

import operator
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from flint import fmpq


class Invalid(Exception):
    """The claim is false or malformed."""


class Unsupported(Exception):
    """This checker cannot tell whether the claim holds."""


@dataclass(frozen=True)
class Node:
    """An operation, or a leaf: a `number`, a `name` as written, or a resolved `variable`."""

    op: str
    args: tuple[Node, ...] = ()
    value: Any = None
    parameter: str = ""  # Two parameters with one value are still two expressions.

    def leaves(self, op: str) -> set[str]:
        own = {self.value} if self.op == op else set()
        return own.union(*(arg.leaves(op) for arg in self.args))


def power(base: fmpq, exponent: fmpq) -> fmpq:
    if exponent.q != 1 or abs(exponent) > 4096:
        raise Unsupported(f"the exponent {exponent}")
    size = base ** abs(int(exponent.p))
    return size if exponent >= 0 else 1 / size


COMPARISONS: dict[str, Callable[..., Any]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
OPERATIONS: dict[str, Callable[..., Any]] = COMPARISONS | {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": power,
    "unary -": operator.neg,
    "abs": abs,
    "min": min,
    "max": max,
    "flr": lambda a: a.floor(),
    "frac": lambda a: a - a.floor(),
    "mod": lambda a, b: a - b * (a / b).floor(),
    "fma": lambda a, b, c: a * b + c,
}
ARITY = {"abs": 1, "flr": 1, "frac": 1, "min": 2, "max": 2, "mod": 2}


def exact(node: Node, state: dict[str, fmpq]) -> fmpq:
    """The exact value. Raises ZeroDivisionError where there is none."""
    if node.op == "number":
        return fmpq(node.value)
    if node.op == "variable":
        return state[node.value]
    if node.op == "if":
        return exact(node.args[1 if exact(node.args[0], state) != 0 else 2], state)
    return fmpq(OPERATIONS[node.op](*(exact(arg, state) for arg in node.args)))


NAME = r"[A-Za-z_][A-Za-z_0-9]*"
DECIMAL = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[ed][-+]?[0-9]{1,4})?"
HEX = r"0x([0-9a-f]+)\.?([0-9a-f]*)(?:p([-+]?[0-9]{1,4}))?"
TOKEN = re.compile(rf"{HEX}|{DECIMAL}|{NAME}|\*\*|[<>=!]=|\S", re.I | re.A)
LEVELS = (tuple(COMPARISONS), ("+", "-"), ("*", "/"))


class Parser:
    """Recursive descent over one line."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = ["", *reversed([match[0] for match in TOKEN.finditer(text)])]

    def accept(self, *choices: str) -> str:
        return self.tokens.pop() if self.tokens[-1].lower() in choices else ""

    def expect(self, pattern: str) -> str:
        if not re.fullmatch(pattern, self.tokens[-1], re.I | re.A):
            raise Unsupported(f"the syntax of `{self.text}`")
        return self.tokens.pop()

    def expression(self, level: int = 0) -> Node:
        if level == len(LEVELS):
            return self.factor()
        node = self.expression(level + 1)
        while op := self.accept(*LEVELS[level]):
            node = Node(op, (node, self.expression(level + 1)))
            if op in COMPARISONS:
                break
        return node

    def factor(self, is_exponent: bool = False) -> Node:
        if self.accept("-"):
            return Node("unary -", (self.factor(is_exponent),))
        node = self.atom()
        if not is_exponent and self.accept("^", "**"):
            return Node("^", (node, self.factor(is_exponent=True)))
        return node

    def arguments(self) -> tuple[Node, ...]:
        self.expect(r"\(")
        args = [self.expression()]
        while self.accept(","):
            args.append(self.expression())
        self.expect(r"\)")
        return tuple(args)

    def group(self) -> Node:
        self.expect(r"\(")
        node = self.expression()
        self.expect(r"\)")
        return node

    def atom(self) -> Node:
        if self.tokens[-1] == "(":
            return self.group()
        if self.accept("if"):
            parts = [self.group()]
            for word in ("then", "else"):
                self.expect(word)
                parts.append(self.group())
            return Node("if", tuple(parts))
        token = self.expect(f"{HEX}|{DECIMAL}|{NAME}")
        if re.fullmatch(NAME, token):
            is_call = self.tokens[-1] == "("
            return Node("call", self.arguments(), token) if is_call else Node("name", value=token)
        if match := re.fullmatch(HEX, token, re.I):
            scale = int(match[3] or 0) - 4 * len(match[2])
            return Node("number", value=int(match[1] + match[2], 16) * fmpq(2) ** scale)
        decimal = Fraction(token.lower().replace("d", "e"))
        return Node("number", value=fmpq(*decimal.as_integer_ratio()))

    def whole(self) -> Node:
        node = self.expression()
        self.expect("")
        return node

    def assignments(self) -> Iterable[tuple[str, Node]]:
        while self.tokens[-1]:
            name = self.expect(NAME)
            self.expect("=")
            yield name, self.expression()
            self.accept(",")


class Model:
    """A model, with the values of a claim in place of those of its parameters."""

    def __init__(self, text: str, values: dict[str, str]) -> None:
        self.roles = {"t": "variable", "pi": "constant"}
        self.bodies: dict[str, Node] = {}
        self.formals: dict[str, list[str]] = {}
        self.variables: list[str] = []
        self.hamiltonian: Node | None = None
        self.forms: set[str] = set()
        if re.search(r'[#"].*\\[ \t]*$', text, re.M):
            raise Unsupported("a continued comment")
        for line in re.sub(r"\\[ \t]*\n", " ", text).split("\n"):
            line = line.partition("#")[0].strip()
            if line and "done".startswith(line.lower()):
                break
            if line and not line.startswith('"'):
                self.read(line)
        self.is_map = bool(self.forms & {"map", "discrete"})
        known = ({"'"}, {"pairs"}, {"map"}, {"map", "discrete"}, {"'", "discrete"})
        if self.forms not in known or ("pairs" in self.forms) != (self.hamiltonian is not None):
            raise Unsupported("a model with no equations, or with several forms of them")
        self.settable = {
            name
            for name, role in self.roles.items()
            if role == "par" and {x.lower() for x in self.bodies[name].leaves("name")} <= {"pi"}
        }
        if set(values) != self.settable:
            raise Invalid(f"`parameters` must give just {sorted(self.settable)}")
        for name, value in values.items():
            self.bodies[name] = Parser(value).whole()
            if self.bodies[name].leaves("name"):
                raise Unsupported(f"the value {value} of {name}")
        for name, role in self.roles.items():
            if role == "intermediate":  # Even one that no equation uses must be well formed.
                self.expand(self.bodies[name], {})

    def declare(self, name: str, role: str, body: Node | None = None) -> None:
        if name in self.roles or name.lower() in ("t", "pi", "floor", *ARITY):
            raise Unsupported(f"a second meaning of `{name}`")
        self.roles[name] = role
        if role == "variable":
            self.variables.append(name)
        if body is not None:
            self.bodies[name] = body

    def read(self, line: str) -> None:
        left, _, right = line.partition("=")
        left = re.sub(r"\s*([(),+/'!])\s*", r"\1", left.strip())
        word, rest = (line.split(maxsplit=1) + [""])[:2]
        word = word.lower()
        if line.startswith("@"):
            options = re.findall(r"([^\s,;=]+)\s*=\s*([^\s,;]*)", line[1:].lower())
            methods = [value for key, value in options if key in ("meth", "method")]
            if methods:
                self.forms.discard("discrete")
            if methods and re.match("d(?!o[pr])", methods[-1]):
                self.forms.add("discrete")
        elif match := re.fullmatch(rf"({NAME})'|d({NAME})/dt|({NAME})\(t\+1\)", left, re.I):
            self.declare(match[1] or match[2] or match[3], "variable", Parser(right).whole())
            self.forms.add("map" if match[3] else "'")
        elif re.fullmatch(rf"{NAME}\(0\)", left):
            Parser(right).whole()
        elif word == "hamiltonian" and self.hamiltonian is None:
            self.hamiltonian = Parser(rest).whole()
        elif word == "pairs" and re.fullmatch(rf"pairs(\({NAME},{NAME}\),?)+", left):
            self.forms.add("pairs")
            for name in re.findall(NAME, rest):
                self.declare(name, "variable")
        elif re.fullmatch(rf"!?{NAME}", left):
            self.declare(left.lstrip("!"), "intermediate", Parser(right).whole())
        elif match := re.fullmatch(rf"({NAME})\((?!t\))({NAME}(?:,{NAME})*)\)", left):
            self.declare(match[1], "function", Parser(right).whole())
            self.formals[match[1]] = match[2].split(",")
        elif "parameters".startswith(word) or "number".startswith(word):
            for name, body in Parser(rest).assignments():
                self.declare(name, "par" if word[0] == "p" else "intermediate", body)
        elif "init".startswith(word) or "aux".startswith(word):
            list(Parser(rest).assignments())
        elif not any(key.startswith(word) for key in ("set", "bndry", "only")):
            raise Unsupported(f"the statement `{line}`")

    def expand(self, node: Node, local: dict[str, Node]) -> Node:
        """Write out intermediates and functions, and make each parameter one number."""
        args = tuple(self.expand(arg, local) for arg in node.args)
        if node.op == "^" and args[1].leaves("variable"):
            raise Unsupported("an exponent that varies")
        if node.op not in ("name", "call"):
            return Node(node.op, args, node.value, node.parameter)
        name = node.value
        builtin = name.lower().replace("floor", "flr")
        if node.op == "call" and ARITY.get(builtin) == len(args):
            return Node(builtin, args)
        is_hidden = any(other.lower() == builtin for other in self.formals)
        if node.op == "call" and (builtin, len(args)) == ("fma", 3) and not is_hidden:
            return Node(builtin, args)
        if name not in local and name not in self.roles:
            alike = {other for other in (*local, *self.roles) if other.lower() == name.lower()}
            name = alike.pop() if len(alike) == 1 else name
        role = "argument" if name in local else self.roles.get(name)
        if role == "function" and len(args) == len(self.formals[name]):
            return self.expand(self.bodies[name], dict(zip(self.formals[name], args, strict=True)))
        if args or role in (None, "function", "constant"):
            raise Unsupported(f"`{name}` in the model")
        if role == "argument":
            return local[name]
        if role == "variable":
            return Node("variable", value=name)
        body = self.expand(self.bodies[name], {})
        if role == "par" and body.leaves("variable"):
            raise Invalid(f"the parameter {name} varies")
        return Node("number", (), exact(body, {}), name) if name in self.settable else body

    def equations(self) -> list[Node]:
        """The right-hand sides, in the order of the variables; or the Hamiltonian alone."""
        if self.hamiltonian is not None:
            return [self.expand(self.hamiltonian, {})]
        return [self.expand(self.bodies[name], {}) for name in self.variables]
