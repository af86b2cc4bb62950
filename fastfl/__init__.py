"""Facility location, k-median, k-means and k-center on all cores, with a proof on every answer."""

from fastfl.graphs import max_dominator_set, max_u_dominator_set
from fastfl.problem import InfeasibleError
from fastfl.solution import Solution
from fastfl.solvers import facility_location, k_center, k_means, k_median
from fastfl.watch import Progress

__version__ = "0.1.0"
__all__ = [
    "InfeasibleError",
    "Progress",
    "Solution",
    "facility_location",
    "k_center",
    "k_means",
    "k_median",
    "max_dominator_set",
    "max_u_dominator_set",
]
