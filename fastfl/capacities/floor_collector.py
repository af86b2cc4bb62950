"""What one site can collect of a dual if it must also serve a minimum load.

A site that attracts too little pays a subsidy on each unit of demand, which is a capacity's price with the
opposite sign. Its list must then reach further than the dual does. Any subsidy gives a true bound, so each
site is listed for the one that it last needed, and again for more if that has run out.
"""

from typing import Self

import numpy as np

from fastfl.bounds.sums import close_sums
from fastfl.capacities.allocation import Allocation
from fastfl.capacities.collector import PAIRS_LISTED_AT_ONCE, KnapsackCollector
from fastfl.capacities.subsidies import by_subsidy, radius_at, rounded_up
from fastfl.kernels.lists import Lists, entries, scale_rows, transpose
from fastfl.kernels.relaxation import Knapsacks, knapsack_sums
from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.threads import run

# A site is listed for this multiple of the subsidy that it last needed, since the dual moves.
_SUBSIDY_MARGIN = 1.2
# It is listed for this many natural steps of the dual beyond that.
_SUBSIDY_STEPS = 0.3
# A subsidy that has run out is multiplied by this.
_SUBSIDY_GROWTH = 2.0
# That is done at most this many times for one sum, by a larger factor each time.
_MOST_GROWTHS = 8
# Where exact sums at all sites would take too long, this many uniform subsidies bound them.
_UNIFORM_SUBSIDIES = 3


def _joined(parts: list[tuple[Ints, Lists]], count: int) -> Lists:
    """The columns of so many sites, from parts that each have those of some positions."""
    start, stop = np.zeros((2, count), np.int64)
    sizes = [int(columns.stop.max(initial=0)) for _, columns in parts]
    for (places, columns), offset in zip(parts, np.cumsum([0, *sizes]), strict=False):
        start[places] = columns.start + offset
        stop[places] = columns.stop + offset
    used = [
        (part.target[:size], part.value[:size])
        for (_, part), size in zip(parts, sizes, strict=True)
    ]
    return Lists(start, stop, *map(np.concatenate, zip(*used, strict=True)))


class FloorCollector(KnapsackCollector):
    """`needed` is the subsidy that each site last paid. Knapsacks are fractional."""

    def __init__(self, plan: Allocation) -> None:
        super().__init__(plan)
        self.is_whole = False
        self.needed = np.zeros(self.problem.m)
        self.needed[plan.sites] = np.maximum(-plan.price, 0.0)
        self._has_floor = self.capacities.least_load > 0
        self._usual_price = plan.usual_price

    @property
    def must_smooth(self) -> bool:
        return True

    def copy(self) -> Self:
        other = super().copy()
        other.needed = self.needed.copy()
        return other

    def _subsidies(self, sites: Ints) -> Floats:
        wanted = _SUBSIDY_MARGIN * self.needed[sites] + _SUBSIDY_STEPS * self._usual_price
        return rounded_up(wanted * self._has_floor[sites])

    def _subsidised(self, sites: Ints, cap: Floats) -> Knapsacks:
        problem = self.problem
        subsidy = self._subsidies(sites)
        parts = []
        for places, rows in by_subsidy(problem, sites, cap, subsidy):
            run(scale_rows, problem.n, entries(rows), rows, problem.weights)
            parts.append((places, transpose(rows, len(places))))
        columns = _joined(parts, len(sites))
        longest = int((columns.stop - columns.start).max())
        sacks = self._knapsacks(columns, cap, sites, longest)
        return sacks._replace(subsidy=subsidy, price=-self.needed[sites])

    def _learn(self, sacks: Knapsacks, sites: Ints | None, growth: float = _SUBSIDY_GROWTH) -> Ints:
        """Note the subsidies that the `sites` have paid, and return the positions of any that ran out."""
        has_run_out = (sacks.price <= -sacks.subsidy) & (sacks.subsidy > 0)
        paid = np.maximum(-sacks.price, 0.0) * np.where(has_run_out, growth / _SUBSIDY_MARGIN, 1.0)
        self.needed[slice(None) if sites is None else sites] = paid
        return np.flatnonzero(has_run_out)

    def _for_ascent(self, sites: Ints | None, highest: Floats, ceiling: float) -> Knapsacks:
        sites = np.arange(self.problem.m) if sites is None else sites
        cap = np.minimum(np.minimum(highest, self.problem.fines), ceiling)
        return self._subsidised(sites, cap)

    def _pairs(self, u: Floats, sites: Ints) -> float:
        usual = float(np.mean(self._subsidies(sites)))
        return self.problem.costs.take(sites=sites).pairs_within(radius_at(self.problem, u, usual))

    def sums_at(self, u: Floats, sites: Ints) -> Floats:
        rho = np.empty(len(sites))
        left = np.arange(len(sites))
        for turn in range(_MOST_GROWTHS):
            parts = min(1 + int(self._pairs(u, sites[left]) / PAIRS_LISTED_AT_ONCE), len(left))
            short = []
            for some in np.array_split(left, parts):
                sacks = self._subsidised(sites[some], u)
                sums = np.empty(len(some))
                arguments = (sacks, np.arange(len(some)), u, np.inf, sums)
                run(knapsack_sums, len(some), 4 * entries(sacks.columns), *arguments)
                rho[some] = sums
                short.append(some[self._learn(sacks, sites[some], _SUBSIDY_GROWTH * (1 + turn))])
            left = np.concatenate(short)
            if len(left) == 0:
                break
        return rho

    def _priced_sums(self, u: Floats, sites: Ints) -> Floats:
        """At any subsidy, a site collects at most what is offered with it, less that of its floor."""
        problem = self.problem
        rho = super()._priced_sums(u, sites)
        highest = max(float(-self.price.min()), self._usual_price)
        for subsidy in np.linspace(0.0, highest, _UNIFORM_SUBSIDIES + 1)[1:]:
            offers = np.maximum(u + subsidy * self.capacities.demand, 0.0)
            everywhere = float(offers[problem.weights == 0].sum())
            paid = subsidy * self.capacities.least_load[sites]
            np.minimum(rho, close_sums(problem, offers, sites) + everywhere - paid, out=rho)
        return rho
