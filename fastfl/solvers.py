"""The solver functions."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from fastfl import dispatch
from fastfl.inputs import checks, geometry
from fastfl.inputs.arguments import DEFAULT_GAP, Arguments, MetricLike, Settings, check
from fastfl.inputs.frames import DEFAULT_METRIC
from fastfl.inputs.terms import Terms
from fastfl.model.objectives import (
    FACILITY_LOCATION,
    K_CENTER,
    K_MEANS,
    K_MEDIAN,
    MAX_COVERAGE,
    SET_COVER,
)
from fastfl.model.permitted import Size
from fastfl.runtime.monitor import Progress
from fastfl.solution import Solution


def _solve(arguments: Arguments, settings: Settings) -> Solution:
    check(arguments, settings)
    data, sites, metric = geometry.located(arguments.data, arguments.sites, arguments.metric)
    arguments = replace(arguments, data=checks.native(data), sites=sites, metric=metric)
    if checks.is_lazy(arguments.data):
        from fastfl.partitioned.collections import solve

        return solve(arguments, settings)
    return dispatch.solve(arguments, settings)


def k_median(
    data: Any,
    k: int,
    *,
    metric: MetricLike = DEFAULT_METRIC,
    sites: Any = None,
    weights: Any = None,
    fixed: Any = None,
    max_distance: Any = None,
    penalty: Any = None,
    outliers: int | None = None,
    capacities: Any = None,
    demand: Any = None,
    split: bool = False,
    method: str = "auto",
    eps: float | None = None,
    init: Any = None,
    lp_solution: Any = None,
    gap: float = DEFAULT_GAP,
    branch: bool = False,
    time_limit: float | None = None,
    seed: int = 0,
    threads: int | None = None,
    progress: bool | Callable[[Progress], object] = False,
) -> Solution:
    """Open `k` sites to minimise the weighted sum of distances (p-median, k-medoids).

    Parameters
    ----------
    data : array, DataFrame, GeoDataFrame, SciPy sparse matrix, or Dask array or DataFrame
        One row per client: its coordinates or, with ``metric="precomputed"``, its distance to each
        site. There `inf`, or an entry missing from a sparse matrix, forbids the pair.
    k : int
        How many sites to open.
    metric : str, callable or Network
        "precomputed", "euclidean", "manhattan", "chebyshev", "cosine", "great_circle" (latitude and
        longitude in degrees, kilometres), "haversine" (radians, unit sphere), or, through a matrix,
        any other SciPy metric or a function of two points. On a `Network`, `data` and `sites` are
        node ids, or latitudes and longitudes.
    sites : array, optional
        Candidate points; by default the clients.
    weights : array, optional
        Each client's demand, >= 0. A Series is aligned by label with a DataFrame.
    fixed : indices, labels or boolean mask, optional
        Sites that must be open. They count towards `k`.
    max_distance : float or array, optional
        One number, or one per client. Pairs beyond it are forbidden.
    penalty : float or array, optional
        One number, or one per client. A client may go unserved, at its weight times this.
    outliers : int, optional
        Up to so many clients, the dearest, are left out. Not with `penalty` or `capacities`.
    capacities : float or array, optional
        The most demand that a site may serve: one number, or one per site; `inf` for no limit.
    demand : float or array, optional
        The load that each client puts on its site; by default its weight.
    split : bool
        Whether a client's demand may be shared among sites.
    method : {"auto", "exact", "local_search"}
        The best answer and a tight bound in bounded effort; a proved optimum; or the fastest good
        answer, with a loose bound.
    eps : float, optional
        The paper's slack. With it, "local_search" stops by the paper's rule.
    init : indices, labels or "k_center", optional
        Starting sites for the search.
    lp_solution : (x, y), optional
        For `facility_location` with "lp_rounding" only.
    gap : float
        "auto" stops once it has proved this relative gap.
    branch : bool
        Whether "auto" goes on to branch, for a bounded amount of work. `lower_bound` is then proved by
        the result's `proof`, and no longer by its `dual` alone.
    time_limit : float, optional
        Seconds after which the best answer so far is returned. "auto" uses them all unless it
        proves `gap` first.
    seed : int
        The same input and seed give the same result at any thread count.
    threads : int, optional
        By default all usable cores.
    progress : bool or callable
        True for a progress bar, or a function that receives a `Progress`.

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
    terms = Terms.among(locals())
    arguments = Arguments(
        K_MEDIAN, data, metric, sites, weights, fixed, init, lp_solution, k, terms=terms
    )
    return _solve(
        arguments, Settings(method, eps, gap, time_limit, seed, threads, progress, branch)
    )


def k_means(
    data: Any,
    k: int,
    *,
    metric: MetricLike = DEFAULT_METRIC,
    sites: Any = None,
    weights: Any = None,
    fixed: Any = None,
    max_distance: Any = None,
    penalty: Any = None,
    outliers: int | None = None,
    capacities: Any = None,
    demand: Any = None,
    split: bool = False,
    method: str = "auto",
    eps: float | None = None,
    init: Any = None,
    lp_solution: Any = None,
    gap: float = DEFAULT_GAP,
    branch: bool = False,
    time_limit: float | None = None,
    seed: int = 0,
    threads: int | None = None,
    progress: bool | Callable[[Progress], object] = False,
) -> Solution:
    """Open `k` sites to minimise the weighted sum of squared distances.

    Centres are sites, not free points. Arguments are those of `k_median`; a precomputed matrix holds
    plain distances, and so does the result's `distances`.

    Examples
    --------
    >>> best = k_means([[0], [1], [2], [3], [14]], 1)
    >>> best.facilities.tolist(), best.cost
    ([3], 135.0)
    """
    terms = Terms.among(locals())
    arguments = Arguments(
        K_MEANS, data, metric, sites, weights, fixed, init, lp_solution, k, terms=terms
    )
    return _solve(
        arguments, Settings(method, eps, gap, time_limit, seed, threads, progress, branch)
    )


def k_center(
    data: Any,
    k: int,
    *,
    metric: MetricLike = DEFAULT_METRIC,
    sites: Any = None,
    weights: Any = None,
    fixed: Any = None,
    max_distance: Any = None,
    penalty: Any = None,
    outliers: int | None = None,
    capacities: Any = None,
    demand: Any = None,
    split: bool = False,
    method: str = "auto",
    eps: float | None = None,
    init: Any = None,
    lp_solution: Any = None,
    gap: float = DEFAULT_GAP,
    branch: bool = False,
    time_limit: float | None = None,
    seed: int = 0,
    threads: int | None = None,
    progress: bool | Callable[[Progress], object] = False,
) -> Solution:
    """Open `k` sites to minimise the greatest weighted distance (p-center).

    Arguments are those of `k_median`, but for `penalty`, `capacities` and `branch`. `method` is "auto",
    "exact", "dominator" (the paper's binary search) or "farthest_first" (Gonzalez).

    Examples
    --------
    >>> best = k_center([[0], [1], [2], [10], [13], [16]], 2)
    >>> best.cost
    3.0
    """
    terms = Terms.among(locals())
    arguments = Arguments(
        K_CENTER, data, metric, sites, weights, fixed, init, lp_solution, k, terms=terms
    )
    return _solve(
        arguments, Settings(method, eps, gap, time_limit, seed, threads, progress, branch)
    )


def facility_location(
    data: Any,
    opening_costs: Any,
    *,
    k: Size = None,
    metric: MetricLike = DEFAULT_METRIC,
    sites: Any = None,
    weights: Any = None,
    fixed: Any = None,
    max_distance: Any = None,
    penalty: Any = None,
    outliers: int | None = None,
    capacities: Any = None,
    demand: Any = None,
    split: bool = False,
    method: str = "auto",
    eps: float | None = None,
    init: Any = None,
    lp_solution: Any = None,
    gap: float = DEFAULT_GAP,
    branch: bool = False,
    time_limit: float | None = None,
    seed: int = 0,
    threads: int | None = None,
    progress: bool | Callable[[Progress], object] = False,
) -> Solution:
    """Open sites to minimise opening costs plus the weighted sum of distances.

    `opening_costs` is one number or one per site; fixed sites pay theirs. Any number of sites may open,
    unless `k` gives their number, or the least and the most as in `(2, 5)` or `(None, 5)`. The other
    arguments are those of `k_median`. Without `k`, `method` may also be one of the paper's "greedy",
    "primal_dual" and "lp_rounding", for which `eps` defaults to 0.1. "lp_rounding" rounds `lp_solution`,
    a pair of `x` (clients x sites) and `y`, or else a solution from HiGHS.

    Examples
    --------
    >>> best = facility_location([[0], [1], [2], [10], [11], [12]], 5)
    >>> best.facilities.tolist(), best.cost
    ([1, 4], 14.0)
    >>> facility_location([[0], [1], [2], [10], [11], [12]], 5, k=(3, None)).cost
    18.0
    """
    arguments = Arguments(
        FACILITY_LOCATION,
        data,
        metric,
        sites,
        weights,
        fixed,
        init,
        lp_solution,
        k,
        opening_costs,
        terms=Terms.among(locals()),
    )
    return _solve(
        arguments, Settings(method, eps, gap, time_limit, seed, threads, progress, branch)
    )


def max_coverage(
    data: Any,
    k: int,
    radius: Any,
    *,
    metric: MetricLike = DEFAULT_METRIC,
    sites: Any = None,
    weights: Any = None,
    fixed: Any = None,
    method: str = "auto",
    init: Any = None,
    gap: float = DEFAULT_GAP,
    branch: bool = False,
    time_limit: float | None = None,
    seed: int = 0,
    threads: int | None = None,
    progress: bool | Callable[[Progress], object] = False,
) -> Solution:
    """Open `k` sites to leave the least demand with no site within `radius` (maximal covering).

    `radius` is one number or one per client, and a client at exactly that distance is covered. The
    `cost` is the demand left uncovered. The other arguments are those of `k_median`.

    Examples
    --------
    >>> best = max_coverage([[0], [1], [2], [10], [11], [20]], 1, radius=1)
    >>> best.facilities.tolist(), best.cost, best.served_share
    ([1], 3.0, 0.5)
    """
    terms = Terms.among(locals())
    arguments = Arguments(
        MAX_COVERAGE, data, metric, sites, weights, fixed, init, None, k, terms=terms
    )
    return _solve(
        arguments, Settings(method, None, gap, time_limit, seed, threads, progress, branch)
    )


def set_cover(
    data: Any,
    radius: Any,
    *,
    opening_costs: Any = 1,
    share: float = 1,
    metric: MetricLike = DEFAULT_METRIC,
    sites: Any = None,
    weights: Any = None,
    fixed: Any = None,
    method: str = "auto",
    init: Any = None,
    gap: float = DEFAULT_GAP,
    branch: bool = False,
    time_limit: float | None = None,
    seed: int = 0,
    threads: int | None = None,
    progress: bool | Callable[[Progress], object] = False,
) -> Solution:
    """Open the cheapest sites that have a `share` of the demand within `radius` (set covering).

    `radius` is as in `max_coverage`, and `opening_costs` as in `facility_location`; by default the
    `cost` is the number of sites. The other arguments are those of `k_median`.

    Examples
    --------
    >>> points = [[0], [1], [2], [10], [11], [12], [20]]
    >>> set_cover(points, 2).facilities.tolist()
    [1, 4, 6]
    >>> set_cover(points, 2, share=0.8).assignment.tolist()
    [1, 1, 1, 4, 4, 4, -1]
    """
    arguments = Arguments(
        SET_COVER,
        data,
        metric,
        sites,
        weights,
        fixed,
        init,
        None,
        opening_costs=opening_costs,
        terms=Terms.among(locals()),
    )
    return _solve(
        arguments, Settings(method, None, gap, time_limit, seed, threads, progress, branch)
    )


_ALL = (k_median, k_means, k_center, facility_location, max_coverage, set_cover)
SOLVERS: dict[str, Callable[..., Solution]] = {solver.__name__: solver for solver in _ALL}
