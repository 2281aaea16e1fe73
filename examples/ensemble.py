"""Certifies an ensemble of Lorenz runs on Dask.

With a scheduler's address as its argument it uses that cluster, and else two local processes.
"""

import sys
from typing import Any

from dask.distributed import Client
from scipy.integrate import solve_ivp

import orbitcert


def lorenz(t: float, state: Any) -> list[float]:
    x, y, z = state
    return [10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z]


MODEL = orbitcert.Model(lorenz, y0=[1, 1, 1])
STARTS = [[1 + k / 16, 1, 1] for k in range(16)]


def member(model: orbitcert.Model, start: list[float]) -> orbitcert.Certification:
    run = solve_ivp(lorenz, (0, 10), start, rtol=1e-9, atol=1e-9)
    return orbitcert.certify(model, run, threads=1)


def on_cluster(client: Any) -> list[orbitcert.Certification]:
    return list(client.gather([client.submit(member, MODEL, start) for start in STARTS]))


if __name__ == "__main__":
    local = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with Client(sys.argv[1]) if sys.argv[1:] else Client(**local) as cluster:
        for start, result in zip(STARTS, on_cluster(cluster), strict=True):
            print(start, result.status, result.residual.upper)
