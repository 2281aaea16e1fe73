"""Proofs about computed orbits, with certificates that a stranger can check.

>>> sol = solve_ivp(f, (0, 50), y0, args=(28,), rtol=1e-9)
>>> orbitcert.assess(f, sol, args=(28,)).verdict
'shadowed'
"""

from importlib.metadata import version

from .commands import (
    assess,
    audit,
    certify,
    chaos,
    enclose,
    modified,
    paper,
    periodic,
    scan,
    shadow,
    solve,
    stats,
    verify,
)
from .errors import Error, Interrupted
from .model import Model
from .results import (
    Assessment,
    Audit,
    Certification,
    Chaos,
    Enclosure,
    Periodic,
    Record,
    Result,
    Shadow,
    Solution,
    Verification,
)

__version__ = version("orbitcert")

__all__ = [
    "Assessment",
    "Audit",
    "Certification",
    "Chaos",
    "Enclosure",
    "Error",
    "Interrupted",
    "Model",
    "Periodic",
    "Record",
    "Result",
    "Shadow",
    "Solution",
    "Verification",
    "assess",
    "audit",
    "certify",
    "chaos",
    "enclose",
    "modified",
    "paper",
    "periodic",
    "scan",
    "shadow",
    "solve",
    "stats",
    "verify",
]
