"""Loads the compiled library, once the processor is known to be able to run it."""

from __future__ import annotations

import ctypes
import functools
import importlib
import importlib.util
from typing import Any

from .errors import Error

NAME = "orbitcert._native"


@functools.cache
def native() -> Any:
    """The module's own start-up code may already use AVX2, so one function is called before it."""
    found = importlib.util.find_spec(NAME)
    if found is None or found.origin is None:
        raise ImportError("orbitcert is not built; install it with pip")
    if not ctypes.CDLL(found.origin).orbitcert_has_instructions():
        raise Error(
            "orbitcert needs a processor with AVX2 and FMA: "
            "Intel Haswell (2013), AMD Excavator (2015) or later"
        )
    return importlib.import_module(NAME)
