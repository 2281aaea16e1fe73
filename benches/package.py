"""Times tracing and certifying a Lorenz run, against the `solve_ivp` that made it."""

import functools
import timeit
from typing import Any, Literal

from scipy.integrate import solve_ivp

import orbitcert

TARGET = 0.1
INTERPOLANTS: list[Literal["best", "native"]] = ["best", "native"]


def lorenz(t: float, state: Any, rho: float) -> list[float]:
    x, y, z = state
    return [10 * (y - x), x * (rho - z) - y, x * y - 8 / 3 * z]


def main() -> None:
    for rtol in (1e-3, 1e-6, 1e-9, 1e-12):
        for interpolant in INTERPOLANTS:
            how = {"rtol": rtol, "atol": rtol, "dense_output": interpolant == "native"}
            solve = functools.partial(solve_ivp, lorenz, (0, 50), [1, 1, 1], args=(28,), **how)
            prove = functools.partial(
                orbitcert.certify, lorenz, solve(), args=(28,), interpolant=interpolant, threads=1
            )
            rounds = [[timeit.timeit(work, number=1) for work in (solve, prove)] for _ in range(5)]
            solving, proving = map(min, zip(*rounds, strict=True))
            verdict = "met" if proving < TARGET * solving else "MISSED"
            print(
                f"rtol {rtol:.0e}, {interpolant:6}: {1e3 * proving:6.1f} ms against "
                f"{1e3 * solving:6.1f}, a share of {proving / solving:.3f}: {verdict}"
            )


if __name__ == "__main__":
    main()
