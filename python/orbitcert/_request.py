"""Turns a call's arguments into a model, rows and the words of a command."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, TypedDict

import numpy as np

from . import _job
from ._rows import Rows, rows_of
from ._trace import is_symbolic
from .errors import Error, reading_arguments
from .exact import written
from .model import Model, exact_state

#: An int, a float, a Fraction or a Decimal; or text such as "0.1". Each is exact.
Number = Any
File = str | os.PathLike[str]


class General(TypedDict, total=False):
    """The keywords that every function takes."""

    #: Where to write the report.
    report: File | None
    threads: int | None
    #: Whether to show a bar, or a function that is told the fraction done.
    progress: _job.Progress


class Options(General, total=False):
    """Those of all that take a model. See `Model` for the first five."""

    args: Any
    variables: Sequence[Any] | None
    parameters: Mapping[Any, Number] | None
    tfirst: bool | None
    discrete: bool
    #: The start: a value for each variable, or a mapping from names.
    y0: Any
    t_span: Sequence[Number] | None
    steps: int | None
    method: str | None
    tol: Number
    rtol: Number
    atol: Number
    step: Number
    #: How to read a trajectory's file.
    columns: str | None
    layout: str | None
    decimal: str | None


#: The command's own names for keywords, which are taken too.
FLAGS = {"certificate": "output", "parameters": "set", "y0": "init", "invariants": "invariant"}
#: The keywords that say how to make a model of a function or of SymPy's equations.
TRACING = ("args", "variables", "tfirst", "discrete")


def perform(
    kind: type[_job.R], command: str, source: Any, trajectory: Any, options: dict[str, Any]
) -> _job.R:
    keywords = {flag: keyword for keyword, flag in FLAGS.items() if flag != "output"}
    options = {keywords.get(key, key): value for key, value in options.items() if value is not None}
    progress, files = options.pop("progress", None), options.pop("files", [])
    with reading_arguments():
        _split_span(options)
        model, rows = _subject(source, trajectory, options)
        places = {"model": model and _place(source), "trajectory": "rows" if rows else trajectory}
        if command == "verify":
            options |= places
        else:
            files = [place for place in places.values() if place is not None]
        words = [command, *flags(options), "--", *map(os.fspath, files)]
    named = (model.name, model.text) if model else None
    return _job.run(kind, words, named, rows.packed() if rows else None, progress)


def _place(source: Any) -> str:
    """A model's file is named, so that no output overwrites it."""
    is_file = isinstance(source, str | os.PathLike) and os.path.isfile(source)
    return os.fspath(source) if is_file else "the model"


def _split_span(options: dict[str, Any]) -> None:
    if "t_span" in options:
        span = options.pop("t_span")
        if np.ndim(span) != 1 or len(span) != 2:
            raise Error("`t_span` is a pair: the first time and the last")
        options["t0"], options["t1"] = span


def _subject(
    source: Any, trajectory: Any, options: dict[str, Any]
) -> tuple[Model | None, Rows | None]:
    """Takes the keywords that it has used out of `options`."""
    is_function = callable(source) and not isinstance(source, Model)
    is_traced = is_function or is_symbolic(source)
    how = {key: options.pop(key) for key in TRACING if key in options}
    if not is_traced and how.keys() - {"discrete"}:
        raise Error(f"`{min(how)}` is for a function; a written model takes `parameters={{...}}`")
    model = None if source is None or is_traced else Model(source)
    if model and how.get("discrete") and not model.is_map:
        raise Error("a map is wanted, and this model is a flow; write `x(t+1) =` for `x' =`")
    is_file, rows = isinstance(trajectory, str | os.PathLike), None
    if trajectory is not None and not is_file:
        is_map = model.is_map if model else bool(how.get("discrete"))
        rows = rows_of(trajectory, is_native=options.get("interpolant") == "native", is_map=is_map)
    if is_function and is_file and "y0" not in options:
        raise Error("with a file, a function needs `y0`; or load the file, and give (t, y)")
    if is_traced:
        is_listed = not isinstance(options.get("y0"), Mapping) and not rows
        how["y0"] = _first_start(options) if is_listed else None
        if rows and rows.is_time_first:
            how.setdefault("tfirst", True)
        how["parameters"] = None if is_function else options.pop("parameters", None)
        model = Model(source, t0=options.get("t0", 0), _rows=rows, **how)
    if model is not None:
        _fit(model, rows, options)
    return model, rows


def _first_start(options: dict[str, Any]) -> Any:
    """A set of starts is traced at a corner, and stays among the options."""
    if not _is_set(options.get("y0")):
        return options.pop("y0", None)
    return [value[0] if isinstance(value, tuple) else value for value in options["y0"]]


def _is_set(start: Any) -> bool:
    return isinstance(start, list) and any(isinstance(value, tuple) for value in start)


def _fit(model: Model, rows: Rows | None, options: dict[str, Any]) -> None:
    for caution in model.warnings:
        warnings.warn(caution, stacklevel=5)
    count = len(model.variables)
    if rows and rows.real.shape[1] != count:
        raise Error(f"the trajectory has {rows.real.shape[1]} variables, and the model has {count}")
    for keyword, names in (("y0", model.variables), ("parameters", model.parameters)):
        if isinstance(values := options.get(keyword), Mapping):
            options[keyword] = {model._spelling(key, names): values[key] for key in values}
    if "y0" in options and not isinstance(options["y0"], Mapping | str):
        start = options["y0"] if _is_set(options["y0"]) else exact_state(options["y0"])
        if len(start) != count:
            raise Error(f"`y0` has {len(start)} components, and the model has {count} variables")
        options["y0"] = dict(zip(model.variables, start, strict=True))


def flags(options: Mapping[str, Any]) -> list[str]:
    words = []
    for keyword, value in options.items():
        flag = "--" + FLAGS.get(keyword, keyword).replace("_", "-")
        if keyword in ("help", "version", "json"):
            raise Error(f"there is no keyword `{keyword}`")
        if isinstance(value, bool | np.bool_):
            words += [flag] if value else []
        elif value is not None and (word := _word(keyword, value)):
            words.append(f"{flag}={word}")
    return words


def _word(keyword: str, value: Any) -> str:
    if isinstance(value, os.PathLike):
        return str(os.fspath(value))
    if isinstance(value, Mapping):
        return ",".join(f"{name}={_ranged(keyword, item)}" for name, item in value.items())
    if isinstance(value, list | tuple) or np.ndim(value):
        return ",".join(_ranged(keyword, item) for item in value)
    try:
        return written(value)
    except Error as error:
        raise Error(f"`{keyword}`: {error}") from None


def _ranged(keyword: str, value: Any) -> str:
    """Within a list or a mapping, a pair is a range."""
    ends = value if isinstance(value, list | tuple) else [value]
    return ":".join(_word(keyword, end) for end in ends)
