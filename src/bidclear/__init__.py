"""Exact envy-free prices for matching markets with caps and reserves.

The public interface is `__all__` here, in `ads` and in `spark`. Everything else is private.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from bidclear.errors import InputError, RoundingWarning
from bidclear.market import Market
from bidclear.outcome import Outcome, solve
from bidclear.solvers.assignment import assign, assign_batch
from bidclear.solvers.batch import BatchOutcome, solve_batch
from bidclear.solvers.splitting import Split, split
from bidclear.verification import Verdict, Violation, verify

if TYPE_CHECKING:
    from bidclear import ads as ads
    from bidclear import spark as spark
    from bidclear.analysis.audit.incentives import audit
    from bidclear.analysis.explain.explanation import explain
    from bidclear.analysis.resale import Resale
    from bidclear.analysis.trace.recording import trace
    from bidclear.files import read_market
    from bidclear.files.layouts.settled import resell
    from bidclear.logs import replay

__version__ = "0.4.0"

__all__ = [
    "BatchOutcome",
    "InputError",
    "Market",
    "Outcome",
    "Resale",
    "RoundingWarning",
    "Split",
    "Verdict",
    "Violation",
    "assign",
    "assign_batch",
    "audit",
    "explain",
    "read_market",
    "replay",
    "resell",
    "solve",
    "solve_batch",
    "split",
    "trace",
    "verify",
]

# Loaded on first use, so that importing bidclear loads nothing heavier than NumPy.
_HOMES = {
    "Resale": "bidclear.analysis.resale",
    "ads": "bidclear.ads",
    "audit": "bidclear.analysis.audit.incentives",
    "explain": "bidclear.analysis.explain.explanation",
    "read_market": "bidclear.files",
    "replay": "bidclear.logs",
    "resell": "bidclear.files.layouts.settled",
    "spark": "bidclear.spark",
    "trace": "bidclear.analysis.trace.recording",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'bidclear' has no attribute {name!r}")
    home = importlib.import_module(_HOMES[name])
    globals()[name] = home if home.__name__ == f"bidclear.{name}" else getattr(home, name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
