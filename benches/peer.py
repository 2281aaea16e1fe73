"""Prints the nanoseconds that heyoka takes for a time unit of Lorenz at 1e-15."""

import time

import heyoka

SPAN = 2000.0


def main() -> None:
    x, y, z = heyoka.make_vars("x", "y", "z")
    field = [(x, 10 * (y - x)), (y, x * (28 - z) - y), (z, x * y - 8 / 3 * z)]
    integrator = heyoka.taylor_adaptive(field, [1.0, 0.0, 0.0], tol=1e-15)
    started = time.perf_counter()
    integrator.propagate_until(SPAN)
    print(1e9 * (time.perf_counter() - started) / SPAN)


if __name__ == "__main__":
    main()
