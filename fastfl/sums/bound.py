"""A lower bound for the sum problems, raised in stages.

A stage ascends on a core: the pairs a little beyond the present dual, for as many sites as are
affordable. A pass over all pairs then gives the true bound and shows which sites the core lacked.
"""

from collections.abc import Callable

import numpy as np

from fastfl.bounds.ascent import FIRST_STEP_SIZE, Goal, start_ascent
from fastfl.bounds.certificate import proved
from fastfl.bounds.rule_prices import with_wider_groups
from fastfl.bounds.smoothing import Scales
from fastfl.bounds.sums import dual_sums, rough_sums
from fastfl.kernels.ascent import AVERAGING, STEP_SIZE, Ascent
from fastfl.kernels.select import largest, shortlist
from fastfl.model.proof import RulePrices
from fastfl.runtime.arrays import Floats, Ints, union
from fastfl.runtime.monitor import Monitor
from fastfl.sums import effort
from fastfl.sums.collector import Collector
from fastfl.sums.incumbent import Incumbent
from fastfl.sums.linear_program import optimal_dual
from fastfl.sums.start import first_dual, trimmed

# One stage may raise a client's dual by this many of its natural steps.
_TRUST_REGION = 0.4
# A dual that comes from another ascent is close already, and may rise by only this many.
_RESUMED_TRUST_REGION = 0.2
# A core holds every site with up to this many pairs in all.
_WHOLE_CORE_PAIRS = 600_000
# It also holds every site with up to this many pairs for each client.
_WHOLE_CORE_PAIRS_PER_CLIENT = 40
# This many sites for each facility stay in the core, beside the newcomers of two stages.
_KEPT_SITES_PER_FACILITY = 8
# The first core takes this many times the usual newcomers, since nothing is known of the sites yet.
_FIRST_CORE_MULTIPLE = 3
# A rule can leave a few areas earning far too much, so this many sites that earn most join the core too.
_LEADERS_UNDER_RULES = 600
# Each stage multiplies the memory of how far a site was open by this.
_USE_DECAY = 0.9
# Each stage multiplies the weight of a new subgradient by this, to average more as the ascent nears the
# top.
_AVERAGING_DECAY = 0.8
# That weight never falls below this.
_LEAST_AVERAGING = 0.01
# A dual from another ascent counts as this many stages done.
_STAGES_CREDITED = 4
# Where sums are estimated, this many of the core's leading sites for each facility get true ones.
_LEADING_SITES_PER_FACILITY = 3
# A site that earns much is credited with up to this opening, so that it stays in the core.
_CREDITED_OPENING = 1e-3
# A fractional opening below this counts as none.
_LEAST_OPENING = 0.01


class Bound:
    """`dual` proves `lower`, and `rho` is its sums. `y` estimates the fractional openings.

    Under rules, the dual goes with their `prices`.
    """

    most_stages = effort.STAGES

    def __init__(
        self,
        best: Incumbent,
        gain: Floats | None,
        guess: Callable[[Floats, Ints], Floats] | None = None,
    ) -> None:
        """With a `guess` in place of a dual's sums, `lower` too is only a guess."""
        problem = self.problem = best.problem
        self.collector = Collector(problem)
        self._guess = guess
        self.dual = np.zeros(problem.n)
        self.rho = np.zeros(problem.m)
        self.prices: RulePrices | None = None
        self.lower = proved(problem, self.dual, self.rho)
        self.y = np.zeros(problem.m)
        self.in_core = 0.0  # what the last stage reached on its core
        self.stages = 0
        self.step_scale = np.zeros(problem.n)  # known from the first stage on
        self._gain = gain
        self._is_resumed = False
        self._ascent: Ascent | None = None
        self._latest_rho = self.rho
        self._latest_prices: RulePrices | None = None
        self._recent_use = np.zeros(problem.m)
        self._territories: tuple[Ints, int] | None = None
        if gain is not None:
            self.offer(best.paid, gain)

    @property
    def steps(self) -> int:
        """The steps that the stages were allowed."""
        return self.stages * effort.STEPS_PER_STAGE

    @property
    def profit(self) -> Floats:
        """What each site earns of the dual, beyond its opening cost and its charges."""
        return self.problem.permitted.at(self.prices).profit(self.rho, self.problem.opening)

    def optimal_dual(
        self, best: Incumbent, monitor: Monitor
    ) -> tuple[Floats, RulePrices | None] | None:
        """That of the linear program, if HiGHS finds it."""
        return optimal_dual(self.problem, best.cost, monitor)

    def offer(self, u: Floats, rho: Floats, prices: RulePrices | None = None) -> None:
        """Keep the dual `u`, whose sums are at most `rho`, if it proves more."""
        self._latest_rho = rho
        self._latest_prices = prices
        if self.problem.penalty is not None:
            u = np.minimum(u, self.problem.fines)
        value = proved(self.problem, u, rho, prices)
        if value > self.lower:
            self.dual = u.copy()
            self.rho = rho
            self.prices = prices
            self.lower = value

    def correct(self, u: Floats, rho: Floats) -> None:
        """Put the true sums `rho` of the dual `u` in place of all guesses so far."""
        self.lower = -np.inf
        self.offer(u, rho)

    def _begin(self, best: Incumbent) -> Ascent:
        gain = self._gain
        if gain is None:
            gain = (
                self._guess(best.paid, best.sites)
                if self._guess
                else rough_sums(self.problem, best.paid)
            )
            self.offer(best.paid, gain)
        start, self.step_scale = first_dual(best, gain)
        ascent = start_ascent(start, self.step_scale, 0)
        self.collector.scales = Scales(self.step_scale, len(best.sites))
        self.collector.prepare(ascent, np.inf)
        return ascent

    def resume(self, u: Floats, step_scale: Floats, y: Floats) -> None:
        """Let the next stage go on from another ascent's dual, steps and fractional openings."""
        self.step_scale = step_scale
        self._is_resumed = True
        self._ascent = start_ascent(u, self.step_scale, 0)
        self._ascent.control[STEP_SIZE] = FIRST_STEP_SIZE / _STAGES_CREDITED
        self._ascent.control[AVERAGING] *= _AVERAGING_DECAY**_STAGES_CREDITED
        self.stages = max(self.stages, _STAGES_CREDITED)
        self.y = y.copy()
        self._recent_use = np.where(self.y > _LEAST_OPENING, self.y, 0.0)
        self._territories = None

    def _sites(self, best: Incumbent, radius: Floats, rng: np.random.Generator) -> Ints | None:
        """The sites of the next core: those of use lately, and those that now earn too much."""
        problem = self.problem
        whole = max(_WHOLE_CORE_PAIRS, _WHOLE_CORE_PAIRS_PER_CLIENT * problem.n)
        if not problem.costs.can_sweep or problem.costs.pairs_within(radius) <= whole:
            return None
        if self._territories is None:
            self._territories = best.territories(), len(best.sites)
        territory, groups = self._territories
        profit = problem.permitted.at(self._latest_prices).profit(self._latest_rho, problem.opening)
        each = effort.new_sites_per_facility(problem.n)
        most = min(
            (_KEPT_SITES_PER_FACILITY + 2 * each) * len(best.sites),
            np.count_nonzero(self._recent_use),
        )
        kept = np.argsort(-self._recent_use)[:most]
        leaders = shortlist(profit, territory, groups, [0])
        if self._latest_rho.any() and self.stages:
            usual = float(np.median(profit[best.sites]))
            level = problem.permitted.count_price(usual, len(best.sites))
            drawn = _drawn(np.maximum(profit - level, 0.0), territory, groups, each, rng)
        else:
            evenly = 1 / np.bincount(territory)[territory]
            drawn = _drawn(evenly, territory, groups, _FIRST_CORE_MULTIPLE * each, rng)
        if problem.rules is not None and self.stages:
            drawn = union(drawn, largest(profit, min(_LEADERS_UNDER_RULES, problem.m)))
        return union(best.sites, kept, leaders, drawn)

    def stage(self, best: Incumbent, enough: float, rng: np.random.Generator) -> None:
        """Ascend on one core, and price the result against all pairs."""
        if self._ascent is None:
            self._ascent = self._begin(best)
            if self.problem.rules is not None:
                # A priced row holds the openings near their last total, so they begin at a plan's.
                self.y[best.sites] = 1.0
        problem = self.problem
        trust = _RESUMED_TRUST_REGION if self._is_resumed else _TRUST_REGION
        highest = self._ascent.best + self.collector.headroom(self._ascent, self.step_scale, trust)
        sites = self._sites(best, problem.core_radius(highest), rng)
        at = slice(None) if sites is None else sites
        ascent = self._ascent._replace(y=self.y[at].copy(), rho=np.zeros(len(self.y[at])))
        self._ascent = ascent
        control = ascent.control
        control[STEP_SIZE] = max(control[STEP_SIZE], FIRST_STEP_SIZE / (1 + self.stages))
        goal = Goal(effort.STEPS_PER_STAGE, best.cost, enough)
        permitted = problem.permitted.at(self._latest_prices)
        self.in_core, prices = self.collector.ascend(
            permitted, sites, highest, best.ceiling, ascent, goal
        )
        control[AVERAGING] = max(_AVERAGING_DECAY * control[AVERAGING], _LEAST_AVERAGING)
        self.stages += 1
        self.y[:] = 0.0
        self.y[at] = ascent.y
        self._recent_use = _USE_DECAY * self._recent_use + self.y
        if sites is None:  # the core held every pair that the dual reaches
            self.offer(ascent.best, ascent.rho, prices)
        elif self.collector.may_smooth:
            rho = self._sums(best, ascent.best, prices)
            wider = with_wider_groups(problem, prices, rho, self.y, np.arange(problem.m))
            self.offer(ascent.best, rho, wider)
        else:
            self._price(best, sites, ascent)

    def _sums(self, best: Incumbent, u: Floats, prices: RulePrices | None) -> Floats:
        """At least what each site collects of `u`, and as close as is worth while at these `prices`."""
        return dual_sums(self.problem, u, best.cost, prices)

    def _price(self, best: Incumbent, sites: Ints, ascent: Ascent) -> None:
        """After subgradient steps on a core of these `sites`, offer the dual with its sums over all pairs."""
        problem = self.problem
        u = ascent.best
        u[:] = trimmed(best, u, self._spread(ascent.rho, sites), problem.opening)
        if self._is_resumed:
            # Near the top, each core's dual overpays other sites, and the mean of two overpays far less.
            u += (self.dual - u) / 2
            place = np.argsort(np.argsort(problem.opening[sites] - ascent.rho)) / len(sites)
            self._recent_use[sites] += _CREDITED_OPENING * np.exp(-place)
        if self._guess is None:
            self.offer(u, dual_sums(problem, u, best.cost))
            return
        leading = np.argsort(problem.opening[sites] - ascent.rho)[
            : _LEADING_SITES_PER_FACILITY * len(best.sites)
        ]
        self.offer(u, self._guess(u, union(sites[leading], best.sites)))

    def _spread(self, values: Floats, sites: Ints) -> Floats:
        out = np.zeros(self.problem.m)
        out[sites] = values
        return out

    def site_values(self, best: Incumbent) -> Floats:
        """What each facility of `best` costs to open, and what the last one earns if no more may open."""
        problem = self.problem
        count = len(best.sites)
        last = np.partition(self.profit, -count)[-count]
        price = problem.permitted.count_price(max(last, (best.cost - self.lower) / count), count)
        cost = problem.opening if self.prices is None else np.maximum(self.rho - self.profit, 0.0)
        return cost[best.sites] + max(price, 0.0)

    def if_forced(self) -> tuple[Floats, Floats]:
        """Per site: a bound on the solutions that open it, and on those that close it."""
        problem = self.problem
        free = np.flatnonzero(~problem.fixed)
        to_open = np.zeros(problem.m)
        to_close = np.full(problem.m, np.inf)
        forced = problem.m - len(free)
        profit = self.profit[free]
        to_open[free], to_close[free] = problem.permitted.reduced_costs(profit, forced)
        return self.lower + to_open, self.lower + to_close


def _drawn(mass: Floats, territory: Ints, groups: int, each: int, rng: np.random.Generator) -> Ints:
    """Up to `each` sites around every facility, drawn in proportion to `mass`."""
    drawn = shortlist(mass / rng.standard_exponential(len(mass)), territory, groups, range(each))
    return drawn[mass[drawn] > 0]
