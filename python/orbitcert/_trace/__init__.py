"""Turns a Python function, or SymPy's expressions, into the text of a model.

Nothing here is trusted: a proof is about the text, which its certificate holds.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ..errors import Error
from ..exact import written
from .check import changing, check
from .function import Subject, trace
from .scalars import Real, Recorder
from .signals import Refusal
from .symbolic import Reader, equations, is_symbolic
from .text import Names, System, model_text

__all__ = ["Subject", "changing", "check", "is_symbolic", "of_function", "of_sympy"]


def of_function(
    subject: Subject, variables: Sequence[Any] | None, start: list[str], is_map: bool
) -> Callable[[], str]:
    """What traces the function anew at each call."""
    count = subject.shape[0]
    names = subject.signature.variables(count) if variables is None else [*map(str, variables)]
    if len(names) != count:
        raise Error(f"`variables` has {len(names)} names, and the state has {count} components")
    title = f"Traced from the Python function {subject.name}"
    return lambda: model_text(trace(subject, names), title, start, is_map)


def of_sympy(
    system: Any,
    variables: Sequence[Any] | None,
    values: Mapping[Any, Any],
    start: list[str],
    is_map: bool,
) -> str:
    """A symbol that is no variable is the time, if it is called `t`; or one of `values`."""
    recorder, names, pairs = Recorder(), Names(), equations(system, variables)
    graph = recorder.graph
    titles = [names.fresh(str(getattr(variable, "name", variable))) for variable, _ in pairs]
    moving = {str(variable): title for (variable, _), title in zip(pairs, titles, strict=True)}
    times = {str(time) for variable, _ in pairs for time in getattr(variable, "args", ())}
    moving = dict.fromkeys(times or {"t"}, "t") | moving
    given = {str(symbol): value for symbol, value in values.items()}
    symbols = {symbol for _, slope in pairs for symbol in slope.free_symbols}
    if len(set(map(str, symbols))) < len(symbols):
        raise Error("two different symbols of the equations have one name")
    known, parameters = {}, {}
    for symbol in sorted(symbols | {variable for variable, _ in pairs}, key=str):
        if str(symbol) in moving:
            known[symbol] = Real(recorder, graph.name(moving[str(symbol)], is_moving=True))
        elif str(symbol) in given:
            name = names.fresh(str(symbol))
            parameters[name] = written(given.pop(str(symbol)))
            known[symbol] = Real(recorder, graph.name(name))
        else:
            raise Error(f"`{symbol}` has no value; give it one, as `parameters={{{symbol}: 1}}`")
    if given:
        raise Error(f"the equations have no parameter `{next(iter(given))}`")
    try:
        slopes = [*map(Reader(recorder, known).read, (slope for _, slope in pairs))]
    except Refusal as refusal:
        raise Error(f"the equations cannot be converted: {refusal}") from None
    if any(slope.imag.node.number != 0 for slope in slopes):
        raise Error("the equations must be real; write one for each real and imaginary part")
    if start and len(start) != len(titles):
        raise Error(f"the state has {len(start)} components, and there are {len(titles)} equations")
    traced = System(names, titles, [slope.real.node for slope in slopes], parameters)
    return model_text(traced, "Converted from SymPy", start, is_map)
