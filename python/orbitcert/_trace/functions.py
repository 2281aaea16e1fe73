"""The functions of scalars that can be traced, by their names in NumPy, SciPy, SymPy and `math`."""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Callable
from fractions import Fraction
from typing import Any

from .scalars import Complex, Real, Recorder, Scalar
from .signals import Refusal

Function = Callable[..., Any]


def recorder_of(*values: Any) -> Recorder:
    return next(value.recorder for value in values if isinstance(value, Scalar))


def pi(like: Scalar) -> Real:
    return Real(like.recorder, like.recorder.graph.name("pi"))


def _primitive(op: str, of_complex: Function | None = None) -> Function:
    def function(*operands: Any) -> Any:
        if not any(isinstance(part, Complex) for part in operands):
            return recorder_of(*operands).apply(op, *operands)
        if of_complex is None:
            raise Refusal(f"`{op}` takes no complex value here. Write it with `exp`, or in parts")
        return of_complex(*operands)

    return function


exp = _primitive("exp", Complex.exp)
ln = _primitive("ln", Complex.log)
sqrt = _primitive("sqrt", lambda z: (z.log() / 2).exp())
sinh = _primitive("sinh", lambda z: (z.exp() - (-z).exp()) / 2)
cosh = _primitive("cosh", lambda z: (z.exp() + (-z).exp()) / 2)
tanh = _primitive("tanh", lambda z: sinh(z) / cosh(z))
sin = _primitive("sin", lambda z: -1j * sinh(1j * z))
cos = _primitive("cos", lambda z: cosh(1j * z))
tan = _primitive("tan", lambda z: sin(z) / cos(z))
sign, atan2 = _primitive("sign"), _primitive("atan2")


def choose(condition: Any, then: Any, otherwise: Any) -> Any:
    if not isinstance(condition, Scalar):
        return then if condition else otherwise
    recorder = condition.recorder
    a, b = recorder.scalar(then), recorder.scalar(otherwise)
    if a is None or b is None:
        return then if condition else otherwise
    truth = condition.truth() if isinstance(condition, Real) else condition != 0
    real = recorder.apply("if", truth, a.real, b.real)
    if isinstance(a, Real) and isinstance(b, Real):
        return real
    return Complex(real, recorder.apply("if", truth, a.imag, b.imag))


def _extreme(op: str, winner: float) -> Function:
    def of_two(a: Any, b: Any) -> Any:
        for first, second in ((a, b), (b, a)):
            if isinstance(first, float) and math.isinf(first):
                return first if first == winner else second
        if isinstance(a, Scalar) or isinstance(b, Scalar):
            return recorder_of(a, b).apply(op, a, b)
        return max(a, b) if op == "max" else min(a, b)

    return lambda *values: functools.reduce(of_two, values)


maximum, minimum = _extreme("max", math.inf), _extreme("min", -math.inf)


def _exactly(formula: Function) -> Function:
    """The formula with every argument traced, so that no part of it is rounded."""
    return lambda *values: formula(*map(recorder_of(*values).scalar, values))


def _heaviside(x: Real, at_zero: Any = Fraction(1, 2)) -> Any:
    known = x.recorder.real(at_zero).node.number
    if known in (0, 1):
        return x >= 0 if known else x > 0
    return choose(x > 0, 1, choose(x < 0, 0, at_zero))


def _copysign(size: Real, x: Real) -> Any:
    return choose(x < 0, -abs(size), abs(size))


def _log(x: Real, base: Any = None) -> Any:
    return ln(x) if base is None else ln(x) / ln(x.recorder.real(base))


def _is_not_finite(x: Any) -> Any:
    """Never, where x is defined; and a model that asks is undefined wherever x is."""
    nothing = 0 * abs(x)
    return False if nothing.node.is_total else nothing > 1


def _is_close(a: Any, b: Any, rel_tol: float = 1e-9, abs_tol: float = 0.0) -> Any:
    return abs(a - b) <= maximum(rel_tol * maximum(abs(a), abs(b)), abs_tol)


_SPELLINGS: dict[str, Function] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide true_divide": operator.truediv,
    "floor_divide": operator.floordiv,
    "power float_power pow": operator.pow,
    "remainder mod Mod": operator.mod,
    "fmod": _exactly(lambda a, b: a - b * math.trunc(a / b)),
    "negative": operator.neg,
    "positive": operator.pos,
    "reciprocal": lambda x: 1 / x,
    "square": lambda x: x**2,
    "absolute fabs Abs": abs,
    "conjugate": lambda z: z.conjugate(),
    "real re": lambda z: z.real,
    "imag im": lambda z: z.imag,
    "angle phase arg": lambda z: atan2(z.imag, z.real),
    "less StrictLessThan": operator.lt,
    "less_equal LessThan": operator.le,
    "greater StrictGreaterThan": operator.gt,
    "greater_equal GreaterThan": operator.ge,
    "equal Equality": operator.eq,
    "not_equal Unequality": operator.ne,
    "logical_and bitwise_and And": lambda *values: functools.reduce(operator.and_, values),
    "logical_or bitwise_or Or": lambda *values: functools.reduce(operator.or_, values),
    "logical_xor bitwise_xor": operator.xor,
    "logical_not invert Not": operator.invert,
    "isnan isinf": _is_not_finite,
    "isfinite": lambda x: _is_not_finite(x) == 0,
    "nan_to_num": lambda x: x,
    "isclose": _is_close,
    "maximum fmax Max": maximum,
    "minimum fmin Min": minimum,
    "clip": lambda x, low, high: minimum(maximum(x, low), high),
    "where ITE": choose,
    "sign": sign,
    "signbit": lambda x: x < 0,
    "copysign": _exactly(_copysign),
    "heaviside Heaviside": _exactly(_heaviside),
    "floor": math.floor,
    "ceil ceiling": math.ceil,
    "trunc fix": math.trunc,
    "rint round around": round,
    "sqrt": sqrt,
    "cbrt": lambda x: sign(x) * abs(x) ** Fraction(1, 3),
    "hypot": _exactly(lambda *values: sqrt(sum(x**2 for x in values))),
    "exp": exp,
    "exp2": lambda x: 2**x,
    "exp10": lambda x: 10**x,
    "expm1": lambda x: exp(x) - 1,
    "exprel": lambda x: 1 / (x / (exp(x) - 1)),
    "expit": lambda x: 1 / (1 + exp(-x)),
    "logit": lambda x: ln(x / (1 - x)),
    "log": _exactly(_log),
    "log2": lambda x: _log(x, 2),
    "log10": _primitive("log10"),
    "log1p": lambda x: ln(1 + x),
    "logaddexp": _exactly(lambda a, b: ln(exp(a) + exp(b))),
    "xlogy": _exactly(lambda x, y: choose(x == 0, 0, x * ln(y))),
    "sin": sin,
    "cos": cos,
    "tan": tan,
    "sec": lambda x: 1 / cos(x),
    "csc": lambda x: 1 / sin(x),
    "cot": lambda x: cos(x) / sin(x),
    "arcsin asin": _primitive("asin"),
    "arccos acos": _primitive("acos"),
    "arctan atan": _primitive("atan"),
    "arctan2 atan2": atan2,
    "sinh": sinh,
    "cosh": cosh,
    "tanh": tanh,
    "sech": lambda x: 1 / cosh(x),
    "coth": lambda x: 1 / tanh(x),
    "arcsinh asinh": lambda x: ln(x + sqrt(x**2 + 1)),
    "arccosh acosh": lambda x: ln(x + sqrt(x**2 - 1)),
    "arctanh atanh": lambda x: ln((1 + x) / (1 - x)) / 2,
    "deg2rad radians": lambda x: x * pi(x) / 180,
    "rad2deg degrees": lambda x: x * 180 / pi(x),
    "erf": _primitive("erf"),
    "erfc": _primitive("erfc"),
    "ndtr": lambda x: _primitive("erfc")(-x / sqrt(x.recorder.real(2))) / 2,
}

#: Each takes at least one traced argument.
FUNCTIONS = {name: function for names, function in _SPELLINGS.items() for name in names.split()}

# On a plain array of objects, `np.sin` calls each element's method of that name.
for _name in "sqrt log log10 sin cos tan arcsin arccos arctan sinh cosh tanh".split():  # noqa: SIM905
    setattr(Real, _name, FUNCTIONS[_name])
