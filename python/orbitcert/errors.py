"""What the package raises."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import Any


class Error(ValueError):
    """Bad input. A proof that fails is no error: its `status` says so."""

    __module__ = "orbitcert"


@contextlib.contextmanager
def reading_arguments() -> Iterator[None]:
    """Turns what Python or NumPy raises at an argument of the wrong kind into an `Error`."""
    try:
        yield
    except Error:
        raise
    except (TypeError, ValueError, AttributeError, IndexError, OverflowError) as failure:
        raise Error(f"an argument is not of the kind that is needed: {failure}") from failure


class Interrupted(KeyboardInterrupt):
    """Ctrl-C ended the work. `result` has what was proved until then, or is None."""

    __module__ = "orbitcert"

    def __init__(self, result: Any = None) -> None:
        super().__init__()
        self.result = result
