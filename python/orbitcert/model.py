"""Models, from wherever they come."""

from __future__ import annotations

import json
import os
import warnings
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import numpy as np

from . import _trace
from ._loader import native
from ._rows import Rows
from .errors import Error, reading_arguments
from .exact import written

#: A function that comes with no trajectory is compared with its trace along a run this short.
PILOT = ["--steps=200", "--time-limit=1", "--threads=1"]


class Model:
    """A flow or a map, as the text that certificates hold.

    `source` is a function `f(t, y, *args)`, SymPy's equations, the text of a model, the path of
    an `.ode` file, or the name of a built-in model. A function needs a start `y0`.

    `variables` names the components, and `parameters` gives values to SymPy's other symbols.
    `tfirst=False` takes `f(y, t)`, as `odeint` does; by default the arguments' names decide.
    With `discrete=True` the function gives the next state, and not a slope.
    """

    #: What messages call it.
    name: str
    #: The model in the language of `.ode` files. Every proof is about this.
    text: str
    variables: list[str]
    #: Each parameter's exact value.
    parameters: dict[str, str]
    is_map: bool
    #: Where XPPAUT would read a written model in another way.
    warnings: list[str]

    @reading_arguments()
    def __init__(
        self,
        source: Any,
        y0: Any = None,
        args: Any = (),
        *,
        t0: Any = 0,
        variables: Sequence[Any] | None = None,
        parameters: Mapping[Any, Any] | None = None,
        tfirst: bool | None = None,
        discrete: bool = False,
        _rows: Rows | None = None,
    ) -> None:
        start = exact_state(y0 if _rows is None else _rows.y[0]) if y0 is not None or _rows else []
        if _trace.is_symbolic(source):
            text = _trace.of_sympy(source, variables, parameters or {}, start, discrete)
            self._read("sympy", text, is_traced=True)
        elif callable(source) and not isinstance(source, Model):
            if not start:
                raise Error("a function needs a trajectory, or a start `y0`")
            if parameters:
                raise Error("a function's model takes its values from `args`")
            rows = _rows or _first_row(t0, y0, start)
            args = (
                tuple(args) if isinstance(args, tuple | list) else () if args is None else (args,)
            )
            subject = _trace.Subject(source, args, tfirst, rows.y[0])
            if subject.signature.is_guessed and len(start) == 1 and not discrete:
                warnings.warn(
                    f"the first argument of `{subject.name}` is taken for the time; "
                    "say `tfirst=True`, or `tfirst=False` as for odeint",
                    stacklevel=6,
                )
            subject.settle_shape(float(rows.t[0]), rows.y[0])
            self._trace(subject, _trace.of_function(subject, variables, start, discrete), rows)
        elif start or parameters or variables or args or tfirst is not None:
            raise Error("a written model is read as it is; give `y0` and `parameters` to a command")
        else:
            self._load(source)

    def _load(self, source: Any) -> None:
        if isinstance(source, Model):
            self.__dict__.update(source.__dict__)
        elif isinstance(source, str) and "=" in source and not os.path.exists(source):
            self._read("model", source)
        elif isinstance(source, str | os.PathLike):
            self._read(os.fspath(source), None)
        else:
            raise Error(
                "a model is a function f(t, y, *args), SymPy's equations, a model's text, a path "
                f"or a built-in name; not a {type(source).__name__}"
            )

    def _read(self, name: str, text: str | None, *, is_traced: bool = False) -> Any:
        try:
            parsed = native().Parsed(name, text)
        except ValueError as error:
            raise Error(str(error)) from None
        self.__dict__.update(json.loads(parsed.describe()))
        self._is_traced = is_traced
        if is_traced:
            self.warnings = []
        return parsed

    def _trace(self, subject: _trace.Subject, trace: Callable[[], str], rows: Rows) -> None:
        parsed = self._read(subject.name, text := trace(), is_traced=True)
        t, y = rows.t, rows.real
        if len(t) == 1:
            t, y = self._pilot(t, y)
        _trace.check(subject, parsed, t, y)
        if trace() != text:
            raise _trace.changing(subject)

    def _pilot(self, t: Any, y: Any) -> tuple[Any, Any]:
        job = native().Job(
            ["solve", *PILOT, f"--t0={written(t[0])}", "--", "pilot"], (self.name, self.text), None
        )
        job.wait(None)
        try:
            times, states = map(np.frombuffer, job.answer()[-1])
        except ValueError:
            return t, y  # The command itself will say why it cannot start.
        return times, states.reshape(len(times), -1)

    def _spelling(self, given: Any, names: Collection[str]) -> str:
        """Python tells `K` from `k`. A model does not, so the tracer writes one of them `K_`."""
        wanted = str(getattr(given, "name", given))
        alike = [name for name in names if name.rstrip("_") == wanted.rstrip("_")]
        if not self._is_traced or wanted in names:
            return wanted
        if len(alike) != 1:
            raise Error(f"the model has no `{wanted}` to set; it has {', '.join(names) or 'none'}")
        return alike[0]

    @reading_arguments()
    def __call__(self, t: float, y: Any) -> Any:
        """The right-hand side in doubles, so that a model can be given to `solve_ivp`."""
        if "_parsed" not in self.__dict__:
            self._parsed = native().Parsed(self.name, self.text)
        state = np.ascontiguousarray(y, dtype=float)
        if state.size != len(self.variables):
            raise Error(f"the state has {state.size} components, and not {len(self.variables)}")
        return np.frombuffer(self._parsed.values(np.float64(t).tobytes(), state.tobytes())).copy()

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in self.__dict__.items() if key != "_parsed"}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self.text == other.text

    def __hash__(self) -> int:
        return hash(self.text)

    def __repr__(self) -> str:
        return self.text.rstrip()


def exact_state(state: Any) -> list[str]:
    """Each component as the model language writes it; a complex one as two."""
    values = np.ravel(np.asarray(state, dtype=object)).tolist()
    if any(isinstance(value, complex | np.complexfloating) for value in values):
        values = [part for value in values for part in (value.real, value.imag)]
    return [written(value) for value in values]


def _first_row(t0: Any, y0: Any, start: list[str]) -> Rows:
    try:
        t, *y = (native().nearest(text) for text in [written(t0), *start])
    except ValueError as error:
        raise Error(f"the start of a function must be plain numbers: {error}") from None
    is_complex = len(y) != np.size(np.asarray(y0, dtype=object))
    return Rows(np.array([t]), np.array([y]).view(complex if is_complex else float))
