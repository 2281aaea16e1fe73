"""The functions, as a user calls them."""

import json
import os
import pickle
import re
import runpy
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import odeint, solve_ivp
from styles import unpacked as lorenz

import orbitcert

ROOT = Path(__file__).parents[3]


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def sol():
    return solve_ivp(lorenz, (0, 5), [1, 1, 1], args=(28,), rtol=1e-9, atol=1e-9, dense_output=True)


def command(*words):
    return subprocess.run(
        [sys.executable, "-m", "orbitcert", *words], capture_output=True, text=True
    )


def test_a_result_is_the_commands_json(sol):
    np.savetxt("run.csv", np.c_[sol.t, sol.y.T], delimiter=",")
    ours = orbitcert.certify("lorenz", sol, max_residual=1e-12)
    theirs = command("certify", "lorenz", "run.csv", "--max-residual", "1e-12", "--json")
    keys = json.loads(theirs.stdout)
    assert theirs.returncode == 1 and ours.status == "refuted" and list(ours) == list(keys)
    assert all(ours.to_dict()[key] == keys[key] for key in keys if key not in ("seconds", "notes"))
    assert ours.residual.upper == keys["residual"]["upper"] and str(ours).startswith("refuted: ")
    assert "&lt;svg" in ours._repr_html_() and "<svg" in ours.to_html()


def test_every_form_of_a_trajectory_gives_one_bound(sol):
    t, y = sol.t, sol.y.T
    forms = [sol, (t, y), (t, y.T), (y, t), [t.tolist(), y.tolist()], np.c_[t, y], (t, (y, {}))]
    assert len({orbitcert.certify(lorenz, form, args=(28,)).residual.upper for form in forms}) == 1


def test_odeint_keeps_its_order_of_arguments():
    def pendulum(y, t, damping):
        return [y[1], -np.sin(y[0]) - damping * y[1] + t]

    t = np.linspace(0, 2, 21)
    y = odeint(pendulum, [1, 0], t, args=(0.1,))
    assert orbitcert.assess(pendulum, (t, y), args=(0.1,)).verdict == "accurate"
    unnamed = lambda a, b: pendulum(a, b, 0.1)  # noqa: E731
    assert orbitcert.assess(unnamed, (t, y), tfirst=False).verdict == "accurate"


def test_an_argument_is_a_parameter_that_can_be_blamed(sol):
    result = orbitcert.assess(lorenz, sol, args=(27,))
    assert result.verdict == "inaccurate"
    assert (result.diagnosis[0].name, round(result.diagnosis[0].value, 4)) == ("rho", 28)


def test_a_certificate_holds_the_trace_and_the_rows(sol):
    result = orbitcert.certify(lorenz, sol, args=(28,), certificate="run.npz", report="run.html")
    assert "x*(rho - z)" in result.model_text and "<svg" in Path("run.html").read_text()
    assert (
        orbitcert.verify("run.npz").status == "valid"
        and command("verify", "run.npz").returncode == 0
    )
    assert orbitcert.verify("run.npz", model=lorenz, trajectory=sol, args=(29,)).status == "invalid"
    assert orbitcert.verify("run.npz", trajectory=(sol.t, 2 * sol.y.T)).status == "invalid"
    # The built-in model has 8/3, and the function the double nearest to that.
    assert orbitcert.verify("run.npz", model="lorenz").status == "invalid"


def test_each_command_is_a_function():
    def decay(t, y, rate=1):
        return -rate * y

    low, high = map(float, orbitcert.enclose(decay, y0=[1], t_span=(0, 1)).state.y0)
    assert low - 1e-16 <= np.exp(-1) <= high + 1e-16 < low + 1e-15
    run = orbitcert.solve(decay, y0=[1], t_span=(0, 1), method="euler", step=0.25)
    assert run.y[:, 0].tolist() == [0.75**k for k in range(5)] and run.t[-1] == run.time == 1
    assert orbitcert.shadow(decay, run).status == "proved"
    own = orbitcert.audit(lambda n, x: 4 * x * (1 - x), "f16", domain=(0, 1))
    assert own.cycles == orbitcert.audit("logistic", "f16").cycles
    assert orbitcert.modified("x'=x", method="euler", order=1).field.x == ["x", "-x/2"]
    exponents = orbitcert.stats(decay, y0=[1], args=(2,), tol=[1e-6, 1e-9]).runs[1].lyapunov
    assert exponents == pytest.approx([-2], rel=1e-2)
    assert len(orbitcert.scan("oscillator", method="euler", step=[0.1, 0.2]).runs) == 2
    state = orbitcert.enclose(
        "lorenz", y0={"x": 0, "y": 0, "z": "0.1"}, parameters={"beta": 0}, t_span=(0, 1)
    ).state
    assert float(state.z[0]) == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda sol: orbitcert.certify(lorenz, sol), "`args=`"),
        (lambda sol: orbitcert.certify("oscillator", sol), "3 variables, and the model has 2"),
        (lambda sol: orbitcert.certify("lorenz", sol, max_residul=1), "max_residual"),
        (lambda sol: orbitcert.certify("lorenz", sol, t_span=(0, 1)), "fixes the start"),
        (
            lambda sol: orbitcert.certify("lorenz", (sol.t, sol.y), interpolant="native"),
            "dense_output",
        ),
        (lambda sol: orbitcert.certify("lorenz", (sol.t[:5], sol.y)), "shape"),
        (lambda sol: orbitcert.certify("lorenz", (sol.t * np.nan, sol.y)), "row 0"),
        (lambda sol: orbitcert.certify("x'=(", sol), "line 1"),
        (lambda sol: orbitcert.certify(5, sol), "a model is"),
        (lambda sol: orbitcert.enclose(lorenz, args=(28,)), "`y0`"),
        (lambda sol: orbitcert.enclose("lorenz", t_span=(0, np.inf)), "not a finite number"),
        (lambda sol: orbitcert.verify("missing.npz"), "missing.npz"),
    ],
)
def test_bad_input_is_an_error(call, words, sol):
    with pytest.raises(ValueError, match=re.escape(words)) as error:
        call(sol)
    assert type(error.value) is orbitcert.Error


def test_models_and_results_pickle(sol):
    model = orbitcert.Model(lambda t, y: lorenz(t, y, 28), [1, 1, 1])
    slopes, result = model(0, [1, 2, 3]), orbitcert.certify(model, sol)
    model_copy, copy = pickle.loads(pickle.dumps((model, result)))
    assert model_copy == model and (model_copy(0, [1, 2, 3]) == slopes).all()
    assert (copy.to_dict(), str(copy), copy.to_html()) == (
        result.to_dict(),
        str(result),
        result.to_html(),
    )


def test_long_work_shows_progress_frees_the_interpreter_and_stops():
    # A job that a shell starts in the background ignores Ctrl-C.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    fractions = []

    def interrupt_once_started():
        while not any(fractions):
            time.sleep(0.01)
        os.kill(os.getpid(), signal.SIGINT)

    for function, options in ((orbitcert.certify, {"certificate": "c.npz"}), (orbitcert.stats, {})):
        fractions.clear()
        threading.Thread(target=interrupt_once_started, daemon=True).start()
        with pytest.raises(KeyboardInterrupt) as stop:
            function("lorenz", t_span=(0, 1e8), progress=fractions.append, **options)
        assert 0 < fractions[-1] < 1
        assert stop.value.result is None or stop.value.result.status == "undecided"


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_manuals_examples_run(page):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    Path("example.py").write_text("\n".join(blocks))
    assert runpy.run_path("example.py")["result"].status == "proved"


def test_an_ensemble_on_dask_is_the_serial_one():
    from dask.distributed import Client

    ensemble = runpy.run_path(str(ROOT / "examples" / "ensemble.py"))
    with Client(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as client:
        results = ensemble["on_cluster"](client)
        assert len(set(client.run(os.getpid).values()) - {os.getpid()}) == 2
    serial = [ensemble["member"](ensemble["MODEL"], start) for start in ensemble["STARTS"]]
    assert len(results) == 16 and all(result.status == "proved" for result in results)
    assert [result.components for result in results] == [result.components for result in serial]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: orbitcert.certify("x'=0", [[0.0, 1.0], [5.0, 5.0]]), "two rows, or t and y"),
        (lambda: orbitcert.certify("x'=0", ([0, 1], [2**53, 2**53 + 1])), "no doubles"),
        (lambda: orbitcert.enclose("x'=-x", discrete=True), "is a flow"),
        (lambda: orbitcert.Model("lorenz", parameters={"rho": 10}), "read as it is"),
        (lambda: orbitcert.Model(lambda t, y: [np.sum(y, where=y > 0)], [1.0]), "where="),
        (lambda: orbitcert.verify(5), "not of the kind"),
    ],
)
def test_nothing_is_misread_in_silence(call, words):
    with pytest.raises(orbitcert.Error, match=words):
        call()


def test_runs_are_joined_only_where_they_meet():
    runs = [solve_ivp(lambda t, y: -y, span, [1.0]) for span in ((0, 1), (2, 3))]
    with pytest.raises(orbitcert.Error, match="next starts at 2"):
        orbitcert.certify("x'=-x", runs)


def test_a_dense_output_that_misses_any_row_is_pointed_out():
    run = solve_ivp(lambda t, y: -y, (0, 9), [1.0], dense_output=True, max_step=0.1)
    run.y[0, 3] += 0.1
    with pytest.warns(UserWarning, match="misses the rows"):
        orbitcert.certify("x'=-x", run, interpolant="native")


def test_a_pair_in_a_start_is_a_range():
    found = orbitcert.enclose(lambda t, y: -y, y0=[(1, 2)], t_span=(0, 1))
    ends = [float(found.state.y0[0]), float(found.state.y0[1])]
    assert ends == pytest.approx([np.exp(-1), 2 * np.exp(-1)], rel=0.05)
