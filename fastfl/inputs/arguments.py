"""What a solver function was given: the instance as it came, and the settings of the solve."""

import math
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from fastfl.inputs import checks
from fastfl.inputs.limits import caps_the_plan
from fastfl.inputs.roads import Roads
from fastfl.inputs.terms import NO_TERMS, Terms
from fastfl.kernels.counts import UNLIMITED, Counts
from fastfl.model.methods import METHODS, Method, refused_by
from fastfl.model.objectives import Objective
from fastfl.model.permitted import Size, size_of
from fastfl.runtime.monitor import Progress

DEFAULT_GAP = 1e-4
CENTER_START = "k_center"


class Shaped(Protocol):
    """A DataFrame, a sparse matrix or a Dask collection."""

    @property
    def shape(self) -> tuple[int, ...]:
        """Rows, and then columns."""


Table = ArrayLike | Shaped
MetricLike = str | Callable[..., float] | Roads
SiteList = Iterable[Hashable] | None


def counts_of(k: Any) -> Counts:
    """The checked limits that a `Size` states."""
    if k is None:
        return Counts()
    if isinstance(k, range) or (isinstance(k, tuple | list | np.ndarray) and np.shape(k) != (2,)):
        raise TypeError(f"k must be one number, or a pair (least, most), not {k!r}")
    if np.ndim(k) == 0:
        return Counts(*[checks.whole_number(k, "k", 1)] * 2)
    least = 0 if k[0] is None else checks.whole_number(k[0], "the least k", 0)
    most = UNLIMITED if k[1] is None else checks.whole_number(k[1], "the most k", max(least, 1))
    return Counts(least, min(most, UNLIMITED))


@dataclass(frozen=True)
class Arguments:
    """The instance, unchecked. It has `k`, `opening_costs` or both, as its objective says."""

    objective: Objective
    data: Table
    metric: MetricLike
    sites: Table | None
    weights: Table | None
    fixed: SiteList
    init: SiteList
    lp_solution: tuple[Table, ArrayLike] | None
    k: Size = None
    opening_costs: ArrayLike = 0.0
    terms: Terms = NO_TERMS
    is_summary: bool = False
    """Whether the data stands in for a Dask input, so that advice must suit that."""
    existing: SiteList = None
    """The sites that are open today."""
    columns: tuple[str, ...] = ()
    """Those of the caller's tables that keywords named, and that have been taken out."""

    @property
    def counts(self) -> Counts:
        """How many sites may open."""
        return counts_of(self.k)

    @property
    def keywords(self) -> dict[str, Any]:
        """Those that state the problem, beside the data, the sites, the metric and a `k` that is required."""
        keywords = {"weights": self.weights, "fixed": self.fixed} | self.terms.given
        if self.objective.has_opening_costs:
            keywords |= {"opening_costs": self.opening_costs, "k": size_of(self.counts)}
        return keywords


@dataclass(frozen=True)
class Settings:
    """How to solve it."""

    method_name: str
    eps: float | None
    gap: float
    time_limit: float | None
    seed: int
    threads: int | None
    progress: bool | Callable[[Progress], object]
    branch: bool = False

    @property
    def method(self) -> Method:
        """What the method asks for and promises."""
        return METHODS[self.method_name]


def _check_numbers(settings: Settings) -> None:
    checks.real_number(settings.gap, "gap", 0, 1, "a fraction from 0 to 1")
    if settings.eps is not None:
        checks.real_number(settings.eps, "eps", 1e-9, 1e9, "positive (1e-9 to 1e9), such as 0.1")
    if settings.time_limit is not None:
        checks.real_number(settings.time_limit, "time_limit", 1e-300, math.inf, "above 0 seconds")
    checks.seed_and_threads(settings.seed, settings.threads)
    if not isinstance(settings.branch, bool | np.bool_):
        raise TypeError(f"branch must be True or False, not {settings.branch!r}")
    progress = settings.progress
    if not (isinstance(progress, bool | np.bool_) or callable(progress)):
        raise TypeError(f"progress must be True, False or a function, not {progress!r}")


def options_of(arguments: Arguments, settings: Settings) -> frozenset[str]:
    """The names of the terms, and of the methods' optional arguments, that the call has."""
    is_exact_gap = settings.method.branches and settings.gap == 0
    options = {
        "k": arguments.keywords.get("k") is not None,
        "branch": bool(settings.branch),
        "existing": arguments.existing is not None,
        "eps": settings.eps is not None,
        "init": arguments.init is not None,
        "lp_solution": arguments.lp_solution is not None,
        "gap": settings.gap != DEFAULT_GAP and not is_exact_gap,
        "time_limit": settings.time_limit is not None,
    }
    return frozenset(arguments.terms.given).union(name for name in options if options[name])


def _refuse_unused(arguments: Arguments, settings: Settings) -> None:
    given = options_of(arguments, settings)
    refused = refused_by(settings.method, given)
    if not refused:
        return
    methods = [METHODS[name] for name in arguments.objective.methods]
    if checks.is_lazy(arguments.data):
        methods = [method for method in methods if method.partitioned]
    users = [method.name for method in methods if not refused_by(method, given)]
    remedy = "leave it out" if len(refused) == 1 else "leave them out"
    if users:
        remedy += f", or use one of: {', '.join(users)}"
    raise ValueError(f"method={settings.method_name!r} cannot use {' or '.join(refused)}; {remedy}")


def check(arguments: Arguments, settings: Settings) -> None:
    """Refuse what is wrong whatever the data."""
    objective = arguments.objective
    method = settings.method_name
    if not isinstance(method, str) or method not in objective.methods:
        known = ", ".join(objective.methods)
        raise ValueError(f"method={method!r} is not one of {objective.name}'s: {known}")
    if not objective.has_opening_costs and arguments.k is not None:
        checks.whole_number(arguments.k, "k", 1)
    _check_numbers(settings)
    if settings.branch and objective.minimax:
        raise ValueError(f"{objective.name} cannot use branch; leave it out")
    arguments.terms.check(objective)
    is_capped = caps_the_plan(arguments.terms.given.get("limits", ()))
    if not objective.has_opening_costs and arguments.k is None and not is_capped:
        raise TypeError("k must be an integer, not None, unless one of the limits has a most")
    _refuse_unused(arguments, settings)
    init = arguments.init
    if isinstance(init, str) and (objective.has_opening_costs or arguments.k is None):
        raise ValueError(f"init for {objective.name} must be site indices, not {init!r}")
    if isinstance(init, str) and init != CENTER_START:
        starts = f'site indices or "{CENTER_START}"'
        raise ValueError(f"init for {objective.name} must be {starts}, not {init!r}")
