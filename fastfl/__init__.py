"""Facility location, k-median, k-means and k-center on all cores, with a proof on every answer."""

import importlib
from typing import Any

from fastfl.graphs import max_dominator_set, max_u_dominator_set
from fastfl.model.problem import InfeasibleError
from fastfl.runtime.monitor import Progress
from fastfl.solution import Solution
from fastfl.solvers import facility_location, k_center, k_means, k_median
from fastfl.verification import VerificationError, verify

__version__ = "0.1.0"
__all__ = [
    "InfeasibleError",
    "Progress",
    "Solution",
    "VerificationError",
    "facility_location",
    "k_center",
    "k_means",
    "k_median",
    "max_dominator_set",
    "max_u_dominator_set",
    "verify",
]


def __getattr__(name: str) -> Any:
    """Load the front ends on first use, so that `import fastfl` stays light."""
    if name in ("formats", "plot", "sklearn"):
        return importlib.import_module(f"fastfl.{name}")
    raise AttributeError(f"module 'fastfl' has no attribute {name!r}")
