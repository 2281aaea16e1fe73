"""Reads SymPy's expressions."""

from __future__ import annotations

import functools
import operator
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

from ..errors import Error
from .functions import FUNCTIONS, choose, exp, pi, sqrt
from .scalars import Recorder


def is_symbolic(value: Any) -> bool:
    if isinstance(value, Mapping):
        return any(map(is_symbolic, [*value, *value.values()]))
    if isinstance(value, list | tuple):
        return any(map(is_symbolic, value))
    return any(kind.__module__.startswith("sympy.") for kind in type(value).__mro__)


def equations(system: Any, variables: Sequence[Any] | None) -> list[tuple[Any, Any]]:
    """Each variable with its slope."""
    import sympy

    if isinstance(system, Mapping):
        pairs = list(system.items())
    else:
        items = (
            [system]
            if isinstance(system, sympy.Expr | sympy.Eq) and not system.is_Matrix
            else list(system)
        )
        if all(isinstance(item, sympy.Eq) for item in items):
            pairs = [(_differentiated(item.lhs), item.rhs) for item in items]
        elif variables is not None and len(variables) == len(items):
            pairs = list(zip(variables, items, strict=True))
        else:
            raise Error(
                "say which variable each expression is the slope of: "
                "give a dict {x: slope, ...}, or `variables=(x, ...)`"
            )
    slopes = {str(variable): (variable, slope) for variable, slope in pairs}
    order = [*slopes] if variables is None else [_key(slopes, name) for name in variables]
    if len(pairs) != len(order) or sorted(order) != sorted(slopes):
        raise Error("each variable needs one equation, and `variables` must name each once")
    if len({time for variable, _ in pairs for time in getattr(variable, "args", ())}) > 1:
        raise Error("the variables must be functions of the time alone")
    return [(slopes[key][0], sympy.sympify(slopes[key][1], strict=True)) for key in order]


def _key(slopes: dict[str, Any], variable: Any) -> str:
    """x(t) may be given as x."""
    return next((key for key in slopes if key.startswith(f"{variable}(")), str(variable))


def _differentiated(side: Any) -> Any:
    if not side.is_Derivative or side.derivative_count != 1:
        raise Error(f"the left side `{side}` is no first derivative, such as x(t).diff(t)")
    return side.expr


class Reader:
    """Converts expressions in which each of `known` stands for a traced value."""

    def __init__(self, recorder: Recorder, known: dict[Any, Any]) -> None:
        self._recorder, self._known = recorder, dict(known)

    def read(self, expression: Any) -> Any:
        if expression not in self._known:
            self._known[expression] = self._recorder.scalar(self._convert(expression))
        return self._known[expression]

    def _convert(self, expression: Any) -> Any:
        import sympy

        one = self._recorder.real(1)
        constants = {
            sympy.pi: pi(one),
            sympy.E: exp(one),
            sympy.I: 1j,
            sympy.true: 1,
            sympy.false: 0,
        }
        if expression.is_Rational or expression.is_Float:
            exact = sympy.Rational(expression)
            return Fraction(int(exact.p), int(exact.q))
        if expression in constants:
            return constants[expression]
        if expression.is_Piecewise:
            value: Any = float("nan")
            for branch, condition in reversed(expression.args):
                value = choose(self.read(condition), self.read(branch), value)
            return value
        if expression.is_Add:
            return self._sum(expression.as_ordered_terms())
        if expression.is_Mul or expression.is_Pow:
            return self._product(expression)
        name = type(expression).__name__
        if name not in FUNCTIONS or isinstance(expression, sympy.core.function.AppliedUndef):
            raise Error(
                f"`{expression}` is no part of a model: SymPy's `{name}` has no counterpart"
            )
        return FUNCTIONS[name](*map(self.read, expression.args))

    def _sum(self, terms: list[Any]) -> Any:
        total = self.read(terms[0])
        for term in terms[1:]:
            is_negative = term.could_extract_minus_sign()
            total = total - self.read(-term) if is_negative else total + self.read(term)
        return total

    def _product(self, expression: Any) -> Any:
        above, below = [self._recorder.real(1)], [self._recorder.real(1)]
        for factor in expression.as_ordered_factors():
            base, exponent = factor.args if factor.is_Pow else (factor, None)
            if exponent is None:
                above.append(self.read(base))
                continue
            side, exponent = (
                (below, -exponent) if exponent.is_Number and exponent < 0 else (above, exponent)
            )
            side.append(
                sqrt(self.read(base))
                if 2 * exponent == 1
                else self.read(base) ** self.read(exponent)
            )
        return functools.reduce(operator.mul, above) / functools.reduce(operator.mul, below)
