"""Facility location, k-median, k-means, k-center and covering on all cores, with a proof on every answer."""

import importlib
from typing import TYPE_CHECKING, Any

from fastfl import former_modules
from fastfl.graphs import max_dominator_set, max_u_dominator_set
from fastfl.model.infeasible import InfeasibleError
from fastfl.model.limits import Limit
from fastfl.network import Network
from fastfl.runtime.monitor import Progress
from fastfl.solution import Solution
from fastfl.solvers import (
    evaluate,
    facility_location,
    k_center,
    k_means,
    k_median,
    max_coverage,
    set_cover,
)
from fastfl.verification import VerificationError, verify

__version__ = "0.1.0"
__all__ = [
    "InfeasibleError",
    "Limit",
    "Network",
    "Progress",
    "Solution",
    "VerificationError",
    "evaluate",
    "facility_location",
    "k_center",
    "k_means",
    "k_median",
    "max_coverage",
    "max_dominator_set",
    "max_u_dominator_set",
    "set_cover",
    "verify",
]

former_modules.register()

# A type checker must not see `__getattr__`, or it would accept any misspelt name.
if TYPE_CHECKING:
    from fastfl import formats as formats
    from fastfl import plot as plot
    from fastfl import report as report
    from fastfl import sklearn as sklearn
else:

    def __getattr__(name: str) -> Any:
        """Load the front ends on first use, so that `import fastfl` stays light."""
        if name in ("formats", "plot", "report", "sklearn"):
            return importlib.import_module(f"fastfl.{name}")
        raise AttributeError(f"module 'fastfl' has no attribute {name!r}")
