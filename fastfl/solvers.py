"""The solver functions, and `evaluate`."""

from collections.abc import Callable, Sequence
from typing import Any, Literal

import numpy as np

from fastfl import given_plans
from fastfl.inputs import checks
from fastfl.inputs.arguments import DEFAULT_GAP, Arguments, MetricLike, Settings, check
from fastfl.inputs.frames import DEFAULT_METRIC
from fastfl.inputs.terms import Terms
from fastfl.inputs.unpacking import unpacked
from fastfl.model.limits import Limit
from fastfl.model.objectives import (
    FACILITY_LOCATION,
    K_CENTER,
    K_MEANS,
    K_MEDIAN,
    MAX_COVERAGE,
    SET_COVER,
    Objective,
)
from fastfl.parameters import described
from fastfl.runtime.monitor import Progress
from fastfl.solution import Solution

_Integer = int | np.integer[Any]
_Real = float | np.floating[Any] | np.integer[Any]
_Search = Literal["auto", "exact", "local_search"]
_NOT_OFFERED = ("None", "Not offered here; leave it out.")


def stated(objective: Objective, call: dict[str, Any]) -> tuple[Arguments, Settings]:
    """What a `call` asks, from its arguments by name. Any that is missing has its default."""
    data, sites, metric, given, columns = unpacked(
        call["data"], call.get("sites"), call["metric"], call
    )
    arguments = Arguments(
        objective,
        data,
        metric,
        sites,
        given.get("weights"),
        given.get("fixed"),
        given.get("init"),
        given.get("lp_solution"),
        given.get("k"),
        given.get("opening_costs", 0.0),
        Terms.among(given),
        existing=given.get("existing"),
        columns=tuple(columns),
    )
    settings = Settings(
        given.get("method", "auto"),
        given.get("eps"),
        given.get("gap", DEFAULT_GAP),
        given.get("time_limit"),
        given.get("seed", 0),
        given.get("threads"),
        given.get("progress", False),
        given.get("branch", False),
    )
    check(arguments, settings)
    return arguments, settings


def _solve(objective: Objective, call: dict[str, Any]) -> Solution:
    arguments, settings = stated(objective, call)
    if checks.is_lazy(arguments.data):
        from fastfl.partitioned.collections import solve

        return solve(arguments, settings)
    return given_plans.solve(arguments, settings)


@described(lp_solution=_NOT_OFFERED)
def k_median(
    data: Any,
    k: _Integer | None = None,
    *,
    metric: MetricLike = DEFAULT_METRIC,
    sites: Any = None,
    weights: Any = None,
    fixed: Any = None,
    existing: Any = None,
    max_distance: Any = None,
    penalty: Any = None,
    outliers: _Integer | None = None,
    capacities: Any = None,
    min_load: Any = None,
    demand: Any = None,
    split: bool = False,
    limits: Sequence[Limit] | None = None,
    spacing: _Real | None = None,
    method: _Search = "auto",
    eps: _Real | None = None,
    init: Any = None,
    lp_solution: Any = None,
    gap: _Real = DEFAULT_GAP,
    branch: bool = False,
    time_limit: _Real | None = None,
    seed: _Integer = 0,
    threads: _Integer | None = None,
    progress: bool | Callable[[Progress], object] = False,
) -> Solution:
    """Open `k` sites to minimise the weighted sum of distances (p-median, k-medoids).

    Returns
    -------
    Solution

    Raises
    ------
    InfeasibleError
        If forbidden pairs leave a client with demand unserved, or the capacities cannot hold it.

    Examples
    --------
    >>> best = k_median([[0], [1], [2], [10], [11], [12]], 2)
    >>> best.facilities.tolist(), best.cost, best.gap <= 1e-4
    ([1, 4], 4.0, True)
    """
    return _solve(K_MEDIAN, locals())


@described(lp_solution=_NOT_OFFERED)
def k_means(
    data: Any,
    k: _Integer | None = None,
    *,
    metric: MetricLike = DEFAULT_METRIC,
    sites: Any = None,
    weights: Any = None,
    fixed: Any = None,
    existing: Any = None,
    max_distance: Any = None,
    penalty: Any = None,
    outliers: _Integer | None = None,
    capacities: Any = None,
    min_load: Any = None,
    demand: Any = None,
    split: bool = False,
    limits: Sequence[Limit] | None = None,
    spacing: _Real | None = None,
    method: _Search = "auto",
    eps: _Real | None = None,
    init: Any = None,
    lp_solution: Any = None,
    gap: _Real = DEFAULT_GAP,
    branch: bool = False,
    time_limit: _Real | None = None,
    seed: _Integer = 0,
    threads: _Integer | None = None,
    progress: bool | Callable[[Progress], object] = False,
) -> Solution:
    """Open `k` sites to minimise the weighted sum of squared distances.

    Centres are sites, not free points. A precomputed matrix holds plain distances, and so does the
    result's `distances`.

    Returns
    -------
    Solution

    Raises
    ------
    InfeasibleError
        If forbidden pairs leave a client with demand unserved, or the capacities cannot hold it.

    Examples
    --------
    >>> best = k_means([[0], [1], [2], [3], [14]], 1)
    >>> best.facilities.tolist(), best.cost
    ([3], 135.0)
    """
    return _solve(K_MEANS, locals())


@described(
    method=(
        "str",
        '"auto" gives the best answer and a tight bound in bounded effort, and "exact" a proved optimum. '
        '"dominator" (the paper\'s binary search) and "farthest_first" (Gonzalez) are within a factor 2.',
    ),
    **dict.fromkeys(
        ("penalty", "capacities", "demand", "split", "eps", "lp_solution", "branch"), _NOT_OFFERED
    ),
)
def k_center(
    data: Any,
    k: _Integer | None = None,
    *,
    metric: MetricLike = DEFAULT_METRIC,
    sites: Any = None,
    weights: Any = None,
    fixed: Any = None,
    existing: Any = None,
    max_distance: Any = None,
    penalty: Any = None,
    outliers: _Integer | None = None,
    capacities: Any = None,
    demand: Any = None,
    split: bool = False,
    limits: Sequence[Limit] | None = None,
    spacing: _Real | None = None,
    method: Literal["auto", "exact", "dominator", "farthest_first"] = "auto",
    eps: _Real | None = None,
    init: Any = None,
    lp_solution: Any = None,
    gap: _Real = DEFAULT_GAP,
    branch: bool = False,
    time_limit: _Real | None = None,
    seed: _Integer = 0,
    threads: _Integer | None = None,
    progress: bool | Callable[[Progress], object] = False,
) -> Solution:
    """Open `k` sites to minimise the greatest weighted distance (p-center).

    Returns
    -------
    Solution

    Raises
    ------
    InfeasibleError
        If forbidden pairs leave a client with demand unserved.

    Examples
    --------
    >>> best = k_center([[0], [1], [2], [10], [13], [16]], 2)
    >>> best.cost
    3.0
    """
    return _solve(K_CENTER, locals())


@described(
    k=(
        "int or (least, most), optional",
        "The number of sites, or its limits as in `(2, 5)` or `(None, 5)`; by default any number.",
    ),
    method=(
        "str",
        '"auto" gives the best answer and a tight bound in bounded effort, "exact" a proved optimum, and '
        '"local_search" the fastest good answer. Without `k` there are also the paper\'s "greedy", '
        '"primal_dual" and "lp_rounding", for which `eps` defaults to 0.1.',
    ),
)
def facility_location(
    data: Any,
    opening_costs: Any,
    *,
    k: _Integer | tuple[_Integer | None, _Integer | None] | None = None,
    metric: MetricLike = DEFAULT_METRIC,
    sites: Any = None,
    weights: Any = None,
    fixed: Any = None,
    existing: Any = None,
    max_distance: Any = None,
    penalty: Any = None,
    outliers: _Integer | None = None,
    capacities: Any = None,
    min_load: Any = None,
    demand: Any = None,
    split: bool = False,
    rate: Any = None,
    handling_costs: Any = None,
    suppliers: Any = None,
    supply_rate: Any = None,
    limits: Sequence[Limit] | None = None,
    spacing: _Real | None = None,
    method: _Search | Literal["greedy", "primal_dual", "lp_rounding"] = "auto",
    eps: _Real | None = None,
    init: Any = None,
    lp_solution: Any = None,
    gap: _Real = DEFAULT_GAP,
    branch: bool = False,
    time_limit: _Real | None = None,
    seed: _Integer = 0,
    threads: _Integer | None = None,
    progress: bool | Callable[[Progress], object] = False,
) -> Solution:
    """Open sites to minimise their opening costs plus the cost of serving the clients.

    Client `j` costs ``weights[j] * (rate * d[j, i] + handling_costs[i] + supply_rate * s[i])`` at site
    `i`, where ``s[i]`` is the distance from the nearest supplier. It goes to its cheapest site.
    `max_distance` and the result's `distances` are plain distances, and `penalty` is money.

    Returns
    -------
    Solution

    Raises
    ------
    InfeasibleError
        If forbidden pairs leave a client with demand unserved, or the capacities cannot hold it.

    Examples
    --------
    >>> best = facility_location([[0], [1], [2], [10], [11], [12]], 5)
    >>> best.facilities.tolist(), best.cost
    ([1, 4], 14.0)
    >>> facility_location([[0], [1], [2], [10], [11], [12]], 5, k=(3, None)).cost
    18.0
    """
    return _solve(FACILITY_LOCATION, locals())


@described()
def max_coverage(
    data: Any,
    k: _Integer | None = None,
    radius: Any = None,
    *,
    metric: MetricLike = DEFAULT_METRIC,
    sites: Any = None,
    weights: Any = None,
    fixed: Any = None,
    existing: Any = None,
    capacities: Any = None,
    demand: Any = None,
    split: bool = False,
    limits: Sequence[Limit] | None = None,
    spacing: _Real | None = None,
    method: _Search = "auto",
    init: Any = None,
    gap: _Real = DEFAULT_GAP,
    branch: bool = False,
    time_limit: _Real | None = None,
    seed: _Integer = 0,
    threads: _Integer | None = None,
    progress: bool | Callable[[Progress], object] = False,
) -> Solution:
    """Open `k` sites to leave the least demand with no site within `radius` (maximal covering).

    The `cost` is the demand left uncovered.

    Returns
    -------
    Solution

    Examples
    --------
    >>> best = max_coverage([[0], [1], [2], [10], [11], [20]], 1, radius=1)
    >>> best.facilities.tolist(), best.cost, best.served_share
    ([1], 3.0, 0.5)
    """
    return _solve(MAX_COVERAGE, locals())


@described()
def set_cover(
    data: Any,
    radius: Any,
    *,
    opening_costs: Any = 1,
    share: _Real = 1,
    metric: MetricLike = DEFAULT_METRIC,
    sites: Any = None,
    weights: Any = None,
    fixed: Any = None,
    existing: Any = None,
    capacities: Any = None,
    demand: Any = None,
    split: bool = False,
    limits: Sequence[Limit] | None = None,
    spacing: _Real | None = None,
    method: _Search = "auto",
    init: Any = None,
    gap: _Real = DEFAULT_GAP,
    branch: bool = False,
    time_limit: _Real | None = None,
    seed: _Integer = 0,
    threads: _Integer | None = None,
    progress: bool | Callable[[Progress], object] = False,
) -> Solution:
    """Open the cheapest sites that have a `share` of the demand within `radius` (set covering).

    By default the `cost` is the number of sites.

    Returns
    -------
    Solution

    Raises
    ------
    InfeasibleError
        If all the sites together cover less than the `share`.

    Examples
    --------
    >>> points = [[0], [1], [2], [10], [11], [12], [20]]
    >>> set_cover(points, 2).facilities.tolist()
    [1, 4, 6]
    >>> set_cover(points, 2, share=0.8).assignment.tolist()
    [1, 1, 1, 4, 4, 4, -1]
    """
    return _solve(SET_COVER, locals())


@described(
    radius=(
        "float, array or str, optional",
        "With it, the plan is judged as by `max_coverage`: the `cost` is the demand that has no site "
        "within this distance, or none with room. Not with `max_distance`, `penalty` or `outliers`.",
    ),
    method=(
        "str",
        'Under capacities, how clients are assigned: "auto" in bounded effort, or "exact".',
    ),
)
def evaluate(
    data: Any,
    facilities: Any = None,
    *,
    metric: MetricLike = DEFAULT_METRIC,
    sites: Any = None,
    weights: Any = None,
    existing: Any = None,
    max_distance: Any = None,
    penalty: Any = None,
    outliers: _Integer | None = None,
    capacities: Any = None,
    demand: Any = None,
    split: bool = False,
    radius: Any = None,
    method: Literal["auto", "exact"] = "auto",
    time_limit: _Real | None = None,
    seed: _Integer = 0,
    threads: _Integer | None = None,
    progress: bool | Callable[[Progress], object] = False,
) -> Solution:
    """How well given sites serve the clients, priced as by `k_median`.

    A client that the plan cannot reach or hold is reported as unserved, and adds nothing to the `cost`
    unless it has a penalty. So read `served_share` beside it. Nothing is claimed about other sites, and
    `lower_bound` is 0.

    Returns
    -------
    Solution

    Examples
    --------
    >>> today = evaluate([[0], [1], [2], [10], [30]], sites=[[1], [12]], max_distance=5)
    >>> today.assignment.tolist(), today.cost, today.served_share
    ([0, 0, 0, 1, -1], 4.0, 0.8)
    """
    call = locals() | {"k": 1}  # the number of sites is known only once the data is read
    if checks.is_lazy(checks.native(data)):
        raise ValueError("evaluate cannot be used with Dask; load the points first")
    if method not in ("auto", "exact"):
        raise ValueError(f"method={method!r} is not one of evaluate's: auto, exact")
    others = [name for name in Terms.among(call).given if name not in MAX_COVERAGE.terms]
    if radius is not None and others:
        raise ValueError(f"evaluate cannot use radius with {others[0]}; pass one of the two")
    objective = K_MEDIAN if radius is None else MAX_COVERAGE
    return given_plans.evaluate(*stated(objective, call), facilities)


_ALL = (k_median, k_means, k_center, facility_location, max_coverage, set_cover)
SOLVERS: dict[str, Callable[..., Solution]] = {solver.__name__: solver for solver in _ALL}
