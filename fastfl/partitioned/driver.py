"""One solve over partitions: summarise, solve the summary, refine, and prove."""

from dataclasses import replace
from typing import Any

import numpy as np

from fastfl import checks, intake, methods
from fastfl.arrays import Floats, Ints
from fastfl.inputs.site_lists import site_numbers
from fastfl.inputs.tables import Tables
from fastfl.kernels.jit import require_compiler, using_threads
from fastfl.options import DEFAULT_GAP, Options
from fastfl.partitioned import bound, refine
from fastfl.partitioned.passes import Partitions
from fastfl.partitioned.sketch import Shrinker, Sketch, joined
from fastfl.solution import Solution
from fastfl.watch import Watch

_PASSES = 5
_SIZE, _PER_FACILITY = 12_000, 80  # rows of a summary
_NET_EACH, _NET_MOST, _NET_DIMENSIONS = 400, 200_000, 4  # rows of a net
_SUMMARY_GAP = 0.005  # a summary is no more faithful than this, so solving it better is wasted


class _Job:
    """`rows` are the best sites so far, as the caller numbers them, and `places` their points."""

    def __init__(self, parts: Partitions, sites: Any, options: Options, watch: Watch) -> None:
        self.parts, self.options, self.watch, self.k = parts, options, watch, int(options.k or 0)
        self.sites = None if sites is None else checks.coordinates(sites, "sites")
        self.labels = checks.Labels(None, sites.index if hasattr(sites, "columns") else None)
        if self.sites is None:
            self.fixed = site_numbers(options.fixed, "fixed", parts.n, None)
            intake.require_room(options.k, parts.n, len(self.fixed))
            self.opening = checks.opening_costs(
                0 if self.k else options.opening_costs, 1, self.labels
            )
        elif self.sites.shape[1] != parts.dimensions:
            raise ValueError(
                f"sites has {self.sites.shape[1]} columns, but data has {parts.dimensions}"
            )
        else:
            self.opening, self.fixed = intake.site_terms(options, len(self.sites), self.labels)
        self.orders: dict[tuple[int, ...], list[int]] = {}  # in which each set was picked
        self.cost, self.rows, self.places = np.inf, np.empty(0, np.int64), np.empty((0, 0))

    def shrinker(self, size: int) -> Shrinker:
        """The rule for summaries of `size` rows."""
        minimax = self.options.problem == "k_center"
        return Shrinker(self.parts.space, size, self.k, minimax, self.options.seed)

    def summarise(self, size: int) -> Sketch:
        """One pass. Fixed sites that are rows of the input join the summary."""
        shrinker = self.shrinker(size)
        sketch: Sketch = self.parts.reduce(shrinker.of_block, shrinker.merge)
        if self.sites is None and len(self.fixed):
            places = self.parts.points_at(self.fixed)
            sketch = joined(sketch, Sketch(self.fixed, places, np.zeros(len(places))))
        return sketch

    def solve_small(
        self, sketch: Sketch, share: float, **changes: Any
    ) -> tuple[Solution, Ints, Floats]:
        """The summary's solution with its sites' numbers and points, in a `share` of the time left."""
        own, limit = self.sites is None, self.options.time_limit
        terms: dict[str, Any] = {
            "opening_costs": None if self.k else self.opening[0] if own else self.opening,
            "fixed": np.searchsorted(sketch.rows, self.fixed) if own else self.fixed,
            "time_limit": limit and max(share * self.watch.remaining, 1e-3),
            "progress": self._should_stop,
        }
        if self.options.method == "auto" and len(sketch.rows) < self.parts.n:
            terms["gap"] = max(self.options.gap, _SUMMARY_GAP)
        options = replace(self.options, sites=self.sites, weights=sketch.weights, **terms | changes)
        small = methods.solve(Tables(sketch.points, self.sites, checks.Labels(None, None)), options)
        if "order" in small.stats:
            picks = sketch.rows[small.stats["order"]].tolist() if own else small.stats["order"]
            self.orders.setdefault(tuple(sorted(picks)), picks)
        if self.sites is None:
            return small, sketch.rows[small.facilities], sketch.points[small.facilities]
        return small, small.facilities, self.sites[small.facilities]

    def _should_stop(self, _: object) -> bool:
        self.watch.poll()  # the caller hears of the whole input only, never of the summary
        return self.watch.reason is not None

    def offer(self, rows: Ints, places: Floats, cost: float) -> bool:
        """Keep these sites if they are the best; say whether to go on."""
        cost += float(self.opening[rows if self.sites is not None else 0 * rows].sum())
        if cost < self.cost:
            order = np.argsort(rows)
            self.cost, self.rows, self.places = cost, rows[order], places[order]
        self.watch.report(cost)
        return self.watch.remaining > 0 and self.watch.reason is None

    def sums(self) -> bound.Proof:
        """Facility location, k-median and k-means."""
        parts, size, needed = self.parts, 0, max(_SIZE, _PER_FACILITY * self.k)
        while size < min(needed, parts.n):  # facility location shows only now how many will open
            size = max(needed, 3 * size)
            sketch = self.summarise(size)
            small, rows, places = self.solve_small(sketch, 0.4)
            needed = _PER_FACILITY // 4 * len(rows)
        targets, free = places, np.flatnonzero(~np.isin(rows, self.fixed))
        for _ in range(_PASSES):
            found = parts.reduce(refine.survey, refine.merge_surveys, places, targets)
            if not self.offer(rows, places, found.cost) or len(sketch.rows) == parts.n:
                break
            targets = refine.moved(targets, found.pull, parts.space.metric, free)
            rows, places = self._snapped(rows, places, targets, found, free)
        level = np.divide(
            small.dual, sketch.weights, out=np.zeros(len(small.dual)), where=sketch.weights > 0
        )
        if self.sites is not None:
            fixed = checks.mask_of(self.fixed, len(self.sites))
            return bound.with_sites(
                parts, sketch.points, level, self.sites, self.opening, fixed, self.k
            )
        net = self._net(sketch, len(rows))
        return bound.without_sites(
            parts, sketch.points, level, net, self.opening[0], self.fixed, self.k
        )

    def _net(self, sketch: Sketch, facilities: int) -> Sketch:
        """Rows that come near every point. In many dimensions none do, and no pass is spent on it."""
        if len(sketch.rows) == self.parts.n or self.parts.dimensions > _NET_DIMENSIONS:
            return sketch
        if self.watch.remaining <= 0 or self.watch.reason:
            return sketch
        size = min(max(_SIZE, _NET_EACH * facilities), _NET_MOST)
        spread = self.shrinker(size)._replace(minimax=True, least=0)
        return joined(sketch, self.parts.reduce(spread.of_places, spread.merge))

    def _snapped(
        self, rows: Ints, places: Floats, targets: Floats, found: refine.Survey, free: Ints
    ) -> tuple[Ints, Floats]:
        """The sites nearest to the targets, where they are distinct and no dearer."""
        new_rows, new_places = rows.copy(), places.copy()
        if self.sites is None:
            at = free[found.apart[free] < np.inf]
            new_rows[at], new_places[at] = found.closest.rows[at], found.closest.points[at]
        else:
            nearest = self.parts.space.between(targets, self.sites).nearest().first
            at = free[self.opening[nearest[free]] <= self.opening[rows[free]]]
            new_rows[at], new_places[at] = nearest[at], self.sites[nearest[at]]
        return (new_rows, new_places) if len(np.unique(new_rows)) == len(rows) else (rows, places)

    def center(self) -> bound.Proof:
        """k-center: each pass adds the worst-served clients to the summary."""
        sketch = self.summarise(max(2000, 20 * self.k))
        for left in range(_PASSES, 0, -1):
            small, rows, places = self.solve_small(solved := sketch, 0.5 / left)
            found = self.parts.reduce(refine.worst, refine.merge_worst, places)
            radius, sketch = float(found.paid.max()), joined(found.clients, sketch)
            if not self.offer(rows, places, radius) or radius <= small.cost:
                break
        if self.sites is not None:
            return bound.packing(self.parts, solved.rows, small.dual, small.lower_bound)
        spread = self.solve_small(
            sketch, 1, method="farthest_first", time_limit=None, gap=DEFAULT_GAP
        )[0]
        clients = sketch.take(np.flatnonzero(spread.dual))
        return bound.far_apart(self.parts, clients, self.fixed, self.k, spread.lower_bound)


def solve(parts: Partitions, sites: Any, options: Options) -> Solution:
    """The solution for the whole input, with lazy per-client results."""
    require_compiler()
    with methods.watching(options) as watch:
        job = _Job(parts, sites, options, watch)
        proof = job.center() if options.problem == "k_center" else job.sums()
        lower = min(float(proof.lower), job.cost)
        watch.report(job.cost, lower)
    stopped = watch.reason or ("time_limit" if watch.remaining <= 0 else "effort")
    with using_threads(options.threads) as threads:
        stats = {"rounds": parts.passes, "moves": 0, "stopped": stopped, "threads": threads}
    stats |= {"passes": parts.passes, "partitions": len(parts.sizes), "dual_bound": lower}
    stats["facility_points"] = job.places.tolist()
    if options.method == "farthest_first":
        stats["order"] = job.orders[tuple(job.rows.tolist())]
    return Solution(
        job.rows,
        parts.lazy(refine.assignment, np.int64, job.places, job.rows),
        parts.lazy(refine.distances, np.float64, job.places),
        job.cost,
        lower,
        proof.dual,
        options.method,
        stats | {"seconds": watch.seconds},
        options.problem,
        site_labels=None if job.labels.sites is None else tuple(job.labels.sites.tolist()),
    )
