"""What a solver function was given: the instance as it came, and the settings of the solve."""

import math
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from fastfl.inputs import checks
from fastfl.inputs.roads import Roads
from fastfl.inputs.terms import NO_TERMS, Terms
from fastfl.model.methods import METHODS, Method
from fastfl.model.objectives import Objective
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


@dataclass(frozen=True)
class Arguments:
    """The instance, unchecked. It has `k` or `opening_costs`, as its objective says."""

    objective: Objective
    data: Table
    metric: MetricLike
    sites: Table | None
    weights: Table | None
    fixed: SiteList
    init: SiteList
    lp_solution: tuple[Table, ArrayLike] | None
    k: int = 0
    opening_costs: ArrayLike = 0.0
    terms: Terms = NO_TERMS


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
    progress = settings.progress
    if not (isinstance(progress, bool | np.bool_) or callable(progress)):
        raise TypeError(f"progress must be True, False or a function, not {progress!r}")


def _refuse_unused(arguments: Arguments, settings: Settings) -> None:
    method = settings.method
    given = {
        "eps": settings.eps is not None,
        "init": arguments.init is not None,
        "lp_solution": arguments.lp_solution is not None,
        "gap": settings.gap != DEFAULT_GAP and not (method.branches and settings.gap == 0),
        "time_limit": settings.time_limit is not None,
        "penalty": arguments.terms.penalty is not None,
        "outliers": arguments.terms.outliers is not None,
        "capacities": arguments.terms.capacities is not None,
    }
    for name, is_given in given.items():
        if is_given and name not in method.takes:
            users = [each for each in arguments.objective.methods if name in METHODS[each].takes]
            remedy = f", or use one of: {', '.join(users)}" if users else ""
            raise ValueError(f"method={method.name!r} cannot use {name}; leave it out{remedy}")


def check(arguments: Arguments, settings: Settings) -> None:
    """Refuse what is wrong whatever the data."""
    objective = arguments.objective
    method = settings.method_name
    if not isinstance(method, str) or method not in objective.methods:
        known = ", ".join(objective.methods)
        raise ValueError(f"method={method!r} is not one of {objective.name}'s: {known}")
    if not objective.has_opening_costs:
        checks.whole_number(arguments.k, "k", 1)
    _check_numbers(settings)
    arguments.terms.check(objective)
    _refuse_unused(arguments, settings)
    init = arguments.init
    if isinstance(init, str) and objective.has_opening_costs:
        raise ValueError(f"init for {objective.name} must be site indices, not {init!r}")
    if isinstance(init, str) and init != CENTER_START:
        starts = f'site indices or "{CENTER_START}"'
        raise ValueError(f"init for {objective.name} must be {starts}, not {init!r}")
