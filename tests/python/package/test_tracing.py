"""A traced model is the function that it came from, or the function is refused."""

import collections
import itertools
import math
import random
import time
from fractions import Fraction

import numpy as np
import pytest
import scipy.signal
import scipy.special
import sympy
from scipy.integrate import solve_ivp
from styles import CASES

import orbitcert

METHODS = ["RK45", "RK23", "DOP853", "Radau", "BDF", "LSODA"]


def sampled_residual(f, args, sol):
    """The largest residual of SciPy's dense output that central differences see."""
    worst = 0.0
    for piece, (start, end) in zip(sol.sol.interpolants, itertools.pairwise(sol.t), strict=True):
        gap = (end - start) * 1e-4
        for t in np.linspace(start, end, 201):
            slope = (piece(t + gap) - piece(t - gap)) / (2 * gap)
            worst = max(worst, np.linalg.norm(slope - f(t, piece(t), *args)))
    return worst


@pytest.mark.parametrize("name", CASES)
def test_every_style_certifies_with_every_method(name):
    f, y0, args = CASES[name]
    for method in METHODS:
        if np.iscomplexobj(y0) and method in ("Radau", "LSODA"):
            continue
        sol = solve_ivp(f, (0, 2), y0, method, args=args, rtol=1e-7, atol=1e-9, max_step=0.1)
        result = orbitcert.certify(f, sol, args=args)
        assert result.status == "proved" and result.residual.upper < 1e-2, (method, result)


@pytest.mark.parametrize("name", CASES)
def test_the_trace_is_the_function_away_from_the_rows_too(name):
    f, y0, args = CASES[name]
    model, random = orbitcert.Model(f, y0, args), np.random.default_rng(1)
    for t in random.uniform(0, 3, 20):
        y = np.array(y0) * random.uniform(0.1, 2, len(y0)) + random.uniform(0, 1, len(y0))
        own = np.array(f(t, y, *args), dtype=y.dtype).ravel()
        np.testing.assert_allclose(model(t, y.view(float)), own.view(float), 1e-11, 1e-13)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("span", [(0, 1), (0.3, 0)])
def test_native_is_the_dense_output(method, span, tmp_path):
    f, y0, args = CASES["unpacked"]
    sol = solve_ivp(f, span, y0, method, args=args, rtol=1e-5, dense_output=True)
    options = {"args": args, "interpolant": "native", "certificate": tmp_path / "c.npz"}
    result = orbitcert.certify(f, sol, **options)
    assert (
        orbitcert.verify(tmp_path / "c.npz", model=f, trajectory=sol, args=args).status == "valid"
    )
    assert result.residual.upper == pytest.approx(sampled_residual(f, args, sol), rel=0.02)
    sol.y[0, 1:] += 1e-6
    with pytest.warns(UserWarning, match="misses the rows"):
        orbitcert.certify(f, sol, **options)


def end_of(f, **options):
    ends = orbitcert.enclose(f, y0=[0], t_span=(0, 1), precision=200, **options).state[0]
    return [Fraction(end) for end in ends]


def test_a_float_is_that_double_and_a_fraction_is_exact():
    for rate in (0.1, Fraction(1, 10), np.float32(0.1), 10**30 + 1):
        exact = Fraction(*rate.as_integer_ratio())
        for low, high in (
            end_of(lambda t, y, a: [a], args=(rate,)),
            end_of(lambda t, y, a=rate: [a]),
        ):
            assert low <= exact <= high and high - low < exact / 10**25
    state = orbitcert.enclose(lambda t, y: [1], y0=[0.1], t_span=(0, 0.2), precision=200).state
    assert abs(Fraction(state.y0[0]) - Fraction(0.1) - Fraction(0.2)) < 1e-30


def test_the_text_uses_the_functions_own_names():
    f, y0, args = CASES["unpacked"]
    model = orbitcert.Model(f, y0, args)
    assert model.variables == ["x", "y", "z"] and model.parameters == {"rho": "28"}
    assert "y' = x*(rho - z) - y" in model.text
    assert "0x1.5555555555555p+1  # the double 2.6666666666666665" in model.text
    clashing = orbitcert.Model(lambda t, y, T, exp: [T * exp * t], [0], (2, 3), variables=["pi"])
    assert clashing(5, [0]) == 30


NUMPY = "sqrt cbrt exp exp2 expm1 log log2 log10 log1p sin cos tan arcsin arccos arctan sinh cosh"
NUMPY += " tanh arcsinh arctanh deg2rad rad2deg floor ceil trunc rint round sign square sinc"
PAIRS = "power mod fmod floor_divide hypot arctan2 copysign heaviside maximum fmin logaddexp"


@pytest.mark.parametrize(
    "function",
    [getattr(np, name) for name in NUMPY.split()]
    + [getattr(scipy.special, name) for name in ["erfc", "exprel", "logit", "ndtr"]]
    + [lambda y, name=name: getattr(np, name)(y, y[::-1]) for name in PAIRS.split()]
    + [
        lambda y: np.cumsum(y) / np.prod(y) + y.max() - np.min(y) + y.std(),
        lambda y: np.gradient(y, 0.1) + np.convolve(y, [1, 2, 3], "same") + np.diff(y, prepend=0),
        lambda y: (
            np.select([y < -1, y < 1], [y, 2 * y], 3) + np.piecewise(y, [y < 0], [-1, np.exp])
        ),
        lambda y: (
            np.linalg.inv(np.diag(y) + 9 * np.eye(5) + 1) @ y
            + np.linalg.det(np.outer(y, y) + np.eye(5))
        ),
        lambda y: (
            np.abs(np.fft.ifft(np.fft.fft(y) ** 2)) + np.angle(np.sin(y + 1j) / (y - 2j) ** -2)
        ),
        lambda y: [round(x, 1) + int(x) + x % 2 + (x > 0) * math.hypot(x, 1) for x in y],
        lambda y: np.sort(y) * np.linalg.norm(y, 1) * np.linalg.norm(y, np.inf),
    ],
)
def test_each_function_agrees_with_numpy(function):
    points = np.random.default_rng(2).uniform(-3, 3, (40, 5))
    model = orbitcert.Model(lambda t, y: function(y), [0.1, 0.2, 0.3, 0.4, 0.6])
    for y in points:
        with np.errstate(all="ignore"):
            own = np.array(function(y))
        np.testing.assert_allclose(
            model(0, y)[np.isfinite(own)], own[np.isfinite(own)], 1e-9, 1e-12
        )


def test_a_domain_survives_a_factor_of_zero():
    model = orbitcert.Model(lambda t, y: 0 * np.log(y) + (np.sqrt(y) - np.sqrt(y)), [1.0])
    assert model(0, [1.0]) == 0 and np.isnan(model(0, [-1.0]))


ROWS = (np.linspace(0, 1, 11), np.exp(-np.linspace(0, 1, 11)))
COUNTER = itertools.count()


class Remembering:
    last = 0.0

    def __call__(self, t, y):
        slope, self.last = -y + self.last, y[0]
        return slope


@pytest.mark.parametrize(
    "f",
    [
        lambda t, y: -y + 1e-14 * np.random.normal(),
        lambda t, y: -y + (random.random() if 0.41 < t < 0.42 else 0),
        lambda t, y: -y + 1e-9 * next(COUNTER),
        lambda t, y: -y * (1 + time.perf_counter()),
        lambda t, y: -y if type(t).__name__ == "float" and t == 0.5 else -2 * y,
        Remembering(),
    ],
)
def test_hidden_state_and_randomness_are_refused(f, tmp_path):
    with pytest.raises(orbitcert.Error, match="hidden state") as refusal:
        orbitcert.certify(f, ROWS, certificate=tmp_path / "c.npz")
    assert "test_tracing.py" in str(refusal.value) and not list(tmp_path.iterdir())


def indexed(t, y):
    return -y * [1, 2][int(t)]


def bessel(t, y):
    return -y * scipy.special.j0(t)


def gamma(t, y):
    try:
        return -y * math.gamma(1 + t)
    except Exception:
        return -y


def looping(t, y):
    while y[0] > 3:
        y = y - 1
    return -y


@pytest.mark.parametrize(
    ("f", "line", "advice"),
    [
        (indexed, "[1, 2][int(t)]", "np.interp"),
        (bessel, "j0(t)", "elementary functions"),
        (gamma, "math.gamma(1 + t)", "elementary functions"),
        (looping, "while y[0] > 3", "fixed number of rounds"),
    ],
)
def test_what_cannot_be_traced_is_pointed_at(f, line, advice):
    with pytest.raises(orbitcert.Error) as refusal:
        orbitcert.certify(f, ROWS)
    assert all(part in str(refusal.value) for part in ("test_tracing.py", line, advice))


def test_tracing_changes_nothing():
    before = (math.sin, np.zeros, dict(CASES["imported_names"][0].__globals__))
    orbitcert.Model(*CASES["imported_names"])
    assert before == (math.sin, np.zeros, CASES["imported_names"][0].__globals__)


def test_sympy_is_read_exactly():
    x, k, t = sympy.symbols("x k t")
    u = sympy.Function("u")
    slope = sympy.pi * sympy.cos(sympy.pi * t / 2) * k / 2
    systems = [({x: slope}, {}), ([slope], {"variables": [x]}), (sympy.Eq(u(t).diff(t), slope), {})]
    for system, options in systems:
        low, high = end_of(system, parameters={k: sympy.Rational(1, 3)}, **options)
        assert low <= Fraction(1, 3) <= high < low + Fraction(1, 10**25)
    model = orbitcert.Model({x: sympy.Piecewise((x**-2, x > 1), (sympy.sqrt(x) - x, True))})
    assert model(0, [2]) == model(0, [0.25]) == 0.25
    with pytest.raises(orbitcert.Error, match="`k` has no value"):
        orbitcert.Model({x: k})
    assert (
        orbitcert.Model(lambda t, y: [sympy.exp(y[0]) * sympy.Rational(1, 2)], [0.0])(0, [0]) == 0.5
    )


TABLE = np.array([1.0, 4.0, 9.0])
KNOTS = np.array([0.0, 1.0, 2.0])


@pytest.mark.parametrize(
    "g",
    [
        lambda t: math.remainder(t, 2),
        lambda t: scipy.signal.square(5 * t, 0.3),
        lambda t: scipy.signal.sawtooth(5 * t) + scipy.signal.sawtooth(5 * t, 0.25),
        lambda t: 1.0 * np.array([np.maximum(t - 1, 0)]).astype(bool)[0],
        lambda t: np.sum(np.array([t, t - 1, t - 2]) > 0) + np.mean(np.array([t, t - 1]) > 0),
        lambda t: sum(t > knot for knot in KNOTS),
        lambda t: (t < 1) * (t > 0.5) + (t > 2) * (t < 2.5),
        lambda t: TABLE[int(t)],
        lambda t: TABLE[np.where(t >= KNOTS)[0][-1]],
    ],
)
def test_lookalikes_keep_their_own_meaning_far_from_the_start(g):
    model = orbitcert.Model(lambda t, y: [g(t)], [0.0])
    for t in np.arange(0.013, 3, 0.07):
        assert model(t, [0.0])[0] == pytest.approx(g(float(t)), abs=1e-12)


def guarded(t):
    try:
        math.sqrt(15 - t)
    except ValueError:
        return 0.0
    return 1.0


@pytest.mark.parametrize(
    "g",
    [
        guarded,
        lambda t: np.where(np.isnan(np.sqrt(15 - t)), 0.0, 1.0),
        lambda t: 1.0 * ((t > -1) + (t > 15)),
    ],
)
def test_nothing_is_proved_where_the_trace_cannot_know_the_value(g):
    result = orbitcert.enclose(lambda t, y: [g(t)], y0=[0], t_span=(0, 20))
    assert result.status == "undecided" and 14 < result.time <= 15


def test_names_that_differ_in_case_stay_apart():
    def logistic(t, y, k, K):
        return [k * y[0] * (1 - y[0] / K)]

    found = orbitcert.enclose(logistic, y0=[1], t_span=(0, 1), args=(1, 10), parameters={"K": 2})
    assert float(found.state.y0[0]) == pytest.approx(2 / (1 + math.exp(-1)))
    cooled = orbitcert.enclose(lambda _, T: -T, y0=[1], t_span=(0, 2))
    assert float(cooled.state.T0[0]) == pytest.approx(math.exp(-2))


def test_the_order_of_variables_is_the_one_given():
    x, y = sympy.symbols("x y")
    assert orbitcert.Model({x: -x, y: x}, [1, 2], variables=(y, x)).variables == ["y", "x"]


def test_a_shared_container_is_not_written_to():
    seen, last = collections.defaultdict(float), np.array([0.0], dtype=object)

    def f(t, y):
        seen["y"] = last[0] = y[0]
        return -y

    orbitcert.Model(f, [1.0])
    assert isinstance(seen["y"], float) and isinstance(last[0], float)
