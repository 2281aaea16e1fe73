"""What the package raises."""

from __future__ import annotations

from typing import Any


class Error(ValueError):
    """Bad input. A proof that fails is no error: its `status` says so."""

    __module__ = "orbitcert"


class Interrupted(KeyboardInterrupt):
    """Ctrl-C ended the work. `result` has what was proved until then, or is None."""

    __module__ = "orbitcert"

    def __init__(self, result: Any = None) -> None:
        super().__init__()
        self.result = result
