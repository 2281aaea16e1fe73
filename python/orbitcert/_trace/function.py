"""Traces a Python function."""

from __future__ import annotations

import dis
import linecache
import math
import traceback
from collections.abc import Callable, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from ..errors import Error
from ..exact import written
from .algorithms import objects
from .arrays import lifted
from .graph import Node, reach
from .paths import Path, explore
from .scalars import Complex, Real, Recorder
from .signals import NeedsValues, Refusal
from .signature import Signature
from .standins import StandIns, is_installed, package_of
from .symbolic import Reader, is_symbolic
from .text import Names, System

#: A longer argument is data, and its numbers are not made parameters.
MAX_PARAMETERS = 32

#: A file, a line in it, and the function there.
Place = tuple[str, int, str]


class Subject:
    """A function with its arguments, and the way in which it is called."""

    def __init__(
        self, function: Callable[..., Any], args: Sequence[Any], tfirst: bool | None, start: Any
    ) -> None:
        self.function, self.args = function, tuple(args)
        self.signature = Signature(function, tfirst)
        self.name = getattr(
            getattr(function, "func", function), "__name__", type(function).__name__
        )
        self.is_complex = np.iscomplexobj(start)
        self.shape: tuple[int, ...] = (len(start),)
        #: Where the last trace reached for randomness or a clock.
        self.suspect: Place | None = None

    def __call__(self, t: float, y: Any) -> Any:
        y = y if y.shape == self.shape else y.reshape(self.shape)
        return self.function(*((t, y) if self.signature.tfirst else (y, t)), *self.args)

    def settle_shape(self, t: float, y: Any) -> None:
        """A function for `vectorized=True` may insist on a column."""
        failures = []
        for self.shape in ((len(y),), (len(y), 1)):  # noqa: B020
            try:
                self(t, y.copy())
                return
            except Exception as failure:
                failures.append(failure)
        what = f"fails at the first row, with {type(failures[0]).__name__}: {failures[0]}"
        hints = {
            TypeError: f". Does it need `args=`, or `tfirst={not self.signature.tfirst}`?",
            ValueError: f". It was given {len(y)} variables. Did the trajectory come with times?",
        }
        hint = hints.get(type(failures[0]), "")
        raise self.error(what + hint, self.place_of(failures[0])) from failures[0]

    def place_of(self, failure: BaseException) -> Place | None:
        """The last line of the user's own on the way to a failure."""
        frames = traceback.walk_tb(failure.__traceback__)
        places = [(f.f_code.co_filename, line, f.f_code.co_name) for f, line in frames]
        home = self.signature.code and self.signature.code.co_filename
        own = [p for p in places if p[0] == home or not is_installed(p[0])]
        return own[-1] if own else None

    def error(self, what: str, place: Place | None = None) -> Error:
        code = self.signature.code
        place = place or (code and (code.co_filename, code.co_firstlineno, code.co_name))
        if not place:
            return Error(f"`{self.name}` {what}")
        source = linecache.getline(place[0], place[1]).strip()
        where = f'File "{place[0]}", line {place[1]}, in {place[2]}'
        return Error(f"`{self.name}` {what}\n  {where}\n    {source}".rstrip())


def trace(subject: Subject, variables: Sequence[str]) -> System:
    """The numbers among the arguments become parameters, but for those that the function needs."""
    fixed: set[str] = set()
    while True:
        attempt = _Attempt(subject, variables, fixed)
        try:
            return attempt.system()
        except (Exception, Refusal, NeedsValues) as failure:
            free = attempt.parameters.keys()
            needed = free & failure.names if isinstance(failure, NeedsValues) else free
            if not free:
                raise _explained(subject, failure) from None
            fixed |= needed or free


def _explained(subject: Subject, failure: BaseException) -> Error:
    if isinstance(failure, Error):
        return failure
    advice = (
        f"{type(failure).__name__}: {failure}. "
        "Write this line with arithmetic, and with the elementary functions of `numpy` or `math`"
    )
    cause = str(failure) if isinstance(failure, Refusal) else advice
    return subject.error(f"cannot be traced: {cause}.", subject.place_of(failure))


class _Attempt:
    """One trace, in which the parameters that are `fixed` are plain numbers."""

    def __init__(self, subject: Subject, variables: Sequence[str], fixed: set[str]) -> None:
        self._subject, self._recorder, self._fixed = subject, Recorder(), fixed
        self._names = Names()
        parts = ("_re", "_im") if subject.is_complex else ("",)
        self._variables = [self._names.fresh(name + part) for name in variables for part in parts]
        self.parameters: dict[str, str] = {}
        extras = subject.signature.extras
        self._args = [
            self._parameterised(value, extras[k] if k < len(extras) else f"arg{k}")
            for k, value in enumerate(subject.args)
        ]
        self._raised: BaseException | None = None

    def system(self) -> System:
        with np.errstate(all="ignore"):
            slopes = explore(self._recorder.graph, self._run)
        if slopes is None:
            raise self._raised or Refusal("it returns nothing")
        return System(self._names, self._variables, slopes, self.parameters)

    def _parameterised(self, value: Any, wanted: str) -> Any:
        if type(value) is np.ndarray and value.ndim == 0 and value.dtype == float:
            value = value.item()
        if isinstance(value, int | float | Fraction | Decimal | np.integer):
            name = self._names.fresh(wanted)
            if isinstance(value, bool) or name in self._fixed or not math.isfinite(value):
                return value
            self.parameters[name] = written(value)
            return Real(self._recorder, self._recorder.graph.name(name))
        is_vector = type(value) is np.ndarray and value.ndim == 1 and value.dtype.kind == "f"
        if not (is_vector or isinstance(value, dict | list | tuple)) or len(value) > MAX_PARAMETERS:
            return value
        if type(value) is dict:
            return {key: self._parameterised(item, str(key)) for key, item in value.items()}
        names = getattr(value, "_fields", [f"{wanted}{k}" for k in range(len(value))])
        if hasattr(value, "_make"):
            return value._make(map(self._parameterised, value, names))
        if is_vector:
            return objects([*map(self._parameterised, value.tolist(), names)])
        is_plain = type(value) in (list, tuple)
        return type(value)(map(self._parameterised, value, names)) if is_plain else value

    def _run(self, path: Path) -> list[Node] | None:
        subject, recorder = self._subject, self._recorder
        recorder.path, recorder.raising = path, []
        t, *state = (
            Real(recorder, recorder.graph.name(name, is_moving=True))
            for name in ["t", *self._variables]
        )
        values = [*map(Complex, state[::2], state[1::2])] if subject.is_complex else state
        y = lifted(objects(values).reshape(subject.shape))
        inner = getattr(subject.function, "func", subject.function)
        owner = getattr(inner, "__self__", inner)
        world = StandIns(frozenset([package_of(inner), package_of(owner)]))
        try:
            order = (t, y) if subject.signature.tfirst else (y, t)
            result = world.of(subject.function)(*order, *world.of(self._args))
        except Exception as failure:
            if not (path.decisions and _is_meant(failure)):
                raise
            self._raised = failure
            return None
        subject.suspect = world.suspect or subject.suspect
        return None if result is None else self._with_domains(self._slopes(result), path)

    def _with_domains(self, slopes: list[Node], path: Path) -> list[Node]:
        """A `math.sqrt` whose value is not used may still be there for its exception."""
        graph, raising = self._recorder.graph, self._recorder.raising
        used = set(reach([*slopes, *(asked for asked, _ in path.decisions)])) if raising else set()
        for node in raising:
            if node not in used:
                slopes[0] = graph.apply("+", slopes[0], graph.apply("*", graph.zero, node))
        return slopes

    def _slopes(self, result: Any) -> list[Node]:
        recorder, wanted = self._recorder, math.prod(self._subject.shape)
        reader = Reader(recorder, {s: Real(recorder, node) for s, node in recorder.lent.items()})
        values = _flattened(result)
        if len(values) != wanted:
            raise self._subject.error(f"returns {len(values)} values for {wanted} variables.")
        slopes = []
        for value in values:
            scalar = recorder.scalar(value)
            if scalar is None and is_symbolic(value):
                scalar = reader.read(value)
            if scalar is None:
                raise self._subject.error(f"returns a {type(value).__name__}, which is no number.")
            if not self._subject.is_complex and scalar.imag.node.number != 0:
                raise self._subject.error("has complex values, so its state must be complex too.")
            slopes += [scalar.real.node, scalar.imag.node][: 1 + self._subject.is_complex]
        return slopes


def _flattened(result: Any) -> list[Any]:
    if isinstance(result, list | tuple):
        return [value for part in result for value in _flattened(part)]
    is_array = isinstance(result, np.ndarray) or getattr(result, "is_Matrix", False)
    return _flattened(objects(result).ravel().tolist()) if is_array else [result]


def _is_meant(failure: Exception) -> bool:
    """Whether plain numbers would fail on this path too, so that the model is undefined there."""
    last = failure.__traceback__
    while last and last.tb_next:
        last = last.tb_next
    if last is None or isinstance(failure, UnboundLocalError | ZeroDivisionError):
        return True
    if isinstance(failure, IndexError):
        return "out of" in str(failure)
    code = last.tb_frame.f_code
    is_raised = dis.opname[code.co_code[last.tb_lasti]] == "RAISE_VARARGS"
    return is_raised and not is_installed(code.co_filename)
