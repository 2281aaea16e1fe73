"""A function for each command.

A `model` is whatever `Model` takes. A `trajectory` is a result of `solve_ivp` or `solve`, a pair
`(t, y)` with a row of y for each time, or a file; with none, the model is run from `y0` over
`t_span`. The command's other options are keywords, with `_` for `-`.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

from ._request import File, General, Number, Options, perform
from .results import (
    Assessment,
    Audit,
    Certification,
    Chaos,
    Enclosure,
    Periodic,
    Result,
    Shadow,
    Solution,
    Verification,
)

if TYPE_CHECKING:
    from typing_extensions import Unpack


def _keywords(arguments: dict[str, Any]) -> dict[str, Any]:
    """All of a function's `locals()` but its model and its trajectory."""
    own = {
        key: value
        for key, value in arguments.items()
        if key not in ("model", "trajectory", "options")
    }
    return {**own, **arguments["options"]}


def assess(
    model: Any,
    trajectory: Any = None,
    *,
    accuracy: Number = None,
    certificate: File | None = None,
    time_limit: float | None = None,
    **options: Unpack[Options],
) -> Assessment:
    """Says whether a run is right, and if it is not, why.

    `accuracy` is the error that is allowed, as a share of each variable's size: 0.01 by default.
    Given the solver's `rtol` and `atol`, it also says whether they were kept.
    """
    return perform(Assessment, "assess", model, trajectory, _keywords(locals()))


def certify(
    model: Any,
    trajectory: Any = None,
    *,
    interpolant: Literal["best", "native", "hermite", "linear"] = "best",
    max_residual: Number = None,
    invariants: Sequence[str] | None = None,
    certificate: File | None = None,
    step_bounds: File | None = None,
    time_limit: float | None = None,
    **options: Unpack[Options],
) -> Certification:
    """Proves a bound on a trajectory's residual, over every instant of every step.

    `interpolant="native"` takes the dense output of a `solve_ivp` result.
    """
    return perform(Certification, "certify", model, trajectory, _keywords(locals()))


def enclose(
    model: Any,
    trajectory: Any = None,
    *,
    precision: int | None = None,
    max_error: Number = None,
    crossing: str | None = None,
    certificate: File | None = None,
    time_limit: float | None = None,
    **options: Unpack[Options],
) -> Enclosure:
    """Proves a box around the true solution; and with `max_error`, how long a run stays near it."""
    return perform(Enclosure, "enclose", model, trajectory, _keywords(locals()))


def shadow(
    model: Any,
    trajectory: Any = None,
    *,
    fixed_time: bool = False,
    max_distance: Number = None,
    precision: int | None = None,
    table: File | None = None,
    certificate: File | None = None,
    time_limit: float | None = None,
    **options: Unpack[Options],
) -> Shadow:
    """Proves that a true orbit of the very same model stays close to a computed one."""
    return perform(Shadow, "shadow", model, trajectory, _keywords(locals()))


def periodic(
    model: Any,
    trajectory: Any = None,
    *,
    max_period: Number = None,
    precision: int | None = None,
    certificate: File | None = None,
    time_limit: float | None = None,
    **options: Unpack[Options],
) -> Periodic:
    """Finds periodic orbits near a run, and proves each one."""
    return perform(Periodic, "periodic", model, trajectory, _keywords(locals()))


def chaos(
    model: Any,
    trajectory: Any = None,
    *,
    certificate: File | None = None,
    time_limit: float | None = None,
    **options: Unpack[Options],
) -> Chaos:
    """Proves that the model has a chaotic set, with a lower bound on its topological entropy."""
    return perform(Chaos, "chaos", model, trajectory, _keywords(locals()))


def solve(
    model: Any,
    *,
    max_residual: Number = None,
    output: File | None = None,
    time_limit: float | None = None,
    **options: Unpack[Options],
) -> Solution:
    """Integrates a flow, or iterates a map. With `max_residual`, each step is proved within it."""
    return perform(Solution, "solve", model, None, _keywords(locals()))


def audit(
    model: Any,
    format: str | Sequence[str],
    *,
    rounding: Literal["per-op", "once"] | None = None,
    toward_zero: bool = False,
    saturate: bool = False,
    flush_to_zero: bool = False,
    stochastic: bool = False,
    sample: int | None = None,
    seed: int | None = None,
    shadow_cycles: bool = False,
    domain: str | Sequence[Any] | None = None,
    sweep: str | tuple[int, int] | None = None,
    table: File | None = None,
    dot: File | None = None,
    certificate: File | None = None,
    time_limit: float | None = None,
    **options: Unpack[Options],
) -> Audit:
    """Runs a map on every value of a small format, and proves what it does.

    A list of formats gives a `table` and the `audits` of each. `domain` is a pair for all
    variables, or one for each. A function gives the next state, and has one variable unless `y0`
    has more.
    """
    keywords = _keywords(locals())
    keywords["discrete"] = True
    for key in ("domain", "sweep"):
        pair = keywords[key]
        if isinstance(pair, list | tuple) and not any(
            isinstance(end, list | tuple) for end in pair
        ):
            keywords[key] = [pair]
    if callable(model) and not hasattr(model, "text"):
        keywords.setdefault("y0", [0.25])
    return perform(Audit, "audit", model, None, keywords)


def verify(
    *certificates: File,
    model: Any = None,
    trajectory: Any = None,
    time_limit: float | None = None,
    **options: Unpack[Options],
) -> Verification:
    """Checks certificates, and states their theorems.

    With a `model` or a `trajectory`, one is valid only if it is about these equations and rows.
    """
    keywords = {"files": certificates, "time_limit": time_limit, **options}
    return perform(Verification, "verify", model, trajectory, keywords)


def modified(
    model: Any,
    *,
    order: int,
    latex: bool = False,
    output: File | None = None,
    **options: Unpack[Options],
) -> Result:
    """Derives the equation that a fixed-step `method` really solves, through h to this `order`."""
    return perform(Result, "modified", model, None, _keywords(locals()))


def stats(
    model: Any,
    trajectory: Any = None,
    *,
    transient: Number = None,
    exponents: int | None = None,
    seed: int | None = None,
    disturb: bool = False,
    eps: Sequence[Number] | None = None,
    disturbance: Mapping[str, str] | None = None,
    separation: Number = None,
    trials: int | None = None,
    fit: bool = False,
    terms: Sequence[str] | None = None,
    term: Mapping[str, str] | None = None,
    **options: Unpack[Options],
) -> Result:
    """Estimates Lyapunov exponents, dimension and measure. `tol` or `step` may be a list."""
    return perform(Result, "stats", model, trajectory, _keywords(locals()))


def scan(
    model: Any,
    *,
    order: int | None = None,
    transient: Number = None,
    seed: int | None = None,
    **options: Unpack[Options],
) -> Result:
    """Finds the sizes in the list `step` at which a `method` creates chaos, or suppresses it."""
    return perform(Result, "scan", model, None, _keywords(locals()))


def paper(output: File | None = None, **options: Unpack[General]) -> Result:
    """Redoes the experiments of Corless's "Numerical Methods for Chaotic ODE", into a folder."""
    return perform(Result, "paper", None, None, _keywords(locals()))
