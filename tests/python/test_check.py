"""Run examples/check.py on true and forged certificates. ORBITCERT names the binary."""

from __future__ import annotations

import contextlib
import importlib
import io
import itertools
import json
import math
import os
import subprocess
import sys
import tempfile
import unittest
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

ROOT = Path(__file__).resolve().parents[2]
PUBLISHED = Path(os.environ.get("ORBITCERT_CERTIFICATES", ROOT / "proofs" / "certificates"))
sys.path.insert(0, str(ROOT / "examples"))
checker = importlib.import_module("check")

FORMATS = ["e3m2", "e4m3fn", "e4m3fnuz", "e4m3b11fnuz", "e5m2fnuz", "e2m3fn", "e3m2fn", "e2m1fn"]
EVERY_OPERATION = """
p a=7/3 b=a/2
r = 1/x
f(u,v) = max(u, -v) - min(abs(u), 0x1.8p0)
x' = if(x < -1)then(mod(x*x, b) + flr(r))else(if(x >= 1)then(f(x^3, a))else(r - frac(0.1*X)))
@ meth=discrete
"""


class Certificate:
    """The members of a certificate, to be edited and written again."""

    def __init__(self, path: Path) -> None:
        with np.load(path) as archive:
            self.claim = json.loads(archive["claim.json"])
            self.model: str = archive["model.ode"].decode()
            self.arrays = {name: archive[name] for name in archive.files if "." not in name}

    def write(self, path: Path) -> Path:
        np.savez(path, **self.arrays)
        with zipfile.ZipFile(path, "a") as archive:
            archive.writestr("claim.json", json.dumps(self.claim))
            archive.writestr("model.ode", self.model)
        return path


def check(path: Path) -> tuple[int, str]:
    with contextlib.redirect_stdout(io.StringIO()) as output:
        status = checker.main([str(path)])
    return status, output.getvalue().removeprefix(f"{path}: ")


class CheckTest(unittest.TestCase):
    folder: Path
    lorenz: Path
    gauss: Path

    @classmethod
    def setUpClass(cls) -> None:
        cls.folder = Path(cls.enterClassContext(tempfile.TemporaryDirectory()))
        cls.lorenz = cls.make("certify lorenz --t1 0.5", "lorenz.npz")
        cls.gauss = cls.make("audit gauss --format e5m5", "gauss.npz")

    @classmethod
    def make(cls, arguments: str, name: str = "made.npz", model: str = "") -> Path:
        (cls.folder / "m.ode").write_text(model)
        binary = os.path.abspath(os.environ["ORBITCERT"])
        command = [binary, *arguments.split(), "--threads", "1", "-o", name]
        subprocess.run(command, cwd=cls.folder, check=True, stdout=subprocess.DEVNULL)
        return cls.folder / name

    def expect(self, path: Path, status: int, reason: str = "") -> None:
        found, message = check(path)
        self.assertEqual(found, status, message)
        self.assertIn(reason, message)

    @contextlib.contextmanager
    def forged(self, path: Path, reason: str, status: int = 1) -> Iterator[Certificate]:
        """Edit a certificate that has no digests, and expect this outcome."""
        certificate = Certificate(path)
        del certificate.claim["sha256"]
        yield certificate
        with self.subTest(reason=reason):
            self.expect(certificate.write(self.folder / "forged.npz"), status, reason)

    def test_true_residuals(self) -> None:
        for arguments in (
            "lorenz --t1 2",
            "lorenz --t1 1 --interpolant native --max-residual 0.01",
            "lorenz --t1 0.2 --interpolant linear --set rho=1/3",
            "rossler --t1 -1",
            "henon-heiles --t1 2",
            "m.ode --t1 1",
        ):
            with self.subTest(arguments):
                self.expect(self.make(f"certify {arguments}", model="dx/dt = t - x^3/3"), 0)

    def test_false_claims_about_the_rows(self) -> None:
        with self.forged(self.lorenz, "scaled: it fails") as forged:
            forged.claim["scaled"]["upper"] *= 0.98
        with self.forged(self.lorenz, "barrier") as forged:
            forged.claim["least"]["lower"] = forged.claim["residual"]["upper"]
        with self.forged(self.lorenz, "barrier") as forged:
            forged.claim["scaled"]["least"]["lower"] = forged.claim["scaled"]["upper"]
        with self.forged(self.lorenz, "tube") as forged:
            forged.arrays["least_tube"] *= 0.5
        with self.forged(self.lorenz, "does not span") as forged:
            forged.arrays["least_y"][0, 0] += 1e-12
        with self.forged(self.lorenz, "needs version 2") as forged:
            forged.claim["version"] = 1

    def test_rows_in_between(self) -> None:
        (self.folder / "sparse.csv").write_text("t,x\n0,1\n1,0.1\n3,0.002\n")
        path = self.make("certify m.ode sparse.csv", model="x' = -2*x - x^2")
        self.expect(path, 0)
        with self.forged(path, "`given` is wrong") as forged:
            forged.arrays["given"][:] = 1

    def test_true_audits(self) -> None:
        for arguments in (
            "gauss --format f16",
            "gauss --format e4m3 --rounding once",
            "gauss --format e4m3fn --saturate --toward-zero",
            "logistic --format f64 --domain 0.7499999999999:0.7500000000001",
            "bernoulli --format e4m3",
            "henon --format e3m3 --domain -1.5:1.5,-0.5:0.5",
        ):
            with self.subTest(arguments):
                self.expect(self.make(f"audit {arguments}"), 0)

    def test_every_arithmetic(self) -> None:
        choices = (FORMATS, ["per-op", "once"], ["", "--toward-zero"], ["", "--saturate"])
        for choice in itertools.product(*choices):
            arguments = "audit m.ode --domain -1e5:1e5 --format {} --rounding {} {} {}"
            with self.subTest(choice):
                self.expect(self.make(arguments.format(*choice), model=EVERY_OPERATION), 0)

    def test_posits_flushing_and_stochastic_rounding(self) -> None:
        fused = "p a=0.7 b=0.7\nx(t+1) = fma(x, -x/3, 1/x) + (a*x - b*x) + (x/3)^2 + x^0"
        formats = ["posit8", "posit6", "e3m4 --flush-to-zero", "e4m3fn --saturate", "e5m2"]
        manners = ["", "--toward-zero", "--stochastic"]
        choices = ([EVERY_OPERATION, fused], formats, ["per-op", "once"], manners)
        for model, *choice in itertools.product(*choices):
            arguments = "audit m.ode --domain -1e5:1e9 --format {} --rounding {} {}"
            with self.subTest(choice):
                self.expect(self.make(arguments.format(*choice), model=model), 0)
        self.expect(self.make("audit logistic --format posit16"), 0)
        self.expect(self.make("audit henon --format e3m2 --domain -2:2 --stochastic"), 0)

    def test_forged_chains(self) -> None:
        path = self.make("audit logistic --set r=3.75 --format e3m4 --stochastic", "chain.npz")
        for row in (0, 20, -1):
            with self.forged(path, "not the list of all edges") as c:
                c.arrays["edge"] = np.delete(c.arrays["edge"], row, axis=0)
                c.claim["edges"] -= 1
        for key in ("size", "least", "basin"):
            with self.forged(path, "`classes` is wrong") as c:
                c.claim["classes"][-1][key] += 1
        with self.forged(path, "`mixed` is wrong") as c:
            c.claim["mixed"] += 1

    def test_signed_zero(self) -> None:
        maps = (
            "1/(1/x)",
            "min(x, -x)^3 + 1/flr(x*x*x)",
            "1/max(-x, x - x) - x^(-1)",
            "1/(1 + 1/(x*x))",
        )
        for formula, direction in itertools.product(maps, ["", "--toward-zero --saturate"]):
            with self.subTest(formula + direction):
                arguments = f"audit m.ode --format e3m2 --domain -9:9 {direction}"
                self.expect(self.make(arguments, model=f"x(t+1) = {formula}"), 0)
        path = self.make(
            "audit m.ode --format e3m2 --domain 0:0", model="x(t+1) = if(1/x<0)then(x)else(1)"
        )
        with self.forged(path, "the wrong zero") as c:
            c.claim["cycles"][0]["least"] = 0.0
        with self.forged(path, "needs version 2") as c:
            c.claim["version"] = 1

    def test_a_file_with_more_than_its_members(self) -> None:
        path = self.lorenz.with_name("padded.npz")
        path.write_bytes(b"more" + self.lorenz.read_bytes())
        self.expect(path, 1, "precedes")

    def test_published_certificates(self) -> None:
        valid = set()
        for path in sorted(PUBLISHED.glob("*.npz")):
            status, message = check(path)
            self.assertNotEqual(status, 1, f"{path.name}: {message}")
            if status == 0:
                valid.add(Certificate(path).claim["kind"])
        self.assertEqual(valid, {"residual", "audit", "stochastic"})

    def test_digests_are_optional_but_checked(self) -> None:
        for path in (self.lorenz, self.gauss):
            with self.forged(path, "valid", status=0):
                pass
            certificate = Certificate(path)
            certificate.model += "# A comment\n"
            self.expect(certificate.write(self.folder / "forged.npz"), 1, "`model.ode` is wrong")

    def test_forged_bounds(self) -> None:
        def supremum(certificate: Certificate, name: str) -> Any:
            return certificate.claim.get(name) or certificate.claim["components"][name]

        for name in ("residual", "relative", "x", "y", "z"):
            with self.forged(self.lorenz, f"{name}: the upper bound") as c:
                supremum(c, name)["upper"] = supremum(c, name)["lower"]
            with self.forged(self.lorenz, f"{name}: the upper bound") as c:
                supremum(c, name)["upper"] *= -1
            with self.forged(self.lorenz, f"{name}: the lower bound") as c:
                supremum(c, name)["lower"] = supremum(c, name)["upper"]

    def test_a_peak_inside_a_step(self) -> None:
        # With u = 0 the residual is t^3 - t: 0 at both ends, and 0.38490017... at its peak.
        for upper, status in ((0.3849002, 0), (0.3849001, 1)):
            with self.forged(self.lorenz, "upper bound" if status else "valid", status) as c:
                c.model = "x' = t - t^3"
                c.arrays = {"t": np.arange(2.0), "y": np.zeros((2, 1)), "q": np.zeros((1, 0, 1))}
                c.claim.update(parameters={}, steps=1, t1=1, relative=None, components=None)
                c.claim.update(scaled=None, least=None)
                c.claim["residual"] = {"upper": upper, "lower": 0.37, "time": 0.5}

    def test_forged_residuals(self) -> None:
        with self.forged(self.lorenz, "upper bound") as c:
            c.claim["residual"]["lower"] = 0
            c.model = c.model.replace("x*y", "x*y*1.000001")
        with self.forged(self.lorenz, "upper bound") as c:
            c.claim["residual"]["lower"] = 0
            c.claim["parameters"]["rho"] = "28.00001"
        with self.forged(self.lorenz, "upper bound") as c:
            c.arrays["y"][3, 1] += 1e-7
        with self.forged(self.lorenz, "no point") as c:
            c.claim["residual"]["time"] += 1e-9
        with self.forged(self.lorenz, "not finite") as c:
            c.arrays["q"][3, 0, 0] = math.nan
        with self.forged(self.lorenz, "no finite number") as c:
            c.claim["residual"]["upper"] = math.nan
        with self.forged(self.lorenz, "no upper bound") as c:
            c.claim["residual"]["upper"] = None
        with self.forged(self.lorenz, "shape") as c:
            c.arrays["q"] = c.arrays["q"][:-1]
        with self.forged(self.lorenz, "`steps`") as c:
            c.arrays = {name: array[:-1] for name, array in c.arrays.items()}
        with self.forged(self.lorenz, "monotone") as c:
            c.arrays["t"][2] = c.arrays["t"][1]
        with self.forged(self.lorenz, "`status`") as c:
            c.claim["max_residual"] = 1e-20
        with self.forged(self.lorenz, "unknown keys") as c:
            c.claim["remark"] = 1
        with self.forged(self.lorenz, "arrays") as c:
            c.arrays["extra"] = np.zeros(1)

    def test_forged_audits(self) -> None:
        with self.forged(self.gauss, "image of state 300") as c:
            c.arrays["image"][300] += 1
        with self.forged(self.gauss, "shape") as c:
            c.arrays["image"] = c.arrays["image"][:-1]
        with self.forged(self.gauss, "image of state") as c:
            c.model = c.model.replace("1/x", "2/x")
        for key, value in (("rounding", "once"), ("direction", "toward-zero")):
            with self.forged(self.gauss, "image of state") as c:
                c.claim["arithmetic"][key] = value
        with self.forged(self.gauss, "`cycles`") as c:
            c.claim["cycles"][0]["basin"] += 1
        with self.forged(self.gauss, "`cycles`") as c:
            c.claim["cycles"].pop()
        for key in ("points", "non_finite", "escaped", "longest_transient", "transient_start"):
            with self.forged(self.gauss, f"`{key}`") as c:
                c.claim[key] += 1
        for key in ("worst_u", "worst_ulps"):
            with self.forged(self.gauss, f"`{key}` fails") as c:
                c.claim["shadow"][key] = c.claim["shadow"][f"{key}_lower"]
            with self.forged(self.gauss, f"`{key}_lower` fails") as c:
                c.claim["shadow"][f"{key}_lower"] = c.claim["shadow"][key]
        with self.forged(self.gauss, "`within_4u`") as c:
            c.claim["shadow"]["within_4u"] = "refuted"

    def test_unsupported(self) -> None:
        self.expect(self.make("certify forced-pendulum --t1 1"), 2)
        self.expect(self.make("audit m.ode --format e4m3", model="x(t+1) = sqrt(x)"), 2, "sqrt")
        self.expect(self.folder / "m.ode", 2)
        with self.forged(self.lorenz, "version", status=2) as c:
            c.claim["version"] = 3
        with self.forged(self.gauss, "kind", status=2) as c:
            c.claim["kind"] = "cycles"

    def test_exit_status(self) -> None:
        with self.forged(self.gauss, "`points`") as c:
            c.claim["points"] = 0
        for name, status in (("lorenz.npz", 0), ("forged.npz", 1), ("absent.npz", 2)):
            command = [sys.executable, str(ROOT / "examples" / "check.py"), name, "gauss.npz"]
            done = subprocess.run(command, cwd=self.folder, capture_output=True)
            self.assertEqual(done.returncode, status, done.stdout)


if __name__ == "__main__":
    unittest.main()
