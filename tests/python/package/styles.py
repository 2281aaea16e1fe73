"""Right-hand sides as people write them. Each case is a function, a start and its arguments."""

import cmath
import dataclasses
import functools
import math
from collections import namedtuple
from fractions import Fraction
from math import cos, exp, sin

import numpy as np
import scipy.sparse
import scipy.special
import sympy
from numpy.linalg import norm
from scipy.interpolate import CubicSpline, interp1d

CASES = {}


def style(y0, *args):
    def register(function):
        CASES[function.__name__] = (function, y0, args)
        return function

    return register


@style([1.0, 1.0, 1.0], 28)
def unpacked(t, state, rho, sigma=10.0):
    x, y, z = state
    return [sigma * (y - x), x * (rho - z) - y, x * y - 8 / 3 * z]


CASES["a_lambda"] = (lambda t, y: -0.5 * y, [2.0, 4.0], ())
CASES["a_tuple"] = (lambda t, y: (-y[0] + 1,), [2.0], ())


@style([1.0, 0.0])
def math_module(t, y):
    return y[1], -math.sin(y[0]) - 0.1 * y[1] + math.cos(math.pi * t) / math.sqrt(2)


@style([1.0, 0.0])
def imported_names(t, y):
    return np.array([y[1], -sin(y[0]) + exp(-t) * cos(t)])


@style([0.5])
def imports_inside(t, y):
    from math import log, tanh

    return [tanh(t) - log(1 + float(y[0]) ** 2, 2)]


@style([1.0, 2.0, 3.0, 4.0, 5.0], 8.0)
def a_loop_in_zeros(t, x, forcing):
    n = len(x)
    slopes = np.zeros(n)
    for i in range(n):
        slopes[i] = (x[(i + 1) % n] - x[i - 2]) * x[i - 1] - x[i]
        slopes[i] += forcing
    return slopes


@style([1.0, 2.0, 3.0, 4.0, 5.0])
def rolled(t, x):
    return (np.roll(x, -1) - np.roll(x, 2)) * np.roll(x, 1) - x + 8


@style(np.sin(np.linspace(0, np.pi, 8)), 8, 0.3)
def slices(t, u, n, spacing):
    slopes = np.empty_like(u)
    slopes[1 : n - 1] = (u[2:] - 2 * u[1:-1] + u[:-2]) / spacing**2
    slopes[[0, -1]] = 0
    return slopes


A = np.array([[-0.1, 2.0], [-2.0, -0.1]])
CASES["a_matrix"] = (lambda t, y: A @ y + np.dot(A.T, y) / 2 + A.dot(y), [1.0, 0.0], ())
LAPLACIAN = scipy.sparse.diags([1.0, -2.0, 1.0], [-1, 0, 1], shape=(6, 6)).tocsr()
CASES["a_sparse_matrix"] = (lambda t, u, d: d * LAPLACIAN @ u + u * (1 - u), [0.5] * 6, (0.1,))


@style([1.0, 0.0, 0.0, 1.1])
def a_norm(t, y):
    position, velocity = y[:2], y[2:]
    return np.concatenate([velocity, -position / norm(position) ** 3])


@style([1.0, 0, -1, 0, 0, 2, 0, 0.4, 0, -0.4, 0.3, 0], np.array([1.0, 1.0, 0.1]))
def bodies(t, y, masses):
    positions, velocities = y.reshape(2, -1, 2)
    gaps = positions[None] - positions[:, None]
    distances = np.linalg.norm(gaps, axis=-1)
    np.fill_diagonal(distances, np.inf)
    pulls = np.sum(masses[None, :, None] * gaps / distances[..., None] ** 3, axis=1)
    return np.hstack([velocities.ravel(), pulls.flatten()])


CASES["where"] = (lambda t, y: np.where(y > 1, -y, -(y**2)), [2.0, 0.5], ())
CASES["built_in_max"] = (lambda t, y: [y[1], -max(y[0], 0) - min(2 * y[0], 0.0)], [1.0, 0.0], ())
CASES["clipped"] = (lambda t, y: np.clip(-3 * y, -1, None) + np.maximum(0, t - 1), [1.0], ())


@style([1.0, 0.0], 2.0)
def if_on_the_state(t, y, k):
    x, v = y
    force = -k * x
    if x < 0.5 and t >= 0:
        force -= 5 * (x - 0.5)
    return [v, force - 0.1 * v * abs(v)]


@style([0.0])
def if_on_the_time(t, y):
    rate = 0.0
    for start in np.arange(0.25, 10, 0.5):
        if start <= t < start + 0.25:
            rate = (t - start) * (start + 0.25 - t)
    return [rate - y[0]]


@style([1.0])
def guarded(t, y):
    if y[0] < 0:
        raise ValueError("the tank is empty")
    return [0.5 - math.sqrt(y[0])]


TIMES, INPUTS = np.array([0.0, 0.3, 1.1, 1.5, 3.0]), np.array([0.0, 1.0, 0.2, 0.7, 0.1])
SPLINE, TABLE = CubicSpline(TIMES, INPUTS), interp1d(TIMES, INPUTS, fill_value="extrapolate")
CASES["interpolated"] = (lambda t, y: np.interp(t, TIMES, INPUTS) - y, [0.0], ())
CASES["a_spline"] = (lambda t, y: [SPLINE(t) + TABLE(t) - y[0]], [0.0], ())

HAMILTONIAN = np.array([[0.5, 1 - 1j], [1 + 1j, -0.5]])
CASES["schroedinger"] = (lambda t, psi: -1j * HAMILTONIAN @ psi, [1 + 0j, 0j], ())


@style([0.5 + 0.1j], 1 + 2j)
def stuart_landau(t, y, growth):
    z = y[0]
    return [growth * z - abs(z) ** 2 * z + 0.1 * cmath.exp(1j * t) * np.conj(z)]


@style([1 + 0j, 0, 0, 0])
def lindblad(t, y):
    rho, jump = y.reshape(2, 2), np.array([[0.0, 0], [1, 0]])
    loss = jump.conj().T @ jump
    change = -1j * (HAMILTONIAN @ rho - rho @ HAMILTONIAN) + jump @ rho @ jump.T
    return (change - (loss @ rho + rho @ loss) / 2).ravel()


X, V, T = sympy.symbols("x v t")
LAMBDIFIED = sympy.lambdify((T, (X, V)), sympy.Matrix([V, (1 - X**2) * V - sympy.sin(X)]))
CASES["lambdified"] = (lambda t, y: LAMBDIFIED(t, y).flatten(), [2.0, 0.0], ())


class Spring:
    def force(self, x):
        return -math.sinh(x)


@dataclasses.dataclass(frozen=True)
class Damped(Spring):
    damping: float

    def force(self, x):
        return 2 * super().force(x)

    def __call__(self, t, y):
        return np.array([y[1], self.force(y[0]) - self.damping * y[1]], dtype=float)


CASES["an_object"] = (Damped(0.3), [1.0, 0.0], ())
CASES["a_method"] = (Damped(0.1).__call__, [1.0, 0.0], ())
CASES["a_partial"] = (functools.partial(unpacked, rho=14.0), [1.0, 1.0, 1.0], ())


def with_buffer(rate, activation=math.tanh):
    out, calls = np.zeros(2), []

    def closure(t, y):
        calls.append(t)
        out[0], out[1] = activation(y[1]), -rate * y[0]
        return out.copy()

    return closure


CASES["a_closure"] = (with_buffer(2.0), [1.0, 0.0], ())
Rates = namedtuple("Rates", "beta gamma")


@style([0.99, 0.01, 0.0], Rates(1.5, Fraction(1, 3)), {"births": 0.01, "mode": "open"})
def records(t, y, rates, options):
    s, i, _ = y
    infections = rates.beta * s * i / np.sum(y)
    births = options["births"] if options["mode"] == "open" else 0
    return births - infections, infections - rates.gamma * i, rates.gamma * i


@style([0.1, 1.0, 2.5], np.array([0.9, 1.0, 1.2]))
def kuramoto(t, theta, omega):
    return omega + np.sin(np.subtract.outer(theta, theta)).mean(axis=0)


@style([1.0, 0.5, 0.0, 0.0])
def a_mass_matrix(t, y):
    a, b, p, q = y
    mass = np.array([[2, np.cos(a - b)], [np.cos(a - b), 1]])
    forces = [-(q**2) * np.sin(a - b) - 2 * np.sin(a), p**2 * np.sin(a - b) - np.sin(b)]
    return np.r_[p, q, np.linalg.solve(mass, forces)]


CASES["crossed"] = (lambda t, m: np.cross(m, m / [1, 2, 3]), [1.0, 0.2, 0.5], ())
CASES["special"] = (lambda t, y: scipy.special.expit(A @ y) - scipy.special.erf(y), [1.0, 0.0], ())
CASES["einsum"] = (lambda t, y: y * (1 + np.einsum("ij,j->i", A, y)), [0.5, 0.5], ())
CASES["vectorized"] = (
    lambda t, y: np.vstack([y[1], -np.polyval([1, 0, 1, 0], y[0])]).ravel(),
    [1.0, 0],
    (),
)


@style(np.sin(np.arange(6) * np.pi / 3 + 0.3))
def spectral(t, u):
    k = np.fft.rfftfreq(6, 1 / 6)
    return np.fft.irfft(-0.1 * k**2 * np.fft.rfft(u) - 0.5j * k * np.fft.rfft(u**2))


@style([1.0, -1.0])
def masked(t, y):
    rates = y.copy()
    rates[rates < 0] = 0
    return np.asarray(A @ rates - y, dtype=np.float64)
