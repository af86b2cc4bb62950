"""Rechecks a solution in plain NumPy. No kernel and no search is trusted, or used."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from fastfl.inputs import checks, matrices, tables
from fastfl.inputs.site_lists import site_numbers
from fastfl.model.methods import METHODS
from fastfl.model.objectives import OBJECTIVES, Certificate, Objective
from fastfl.model.problem import Labels
from fastfl.runtime.arrays import Array, Floats, Ints
from fastfl.solution import Solution

_TOLERANCE = 1e-9
_BLOCK = 1 << 21  # numbers in one temporary
_NORMS = {"euclidean": 2, "l2": 2, "manhattan": 1, "cityblock": 1, "l1": 1, "chebyshev": np.inf}
_RADII = {"great_circle": 6371.0088, "haversine": 1.0}
# SciPy scales these by the points of each call, so they cannot be computed in blocks.
_SCALED = ("seuclidean", "se", "s", "mahalanobis", "mahal", "mah")


class VerificationError(ValueError):
    """A solution's claims do not hold for the data."""


class Verified(NamedTuple):
    """The recomputed cost, and the bound that the certificate proves."""

    cost: float
    lower_bound: float


def _require(holds: Any, complaint: str) -> None:
    if not holds:
        raise VerificationError(complaint)


def _require_none(faulty: Ints, names: Any, complaint: str) -> None:
    """Complain of the first of the `faulty` clients or sites, by its label if it has one."""
    if len(faulty):
        at = int(faulty[0])
        label = list(names[at : at + 1]) if names is not None else []
        raise VerificationError(complaint.format(repr(label[0]) if label else at))


def _between(a: Floats, b: Floats, metric: Any) -> Floats:
    if metric in _NORMS:
        return np.linalg.norm(a[:, None] - b[None], _NORMS[metric], axis=2)
    if metric == "cosine":
        a, b = (p / np.linalg.norm(p, axis=1, keepdims=True) for p in (a, b))
        return _between(a, b, "euclidean") ** 2 / 2
    if metric in _RADII:
        a, b = (np.radians(p) if metric == "great_circle" else p for p in (a, b))
        north, east = (np.sin((a[:, None, t] - b[None, :, t]) / 2) ** 2 for t in (0, 1))
        h = north + np.cos(a[:, :1]) * np.cos(b[:, 0]) * east
        return 2 * _RADII[metric] * np.arcsin(np.sqrt(np.clip(h, 0, 1)))
    from scipy.spatial.distance import cdist

    distances = cdist(a, b, metric)
    if isinstance(metric, str):  # SciPy's formulas can round a zero to just below it
        distances[(distances < 0) & (distances > -1e-12)] = 0.0
    return distances


class _Distances:
    """Blocks of the distance matrix, from a matrix or from points."""

    def __init__(self, data: Any, metric: Any, sites: Any) -> None:
        self.metric = metric
        self.noise = 0.0
        if metric == "precomputed":
            if checks.is_sparse(data):
                self.matrix: Any = data.tocsr(copy=True)
                self.matrix.data = matrices.without_noise(self.matrix.data)
            else:
                self.matrix = matrices.without_noise(checks.table(data, "data"))
            (self.n, self.m) = self.matrix.shape
            self.depth = 1
            return
        self.points = checks.coordinates(data.toarray() if checks.is_sparse(data) else data, "data")
        self.sites = self.points if sites is None else checks.coordinates(sites, "sites")
        (self.n, self.depth) = self.points.shape
        self.m = len(self.sites)
        self.noise = 1e-15 * _RADII.get(metric, 1.0 if metric == "cosine" else 0.0)
        if str(getattr(metric, "__name__", metric)).lower().removeprefix("test_") in _SCALED:
            self.matrix = _between(self.points, self.sites, metric)
            self.metric = "precomputed"

    def blocks(self, rows: Ints, columns: Ints) -> Iterator[tuple[Ints, Floats]]:
        step = max(1, _BLOCK // max(1, len(columns) * self.depth))
        for part in (rows[at : at + step] for at in range(0, len(rows), step)):
            if self.metric != "precomputed":
                yield part, _between(self.points[part], self.sites[columns], self.metric)
            elif checks.is_sparse(self.matrix):
                stored = self.matrix[part][:, columns].tocoo()
                block = (len(part), len(columns))
                dense = np.full(block, np.inf)
                dense[stored.row, stored.col] = stored.data
                yield part, dense
            else:
                yield part, self.matrix[np.ix_(part, columns)].astype(np.float64)

    def within(self, rows: Ints, facility: int, reach: float) -> Ints:
        """A superset of the sites that `rows` reach; on a metric they lie within `reach` of `facility`."""
        if self.metric in _NORMS or self.metric in _RADII:
            apart = _between(self.sites[[facility]], self.sites, self.metric)[0]
            return np.flatnonzero(apart <= reach * (1 + 1e-6) + 1e3 * self.noise)
        if self.metric == "precomputed" and checks.is_sparse(self.matrix):
            return np.unique(self.matrix[rows].indices)
        return np.arange(self.m)


class _Instance(NamedTuple):
    objective: Objective
    source: _Distances
    weights: Floats
    opening: Floats
    pinned: Ints
    k: int


class _Plan(NamedTuple):
    """A solution's dual and assignment, its true distances and cost, and the cost's rounding error."""

    u: Array
    assignment: Array
    near: Floats
    cost: float
    room: float


def verify(
    solution: Solution,
    data: Any,
    k_or_opening_costs: Any = None,
    *,
    metric: Any = "euclidean",
    sites: Any = None,
    weights: Any = None,
    fixed: Any = None,
) -> Verified:
    """Recompute a solution's assignment, cost and bound from the data.

    Pass what the solver was given; `k` may be left out. The bound of an `exact` solution may exceed
    what its certificate proves, so the certificate's own bound is checked, and returned.

    Raises
    ------
    VerificationError
        If any claim is false.

    Examples
    --------
    >>> import fastfl
    >>> points = [[0], [1], [2], [10], [11], [12]]
    >>> verify(fastfl.k_median(points, 2), points, 2).cost
    4.0
    """
    data = checks.native(data)
    if checks.is_lazy(data):
        from fastfl.inputs.dask_frames import gathered

        data, weights = gathered(data, weights, solution.stats.get("row_order"))
    data, sites, labels = tables.understood(data, metric, sites)
    source = _Distances(data, metric, sites)
    objective = OBJECTIVES[solution.problem]
    opening = np.zeros(source.m)
    k = len(solution.facilities) if k_or_opening_costs is None else k_or_opening_costs
    if objective.has_opening_costs:
        opening = checks.opening_costs(k_or_opening_costs, source.m, labels.sites)
        k = 0
    weights = checks.demand(weights, source.n, labels.clients)
    pinned = site_numbers(fixed, "fixed", source.m, labels.sites)
    instance = _Instance(objective, source, weights, opening, pinned, k)
    plan = _checked_plan(instance, solution, labels)
    _require(
        0 <= solution.lower_bound <= plan.cost + plan.room,
        "the lower bound is not between 0 and the cost",
    )
    claimed = solution.lower_bound
    if solution.method in METHODS and METHODS[solution.method].branches:
        claimed = solution.stats["dual_bound"]
    _require(
        0 <= claimed <= solution.lower_bound, "the certificate's bound exceeds the lower bound"
    )
    _CERTIFICATES[objective.certificate](instance, plan, claimed)
    return Verified(plan.cost, float(claimed))


def _checked_plan(instance: _Instance, solution: Solution, labels: Labels) -> _Plan:
    """Check the facilities, the assignment and the cost."""
    objective, source, w, opening, pinned, k = instance
    client_names = solution.client_labels if labels.clients is None else labels.clients
    site_names = solution.site_labels if labels.sites is None else labels.sites
    opened = np.asarray(solution.facilities)
    u = np.asarray(solution.dual)
    assignment = np.asarray(solution.assignment)
    distances = np.asarray(solution.distances)
    n = source.n
    _require(u.shape == assignment.shape == distances.shape == (n,), f"the data has {n} clients")
    _require(np.isfinite(u).all(), "the certificate holds a value that is not finite")
    _require(
        len(opened) and 0 <= opened.min() <= opened.max() < source.m, "a facility is not a site"
    )
    _require((np.diff(opened) > 0).all(), "the facilities are not sorted and distinct")
    _require(
        objective.has_opening_costs or len(opened) == k, f"{len(opened)} sites are open, not k={k}"
    )
    _require_none(np.setdiff1d(pinned, opened), site_names, "the fixed site {} is not open")
    near = _nearest(source, opened, assignment, distances, client_names)
    paid = w * np.where(w > 0, near, 0.0) ** objective.power
    _require_none(np.flatnonzero(paid == np.inf), client_names, "client {} is not served")
    cost = float(paid.max() if objective.minimax else paid.sum() + opening[opened].sum())
    slope = w * np.where(w > 0, near + 1, 0) ** (objective.power - 1)
    room = _TOLERANCE * cost + 4 * source.noise * float(slope.sum())
    _require(abs(cost - solution.cost) <= room, f"the cost is {cost!r}, not {solution.cost!r}")
    return _Plan(u, assignment, near, cost, room)


def _unmet(instance: _Instance, plan: _Plan, limit: float | None) -> float:
    """The sum of the dual, less the most that a permitted set of sites collects of it."""
    rho = _dual_sums(instance.source, instance.weights, instance.objective.power, *plan[:3], limit)
    profit = rho - instance.opening
    others = np.delete(profit, instance.pinned)
    if instance.k:
        chosen = np.sort(others)[len(others) - (instance.k - len(instance.pinned)) :]
    else:
        chosen = others[others > 0]
    return float(plan.u.sum() - profit[instance.pinned].sum() - chosen.sum())


def _check_packing(instance: _Instance, plan: _Plan, claimed: float) -> None:
    outweighs = plan.u.min() >= 0 and _unmet(instance, plan, claimed) > 1e-12 * plan.u.sum()
    _require(claimed == 0 or outweighs, f"the certificate does not prove {claimed!r}")


def _check_dual_sums(instance: _Instance, plan: _Plan, claimed: float) -> None:
    value = _unmet(instance, plan, None)
    value -= 1e-15 * float(np.abs(plan.u).sum())  # a huge dual must not pass by rounding error
    if claimed > value + plan.room and _is_whole(
        instance.source, instance.weights, instance.opening
    ):
        value = float(math.ceil(value - plan.room))
    _require(
        claimed <= max(value, 0) + plan.room, f"the certificate proves {value!r}, not {claimed!r}"
    )


_CERTIFICATES = {Certificate.DUAL_SUMS: _check_dual_sums, Certificate.PACKING: _check_packing}


def _nearest(
    source: _Distances, opened: Ints, assignment: Array, distances: Array, names: Any
) -> Floats:
    near = np.empty(source.n)
    assigned = np.empty(source.n)
    astray = np.flatnonzero(~np.isin(assignment, [*opened, -1]))
    _require_none(astray, names, "client {} is assigned to a closed site")
    for rows, block in source.blocks(np.arange(source.n), opened):
        near[rows] = block.min(1)
        at = np.searchsorted(opened, assignment[rows])
        assigned[rows] = np.where(assignment[rows] < 0, np.inf, block[np.arange(len(rows)), at])
    slack = 2e-8 if source.metric in _RADII else _TOLERANCE  # antipodes lose half the digits
    for values, what in ((assigned, "site"), (distances, "distance")):
        wrong = np.flatnonzero(~np.isclose(values, near, rtol=slack, atol=4 * source.noise))
        _require_none(wrong, names, f"the {what} of client {{}} is not its nearest")
    return near


def _dual_sums(
    source: _Distances,
    w: Floats,
    power: int,
    u: Array,
    assignment: Array,
    near: Floats,
    limit: float | None,
) -> Floats:
    """`rho`; with a `limit`, that of k-center. Clients are taken facility by facility."""
    rho = np.zeros(source.m) + (u[(w == 0) & (u > 0)].sum() if limit != 0 else 0.0)
    live = np.flatnonzero((w > 0) & (u > 0))
    live = live[np.argsort(assignment[live], kind="stable")]
    if len(live) == 0:
        return rho
    for group in np.split(live, np.flatnonzero(np.diff(assignment[live])) + 1):
        radius = ((u[group] if limit is None else limit) / w[group]) ** (1 / power)
        columns = source.within(group, assignment[group[0]], (near[group] + radius).max())
        for rows, block in source.blocks(group, columns):
            costs = w[rows, None] * block**power
            if limit is None:
                rho[columns] += np.maximum(u[rows, None] - costs, 0).sum(0)
            else:
                rho[columns] += u[rows] @ (costs < limit)
    return rho


def _is_whole(source: _Distances, *amounts: Floats) -> bool:
    blocks = (block for _, block in source.blocks(np.arange(source.n), np.arange(source.m)))
    stored = source.metric == "precomputed" and checks.is_sparse(source.matrix)
    groups: Any = (amounts, [source.matrix.data] if stored else blocks)
    return all((np.floor(a) == a).all() for group in groups for a in group)
