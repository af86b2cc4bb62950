"""The keyword arguments of a solve, checked against the problem and the method."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastfl import checks
from fastfl.watch import Progress

DEFAULT_GAP = 1e-4
SEARCHES = ("auto", "exact", "local_search")
_ROUNDING = ("greedy", "primal_dual", "lp_rounding")
METHODS = {
    "facility_location": SEARCHES + _ROUNDING,
    "k_median": SEARCHES,
    "k_means": SEARCHES,
    "k_center": ("auto", "exact", "dominator", "farthest_first"),
}
_USERS = {
    "eps": ("local_search", *_ROUNDING),
    "init": SEARCHES,
    "lp_solution": ("lp_rounding",),
    "gap": ("auto",),
    "time_limit": SEARCHES,
}


@dataclass(frozen=True)
class Options:
    """Everything that a solver function was given, but for the data."""

    problem: str
    k: Any
    opening_costs: Any
    metric: Any
    sites: Any
    weights: Any
    fixed: Any
    method: str
    eps: float | None
    init: Any
    lp_solution: Any
    gap: float
    time_limit: float | None
    seed: int
    threads: int | None
    progress: bool | Callable[[Progress], object]

    def check(self) -> None:
        """Refuse what is wrong whatever the data."""
        method, known = self.method, METHODS[self.problem]
        if not isinstance(method, str) or method not in known:
            raise ValueError(
                f"method={method!r} is not one of {self.problem}'s: {', '.join(known)}"
            )
        if self.problem != "facility_location":
            checks.whole_number(self.k, "k", 1)
        checks.real_number(self.gap, "gap", 0, 1, "a fraction from 0 to 1")
        if self.eps is not None:
            checks.real_number(self.eps, "eps", 1e-9, 1e9, "positive (1e-9 to 1e9), such as 0.1")
        if self.time_limit is not None:
            checks.real_number(self.time_limit, "time_limit", 1e-300, math.inf, "above 0 seconds")
        checks.seed_and_threads(self.seed, self.threads)
        if not (isinstance(self.progress, bool | np.bool_) or callable(self.progress)):
            raise TypeError(f"progress must be True, False or a function, not {self.progress!r}")
        unset = self.gap == DEFAULT_GAP or (method == "exact" and self.gap == 0)
        for name, users in _USERS.items():
            given = not unset if name == "gap" else getattr(self, name) is not None
            if given and method not in users:
                usable = ", ".join(user for user in users if user in known)
                remedy = f", or use one of: {usable}" if usable else ""
                raise ValueError(f"method={method!r} cannot use {name}; leave it out{remedy}")
        if isinstance(self.init, str) and (self.init != "k_center" or self.k is None):
            starts = "site indices" + ' or "k_center"' * (self.k is not None)
            raise ValueError(f"init for {self.problem} must be {starts}, not {self.init!r}")
