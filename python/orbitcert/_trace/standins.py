"""Copies a function, and all that it can reach, into a world where `math.sin`, `np.zeros` and the
like take traced values. Nothing of the original is changed, so other threads may go on using it.
"""

from __future__ import annotations

import abc
import collections
import contextlib
import copy
import functools
import os
import sys
import types
import typing
from typing import Any

import numpy as np

from .arrays import lifted
from .library import BUILTINS, REPLACEMENTS, Routine, Sparse, of_scipy

ATOMS = frozenset([int, float, complex, bool, str, bytes, type(None)])
#: A longer collection is data, or a log of calls.
MAX_ITEMS = 2_000
#: The packages whose routines get a stand-in. Those of any other run as they are.
NUMERICAL = frozenset(["numpy", "scipy", "math", "cmath"])
#: Modules whose functions give another value each time.
CHANGING = ("random", "numpy.random", "time", "secrets")
#: Where Python's own code is, and this package's.
LIBRARIES = (os.path.dirname(os.__file__), "<frozen", os.path.dirname(os.path.dirname(__file__)))
PLAIN_BASES = (object, abc.ABC, typing.Generic)


def is_installed(file: str) -> bool:
    """Whether code is not the user's own. Compiled modules name files that are not there."""
    is_compiled = file.endswith(".pyx")
    return is_compiled or file.startswith(LIBRARIES) or "-packages" + os.sep in file


def package_of(value: Any) -> str:
    module = getattr(value, "__module__", None)
    return module.partition(".")[0] if isinstance(module, str) else ""


class Forwarder:
    """A module, or a source of random numbers, whose attributes are replaced as they are read."""

    def __init__(self, stand_ins: StandIns, original: Any, name: str) -> None:
        self.__dict__["_parts"] = stand_ins, original, name

    def __getattr__(self, attribute: str) -> Any:
        stand_ins, original, name = self._parts
        if name in CHANGING:
            caller = sys._getframe(1)
            stand_ins.suspect = (caller.f_code.co_filename, caller.f_lineno, caller.f_code.co_name)
        return stand_ins.of(getattr(original, attribute))


class StandIns:
    """One such world. `packages` are installed, and yet are copied as the user's own code is."""

    def __init__(self, packages: frozenset[str]) -> None:
        self._packages = packages - NUMERICAL - sys.stdlib_module_names
        # The original is kept, so that its `id` stays its own.
        self._made: dict[int, tuple[Any, Any]] = {}
        self._builtins = BUILTINS | {"__import__": lambda *args: self.of(__import__(*args))}
        #: The file, line and function where randomness or a clock was last reached for.
        self.suspect: tuple[str, int, str] | None = None

    def of(self, value: Any) -> Any:
        if type(value) in ATOMS:
            return value
        if id(value) in REPLACEMENTS:
            return REPLACEMENTS[id(value)]
        if id(value) not in self._made:
            self._note(value, self._make(value))
        return self._made[id(value)][1]

    def _note(self, value: Any, twin: Any) -> Any:
        """Called before a twin's parts are filled in, since they may lead back to it."""
        self._made[id(value)] = (value, twin)
        return twin

    def _make(self, value: Any) -> Any:
        if isinstance(value, types.ModuleType):
            return Forwarder(self, value, value.__name__)
        if isinstance(value, np.ndarray):
            return lifted(value.copy() if value.dtype == object else value)
        if isinstance(value, type):
            return self._class(value) if self._is_own_class(value) else value
        if isinstance(value, dict | list | tuple | set | collections.deque):
            return self._collection(value)
        if type(value).__module__.startswith(CHANGING):
            return Forwarder(self, value, CHANGING[0])
        if isinstance(value, types.SimpleNamespace) or self._is_own_class(type(value)):
            return self._instance(value)
        return of_scipy(value) or self._callable(value)

    def _callable(self, value: Any) -> Any:
        if isinstance(value, types.FunctionType) and self._is_own(
            value, value.__code__.co_filename
        ):
            return self._function(value)
        if isinstance(value, types.MethodType):
            function, owner = self.of(value.__func__), self.of(value.__self__)
            if isinstance(owner, Sparse):
                return getattr(owner, value.__name__)
            is_copied = isinstance(function, types.FunctionType) and function is not value.__func__
            return types.MethodType(function, owner) if is_copied else Routine(value)
        if isinstance(value, functools.partial):
            return functools.partial(
                self.of(value.func), *self.of(value.args), **self.of(value.keywords)
            )
        if isinstance(value, staticmethod | classmethod):
            return type(value)(self.of(value.__func__))
        if isinstance(value, property):
            return property(self.of(value.fget), self.of(value.fset))
        if isinstance(value, np.vectorize):
            return self.of(np.vectorize)(self.of(value.pyfunc))
        if isinstance(value, np.ufunc) or (callable(value) and package_of(value) in NUMERICAL):
            return Routine(value)
        # What Numba has compiled, or `functools` has cached.
        inner = vars(value).get("__wrapped__") if hasattr(value, "__dict__") else None
        return value if inner is None or isinstance(value, types.FunctionType) else self.of(inner)

    def _is_own(self, value: Any, file: str) -> bool:
        return not is_installed(file) or package_of(value) in self._packages

    def _is_own_class(self, kind: type) -> bool:
        module = sys.modules.get(kind.__module__)
        is_heap_type = bool(kind.__flags__ & 1 << 9)
        is_built_in = kind.__module__ in sys.builtin_module_names
        return (
            type(kind) in (type, abc.ABCMeta)
            and is_heap_type
            and not is_built_in
            and (
                kind.__module__ == "__main__"
                or self._is_own(kind, getattr(module, "__file__", None) or "")
            )
            and all(base in PLAIN_BASES or self._is_own_class(base) for base in kind.__bases__)
        )

    def _collection(self, value: Any) -> Any:
        if type(value) in (dict, list, set) and (len(value) > MAX_ITEMS or type(value) is set):
            return value.copy()
        if type(value) is dict:
            twin = self._note(value, {})
            twin.update((key, self.of(item)) for key, item in list(value.items()))
            return twin
        if type(value) is list:
            twin = self._note(value, [])
            twin.extend(map(self.of, value))
            return twin
        if type(value) is tuple:
            return tuple(map(self.of, value))
        return value._make(map(self.of, value)) if hasattr(value, "_make") else copy.copy(value)

    def _function(self, function: types.FunctionType) -> Any:
        scope = self._scope(function.__globals__)
        originals = function.__closure__ or ()
        fresh = [cell for cell in originals if id(cell) not in self._made]
        for cell in fresh:
            self._note(cell, types.CellType())
        cells = tuple(self._made[id(cell)][1] for cell in originals)
        twin = types.FunctionType(function.__code__, scope, function.__name__, None, cells)
        self._note(function, twin)
        for cell in fresh:
            with contextlib.suppress(ValueError):  # The cell is still empty.
                self._made[id(cell)][1].cell_contents = self.of(cell.cell_contents)
        for name in _names(function.__code__) & function.__globals__.keys():
            scope[name] = self.of(function.__globals__[name])
        twin.__defaults__ = self.of(function.__defaults__)
        twin.__kwdefaults__ = self.of(function.__kwdefaults__)
        twin.__dict__.update(self.of(function.__dict__))
        return twin

    def _scope(self, scope: dict[str, Any]) -> dict[str, Any]:
        if id(scope) not in self._made:
            self._note(scope, scope | {"__builtins__": self._builtins})
        twin: dict[str, Any] = self._made[id(scope)][1]
        return twin

    def _class(self, kind: type) -> Any:
        bases = tuple(self.of(base) for base in kind.__bases__ if base not in PLAIN_BASES)
        if id(kind) in self._made:  # A method of a base led here.
            return self._made[id(kind)][1]
        twin = self._note(kind, type(kind.__name__, bases, {}))
        left_out = ("__slots__", "__del__", "__init_subclass__", "__abstractmethods__", "_abc_impl")
        for name, member in list(vars(kind).items()):
            is_slot = isinstance(member, types.MemberDescriptorType | types.GetSetDescriptorType)
            if not is_slot and name not in left_out:
                setattr(twin, name, self.of(member))
        return twin

    def _instance(self, value: Any) -> Any:
        kind = self.of(type(value))
        twin = self._note(value, kind() if kind is types.SimpleNamespace else object.__new__(kind))
        slots = [
            name
            for base in type(value).__mro__
            for name, member in vars(base).items()
            if isinstance(member, types.MemberDescriptorType) and name != "__dict__"
        ]
        fields = {name: getattr(value, name) for name in slots if hasattr(value, name)}
        for name, field in (fields | getattr(value, "__dict__", {})).items():
            twin.__dict__[name] = self.of(field)
        return twin


@functools.lru_cache(maxsize=256)
def _names(code: types.CodeType) -> frozenset[str]:
    inner = (part for part in code.co_consts if isinstance(part, types.CodeType))
    return frozenset(code.co_names).union(*map(_names, inner))
