from collections.abc import Iterator
from typing import Any, Generic, Literal, type_check_only

import numpy as np
from numpy.typing import NDArray
from typing_extensions import TypeVar

_V = TypeVar("_V", default=Any)
_Status = Literal["proved", "refuted", "undecided"]
# Two decimals, rounded outward.
_Range = list[str]

class Record(Generic[_V]):
    def to_dict(self) -> dict[str, Any]: ...
    def __getattr__(self, name: str) -> _V: ...
    def __getitem__(self, key: str | int) -> _V: ...
    def __iter__(self) -> Iterator[str]: ...
    def __len__(self) -> int: ...
    def keys(self) -> list[str]: ...
    def values(self) -> list[_V]: ...
    def items(self) -> list[tuple[str, _V]]: ...

class Result(Record):
    kind: str
    model_text: str | None
    def __init__(
        self, data: dict[str, Any], text: str, page: Any, model_text: str | None, rows: Any
    ) -> None: ...
    def to_html(self) -> str: ...

# A bound that does not exist is None, as it is null in JSON.
@type_check_only
class _Ceiling(Record):
    upper: float | Any

@type_check_only
class _Supremum(_Ceiling):
    lower: float
    time: float

@type_check_only
class _Scaled(_Ceiling):
    least: float

@type_check_only
class _Least(Record):
    lower: float

@type_check_only
class _LocalError(Record):
    worst: float
    time: float
    variable: str
    kept: bool

@type_check_only
class _Unproved(Record):
    t0: float
    t1: float
    reason: str

@type_check_only
class _Diagnosis(Record):
    kind: str
    text: str

@type_check_only
class _Extent(Record):
    steps: int
    time: float

@type_check_only
class _Stretch(Record):
    first: int
    steps: int
    t0: float
    t1: float
    distance: float
    time_shift: float

@type_check_only
class _Crossing(Record):
    time: _Range
    state: Record[_Range]

@type_check_only
class _Cycle(Record):
    length: int
    basin: int

@type_check_only
class _Proof(Result):
    status: _Status
    reason: str | None
    notes: list[str]
    certificate_written: bool

class Solution(Result):
    status: Literal["done", "proved", "refuted", "undecided"]
    steps: int
    time: float
    state: Record[float]
    t: NDArray[np.float64]
    y: NDArray[np.float64]

class Assessment(_Proof):
    verdict: Literal["accurate", "shadowed", "nearby-problem", "inaccurate", "undecided"]
    summary: list[str]
    steps: int
    t0: float
    t1: float
    accuracy: float
    horizon: float
    residual: _Supremum
    scaled: _Scaled
    least: _Least
    unproved: list[_Unproved]
    local_error: _LocalError | None
    diagnosis: list[_Diagnosis]

class Certification(_Proof):
    quality: str
    summary: str
    useless: bool
    steps: int
    trajectory_steps: int
    t0: float
    t1: float
    interpolant: Literal["best", "native", "hermite", "linear"]
    residual: _Supremum
    relative: _Supremum
    scaled: _Scaled
    least: _Least
    components: Record[_Supremum]
    unproved: list[_Unproved]
    elsewhere: _Ceiling | None
    local_error: _LocalError | None
    invariants: Record[_Ceiling]
    constraints: _Ceiling | None
    resets: list[Record]

class Enclosure(_Proof):
    t0: float
    time: float
    exact_t0: str
    exact_time: str
    state: Record[_Range]
    width: float
    useless: bool
    steps: int
    run: Record | None
    crossings: list[_Crossing] | None
    pieces: int | None
    real: Record | None

class Shadow(_Proof):
    steps: int
    t0: float
    t1: float
    shadowed: _Extent
    distance: float
    time_shift: float
    useless: bool
    stretches: list[_Stretch]

class Audit(_Proof):
    format: str
    points: int
    cycles: list[_Cycle]
    longest_transient: int
    classes: list[Record]
    table: list[Record]
    audits: list[Record]

@type_check_only
class _PeriodicOrbit(Record):
    period: _Range
    point: Record[_Range]
    time: float
    multiplier: _Range
    stability: Literal["attracting", "unstable", "undecided"]

class Periodic(_Proof):
    forcing: _Range | None
    angles: Record[_Range]
    orbits: list[_PeriodicOrbit]
    rotations: list[_PeriodicOrbit]

class Chaos(_Proof):
    entropy: float | None
    loops: list[_Range]

class Verification(Result):
    status: Literal["valid", "invalid"]
    reason: str | None
    certificates: list[Record]
