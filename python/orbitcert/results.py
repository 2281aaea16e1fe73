"""Results. Their attributes are the keys of the command's JSON; `results.pyi` lists them."""

from __future__ import annotations

import copy
import html
from collections.abc import Iterator
from typing import Any

import numpy as np

#: Keys that the JSON leaves out when there is nothing to say. Their attributes are then None.
OPTIONAL = frozenset(
    "reason method local_error elsewhere switching constraints refuted run crossings time_shift "  # noqa: SIM905
    "estimated_error horizon error entropy shadow".split()
)


class Record:
    """A JSON object. A key is an attribute and an index; so is a position, as in `state[0]`."""

    def __init__(self, data: dict[str, Any]) -> None:
        self.__dict__["_data"] = data

    def to_dict(self) -> dict[str, Any]:
        """A copy of the JSON object."""
        return copy.deepcopy(self.__dict__["_data"])

    def __getattr__(self, name: str) -> Any:
        data = self.__dict__.get("_data", {})
        if name in data or name in OPTIONAL:
            return _wrapped(data.get(name))
        raise AttributeError(f"there is no `{name}`; the keys are {', '.join(data)}")

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("a result cannot be changed")

    def __getitem__(self, key: str | int) -> Any:
        return _wrapped(self._data[list(self._data)[key] if isinstance(key, int) else key])

    def __iter__(self) -> Iterator[str]:
        return iter(self._data)

    def __len__(self) -> int:
        return len(self._data)

    def keys(self) -> list[str]:
        return list(self)

    def values(self) -> list[Any]:
        return [self[key] for key in self]

    def items(self) -> list[tuple[str, Any]]:
        return [(key, self[key]) for key in self]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self]

    def __eq__(self, other: object) -> bool:
        return bool(self._data == (other._data if isinstance(other, Record) else other))

    def __repr__(self) -> str:
        return repr(self._data)


def _wrapped(value: Any) -> Any:
    if isinstance(value, list):
        return [_wrapped(item) for item in value]
    return Record(value) if isinstance(value, dict) else value


class Result(Record):
    """What a command found. It prints as the command does, and shows its report in a notebook."""

    def __init__(
        self, data: dict[str, Any], text: str, page: Any, model_text: str | None, rows: Any
    ) -> None:
        super().__init__(data)
        self.__dict__.update(_text=text, _page=page, model_text=model_text)

    def to_html(self) -> str:
        """The report: a self-contained page with plots."""
        if not isinstance(self._page, str):
            self.__dict__["_page"] = self._page.html()
        return str(self._page)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_page": self.to_html()}

    def __repr__(self) -> str:
        return str(self._text).rstrip()

    def __bool__(self) -> bool:
        raise TypeError("a result is neither true nor false; compare its `status`")

    def _repr_html_(self) -> str:
        # A frame keeps the page's style from the notebook's.
        style = "width: 100%; height: 40em; border: 0"
        return f'<iframe sandbox style="{style}" srcdoc="{html.escape(self.to_html())}"></iframe>'


class Solution(Result):
    """The result of `solve`. It also has the times `t`, and `y` with a row for each."""

    def __init__(
        self, data: dict[str, Any], text: str, page: Any, model_text: str | None, rows: Any
    ) -> None:
        super().__init__(data, text, page, model_text, rows)
        t, y = (np.frombuffer(part).copy() for part in rows)
        self.__dict__.update(t=t, y=y.reshape(len(t), -1))


class Assessment(Result):
    """The result of `assess`."""


class Certification(Result):
    """The result of `certify`."""


class Enclosure(Result):
    """The result of `enclose`."""


class Shadow(Result):
    """The result of `shadow`."""


class Audit(Result):
    """The result of `audit`."""


class Periodic(Result):
    """The result of `periodic`."""


class Chaos(Result):
    """The result of `chaos`."""


class Verification(Result):
    """The result of `verify`."""
