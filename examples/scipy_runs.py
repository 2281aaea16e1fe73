"""Saves two SciPy runs of the Lorenz system: `good.csv`, and `bad.csv` with a slip in rho."""

import numpy as np
from scipy.integrate import solve_ivp


def lorenz(t: float, u: list[float], rho: float) -> list[float]:
    x, y, z = u
    return [10 * (y - x), x * (rho - z) - y, x * y - 8 / 3 * z]


for name, rho in [("good.csv", 28), ("bad.csv", 29)]:
    run = solve_ivp(lorenz, (0, 50), [1, 0, 0], args=(rho,), rtol=1e-9, atol=1e-9)
    np.savetxt(name, np.column_stack([run.t, run.y.T]), delimiter=",", header="t,x,y,z")
