"""The state of one solve over partitions, and the solves of its summaries in memory."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastfl import dispatch
from fastfl.inputs import checks, task
from fastfl.inputs.arguments import Arguments, Settings
from fastfl.inputs.record import NOT_KEPT, Record, checked, metric_name
from fastfl.inputs.site_lists import site_numbers
from fastfl.inputs.terms import Terms
from fastfl.model.problem import Labels
from fastfl.partitioned.passes import Partitions
from fastfl.partitioned.service import Service
from fastfl.partitioned.sketch import Sketch, Summariser, joined
from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.monitor import Monitor
from fastfl.solution import Solution

PASSES = 5
"""The most passes that measure a solution; later ones gain too little for a read of the input."""
_SUMMARY_GAP = 0.005  # a summary is no more faithful than this, so solving it better is wasted
_LEAST_SECONDS = 1e-3


class Solved(NamedTuple):
    """A summary's solution, with its sites as the caller numbers them, and their points."""

    solution: Solution
    rows: Ints
    places: Floats


class Job:
    """`rows` are the best sites so far, as the caller numbers them, and `places` their points.

    Without `sites`, every row of the input is one, and `opening` is their one cost.
    """

    def __init__(
        self, parts: Partitions, arguments: Arguments, settings: Settings, monitor: Monitor
    ) -> None:
        self.parts = parts
        self.arguments = arguments
        self.settings = settings
        self.monitor = monitor
        self.k = arguments.counts.least  # on Dask, exactly so many open, or any number if it is 0
        given = arguments.sites
        self.labels = Labels(
            None, getattr(given, "index", None) if hasattr(given, "columns") else None
        )
        self.sites = None if given is None else checks.coordinates(given, "sites")
        if self.sites is None:
            self.fixed = site_numbers(arguments.fixed, "fixed", parts.n, None)
            task.require_room(arguments.counts, parts.n, len(self.fixed))
            self.opening = checks.opening_costs(arguments.opening_costs, 1, None)
        else:
            checks.require_same_axes(parts.dimensions, self.sites)
            self.opening, self.fixed = task.site_terms(arguments, len(self.sites), self.labels)
        self.service = Service(penalty=Service.of(arguments).penalty)
        """Without the cutoff, which `fastfl.partitioned.cutoff` adds afterwards."""
        self.are_costs_true = "max_distance" not in arguments.terms.given
        self.cost = np.inf
        self.loads: Floats = np.zeros(1)  # of `rows`, and last the demand that is not served
        self.rows: Ints = np.empty(0, np.int64)
        self.places: Floats = np.empty((0, 0))
        self.orders: dict[tuple[int, ...], list[int]] = {}  # in which each set was picked

    @property
    def may_go_on(self) -> bool:
        """Whether there is time left, and no one has asked for a stop."""
        return self.monitor.remaining > 0 and self.monitor.reason is None

    def summariser(self, size: int) -> Summariser:
        """The rule for summaries of `size` rows."""
        minimax = self.arguments.objective.minimax
        return Summariser(self.parts.space, size, self.k, minimax, self.settings.seed)

    def summarise(self, size: int) -> Sketch:
        """One pass. Fixed sites that are rows of the input join the summary."""
        summariser = self.summariser(size)
        sketch: Sketch = self.parts.reduce(summariser.of_block, summariser.merge)
        if self.sites is None and len(self.fixed):
            places = self.parts.points_at(self.fixed)
            sketch = joined(sketch, Sketch(self.fixed, places, np.zeros(len(places))))
        return sketch

    def settings_for(self, sketch: Sketch, share: float) -> Settings:
        """The caller's settings, for a solve of `sketch` in a `share` of the time left."""
        settings = replace(self.settings, progress=self._should_stop)
        if settings.time_limit is not None:
            seconds = max(share * self.monitor.remaining, _LEAST_SECONDS)
            settings = replace(settings, time_limit=seconds)
        if "gap" in settings.method.takes and len(sketch.rows) < self.parts.n:
            settings = replace(settings, gap=max(settings.gap, _SUMMARY_GAP))
        return settings

    def solve(self, sketch: Sketch, settings: Settings, terms: Terms | None = None) -> Solved:
        """Solve the summary; by default without the cutoff. Some site opens, so that passes have one."""
        if self.sites is None:
            rows = sketch.rows
            places = sketch.points
            fixed = np.searchsorted(rows, self.fixed)
        else:
            rows = np.arange(len(self.sites))
            places = self.sites
            fixed = self.fixed
        arguments = replace(
            self.arguments,
            data=sketch.points,
            sites=self.sites,
            weights=sketch.weights,
            fixed=fixed,
            opening_costs=np.broadcast_to(self.opening, len(rows)),
            terms=terms or self.arguments.terms.replaced(max_distance=None),
            is_summary=True,
        )
        found = dispatch.solve(arguments, settings)
        if len(found.facilities) == 0:
            found = replace(found, facilities=np.array([self.opening.argmin()]))
        if "order" in found.stats:
            # A limit on distance may have replaced some of the traversal's sites. The new ones come last.
            opened = rows[found.facilities].tolist()
            turn = {site: at for at, site in enumerate(rows[found.stats["order"]].tolist())}
            picks = sorted(opened, key=lambda site: turn.get(site, len(turn)))
            self.orders.setdefault(tuple(sorted(opened)), picks)
        return Solved(found, rows[found.facilities], places[found.facilities])

    def _should_stop(self, _: object) -> bool:
        self.monitor.poll()  # the caller hears of the whole input only, never of the summary
        return self.monitor.reason is not None

    def offer(self, rows: Ints, places: Floats, service_cost: float, loads: Floats) -> None:
        """Keep these sites if they are the best."""
        opened = np.zeros_like(rows) if self.sites is None else rows
        cost = service_cost + float(self.opening[opened].sum())
        if cost < self.cost:
            order = np.argsort(rows)
            self.cost = cost
            self.rows = rows[order]
            self.places = places[order]
            self.loads = np.append(loads[:-1][order], loads[-1])
        self.monitor.report(cost if self.are_costs_true else np.inf)

    def close_unused(self) -> None:
        """Without k, close the sites that serve nobody and are not fixed, unless that is all of them."""
        is_used = (self.loads[:-1] > 0) | np.isin(self.rows, self.fixed)
        if not self.k and is_used.any():
            unused = self.rows[~is_used]
            self.cost -= float(self.opening[0 * unused if self.sites is None else unused].sum())
            self.rows = self.rows[is_used]
            self.places = self.places[is_used]
            self.loads = self.loads[np.append(is_used, True)]

    def record(self) -> Record:
        """What the solution keeps of the problem: all but the data and the weights, which are too large."""
        arguments = self.arguments
        n = self.parts.n
        m = n if self.sites is None else len(self.sites)
        keywords = checked(arguments.keywords | {"weights": None, "fixed": None}, self.labels, n, m)
        if len(self.fixed):
            keywords["fixed"] = self.fixed
        if arguments.weights is not None:
            keywords["weights"] = NOT_KEPT
        return Record(
            clients=n,
            sites=m,
            metric=metric_name(arguments.metric),
            has_sites=self.sites is not None,
            fingerprints=[],
            keywords=keywords,
            titles={},
            columns=list(arguments.columns),
        )

    def consider_none(self) -> None:
        """Open no site, if penalties alone cost less."""
        demand = self.loads.sum()
        if not (self.k or len(self.fixed)) and self.service.penalty < np.inf:
            self.offer(
                self.rows[:0], self.places[:0], demand * self.service.penalty, np.array([demand])
            )
