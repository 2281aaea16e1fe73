"""What a function's source says of its arguments: their order, and their names."""

from __future__ import annotations

import dis
import inspect
import itertools
import types
from collections.abc import Callable
from typing import Any

#: Names that tell which argument is which. `T` is as often a temperature.
TIMES = ("t", "_", "_t", "time", "tau")
STATES = ("y", "Y", "state")


class Signature:
    """The names of the state and of the further arguments, and whether the time comes first."""

    def __init__(self, function: Callable[..., Any], tfirst: bool | None) -> None:
        try:
            parameters = inspect.signature(function).parameters.values()
        except (TypeError, ValueError):
            parameters = inspect.Signature().parameters.values()
        named = [
            p.name for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)
        ]
        first, second, *self.extras = named if len(named) > 1 else ["t", "y"]
        # `odeint` takes f(y, t).
        is_swapped = first not in TIMES and (second in TIMES or first in STATES)
        self.is_guessed = (
            tfirst is None and not is_swapped and first not in TIMES and second not in STATES
        )
        self.tfirst = not is_swapped if tfirst is None else tfirst
        self.state = second if self.tfirst else first
        self.code = code_of(function)

    def variables(self, count: int) -> list[str]:
        """The names that the state is unpacked into; or else y0, y1 and so on."""
        steps = list(dis.get_instructions(self.code)) if self.code else []
        for k, (load, unpack) in enumerate(itertools.pairwise(steps)):
            is_state = load.opname.startswith("LOAD") and load.argval == self.state
            if is_state and unpack.opname == "UNPACK_SEQUENCE" and unpack.arg == count:
                stores = itertools.takewhile(lambda s: s.opname.startswith("STORE"), steps[k + 2 :])
                names = [name for store in stores for name in _stored(store)]
                if len(names) >= count:
                    return names[:count]
        stem = self.state if len(self.state) == 1 and self.state.isalpha() else "y"
        return [f"{stem}{k}" for k in range(count)]


def _stored(store: dis.Instruction) -> list[str]:
    """Since Python 3.13, one instruction may do the work of two."""
    names = store.argval if isinstance(store.argval, tuple) else (store.argval,)
    return [str(name) for name in names[: store.opname.count("STORE")]]


def code_of(function: Any) -> types.CodeType | None:
    """The code of a function, a method, a partial application or a callable object."""
    function = inspect.unwrap(getattr(function, "func", function))
    for candidate in (function, type(function).__call__):
        if isinstance(code := getattr(candidate, "__code__", None), types.CodeType):
            return code
    return None
