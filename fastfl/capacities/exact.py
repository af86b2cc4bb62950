"""The strong model under capacities, for HiGHS: to close a gap, or to find any plan at all."""

from typing import NamedTuple

import numpy as np

from fastfl.capacities.allocation import Allocation, capacities_of
from fastfl.capacities.search import PlanSearch
from fastfl.costs.base import closed
from fastfl.kernels.lists import Lists, triples
from fastfl.kernels.swaps import Core
from fastfl.model.exact_rules import dual_within, solve_within
from fastfl.model.outcome import Flows
from fastfl.model.problem import Problem
from fastfl.model.proof import RulePrices
from fastfl.runtime import highs
from fastfl.runtime.arrays import Floats, Ints, Mask
from fastfl.runtime.monitor import Monitor
from fastfl.sums.bound import Bound
from fastfl.sums.linear_program import formulate, require_room_for_exact

# The best cost is this in the model's units, which suits HiGHS's absolute tolerances.
_MODEL_COST = 1e6
# HiGHS's bound may be too high by this many of those units.
_BOUND_TOLERANCE = 1e-3
# A capacity is this in its row's units, so that HiGHS's tolerance is a sliver of it.
_FULL_LOAD = 1e3
# A gap is stretched by this share, so that rounding cannot rule out a better plan.
_SAFETY = 1e-3
# The model's cost and a plan's true one must agree to this share, or HiGHS has failed.
_AGREEMENT = 1e-7
# At most this many overloads within HiGHS's tolerance are ruled out, one by one.
_MOST_OVERLOAD_CUTS = 20


class Answer(NamedTuple):
    """An allowed plan if one was found, a bound, and why HiGHS stopped; "optimal" means that it finished."""

    plan: Allocation | None
    lower: float
    stopped: str


class Model:
    """The plans on `sites` that open the `forced` ones, with pairs nearer than `radius`."""

    def __init__(
        self, problem: Problem, sites: Ints, forced: Mask, radius: Floats, best: Allocation | None
    ) -> None:
        self.problem = problem
        self.sites = sites
        self.forced = forced
        self.best = best
        self.rules = problem.rules and problem.rules.on_sites(sites)
        self.gap = 0.0
        self.radius = radius
        self.pairs = problem.costs.take(sites=sites).pairs_within(radius)
        self.unit = (best.cost or 1.0) / _MODEL_COST if best else np.inf

    @classmethod
    def of_all(cls, problem: Problem, best: Allocation | None = None) -> "Model":
        """Every plan. Without a `best` one to set the scale, each is at no cost."""
        return cls(problem, np.arange(problem.m), problem.fixed, np.full(problem.n, np.inf), best)

    @classmethod
    def within(cls, bound: Bound, best: Allocation, cutoff: float) -> "Model":
        """The plans that the `bound` does not show to cost `cutoff` or more, and the `best`."""
        problem = best.problem
        if_open, if_closed = bound.if_forced()
        kept = if_open < cutoff
        kept[best.sites] = True
        radius = np.full(problem.n, np.inf)
        capacities = capacities_of(problem)
        # A whole client that pays so much lifts the bound to the best cost, unless it earns a subsidy.
        if not capacities.split and capacities.floor is None:
            too_much = bound.dual + (1 + _SAFETY) * (best.cost - bound.lower)
            radius = np.where(problem.weights > 0, closed(problem.radius(too_much)), np.inf)
            radius = np.maximum(
                radius, closed(np.where(best.flows.site < 0, 0.0, best.flows.distance))
            )
        forced = problem.fixed.copy()
        forced[best.sites] |= if_closed[best.sites] >= cutoff
        model = cls(problem, np.flatnonzero(kept), forced[kept], radius, best)
        model.gap = (1 - _SAFETY) * (best.cost - cutoff) / model.unit
        return model

    def _formulated(self) -> highs.Model:
        from scipy import sparse

        problem = self.problem
        require_room_for_exact(self.pairs)
        listed = problem.costs.take(sites=self.sites).lists(self.radius)
        self.clients, self.places, self.distances = triples(listed)
        capacities = capacities_of(problem)
        n = problem.n
        m = len(self.sites)
        pairs = len(self.clients)
        stop = np.bincount(self.clients, minlength=n).cumsum()
        rows = Lists(
            np.append(0, stop[:-1]),
            stop,
            self.places,
            problem.weights[self.clients] * self.distances,
        )
        must = problem.must_be_served
        fines = np.where(must, 0.0, problem.fines)
        model = formulate(
            Core(
                rows, rows, fines, problem.opening[self.sites], self.forced, problem.counts, False
            ),
            self.unit,
        )
        model.row_low[-1] = problem.permitted.fewest
        limit = capacities.limit[self.sites]
        scale = _FULL_LOAD / np.where(limit > 0, limit, capacities.demand.max() or 1.0)
        carried = capacities.demand[self.clients] * scale[self.places]
        needed = problem.needed
        held = _FULL_LOAD * np.minimum(limit, needed) / (needed or 1.0)
        blocks = [
            [
                sparse.diags_array(-limit * scale),
                None,
                sparse.csr_array((carried, (self.places, np.arange(pairs))), (m, pairs)),
            ],
            [None, sparse.csr_array([1.0 * must]), None],
            [sparse.csr_array([-held]), None, None],
        ]
        ends = [np.zeros(m + 1), np.array([-_FULL_LOAD * (needed > 0)])]
        if capacities.floor is not None:
            floor = capacities.floor[self.sites]
            share = (
                capacities.demand[self.clients] / np.where(floor > 0, floor, np.inf)[self.places]
            )
            filled = _FULL_LOAD * (share if capacities.split else np.minimum(share, 1.0))
            fills = sparse.csr_array((-filled, (self.places, np.arange(pairs))), (m, pairs))
            blocks.append([sparse.diags_array(_FULL_LOAD * (floor > 0)), None, fills])
            ends.append(np.zeros(m))
        high = np.concatenate(ends)
        return model._replace(
            matrix=sparse.vstack([model.matrix, sparse.block_array(blocks)]),
            row_low=np.append(model.row_low, np.full(len(high), -np.inf)),
            row_high=np.append(model.row_high, high),
            integer=np.arange(m + n + pairs) < (m if capacities.split else m + n + pairs),
        )

    def _start(self) -> Floats | None:
        from scipy import sparse

        if self.best is None:
            return None
        m = self.problem.m
        client, site, share, _ = self.best.flows
        unserved = np.bincount(client[site < 0], share[site < 0], self.problem.n)
        served = site >= 0
        used = sparse.csr_array(
            (share[served], (client[served], site[served])), (self.problem.n, m)
        )
        shares = used[self.clients, self.sites[self.places]] if len(self.clients) else np.empty(0)
        return np.concatenate([np.isin(self.sites, self.best.sites), unserved, shares])

    def _plan(self, x: Floats, plans: PlanSearch) -> Allocation:
        problem = self.problem
        sites = self.sites[x[: len(self.sites)] > 0.5]
        if plans.split:
            return plans.assigner.share(sites, thorough=True)
        used = x[len(self.sites) + problem.n :] > 0.5
        flows = Flows.unserved(problem.n)
        flows.site[self.clients[used]] = self.sites[self.places[used]]
        flows.distance[self.clients[used]] = self.distances[used]
        return Allocation(problem, sites, flows, np.zeros(len(sites)))

    def _without(self, model: highs.Model, plan: Allocation) -> highs.Model:
        """`model`, in which the facility of `plan` that is furthest out of its range has other clients.

        If it is overloaded they are not all there, and if it is below its floor it has one more.
        """
        from scipy import sparse

        overload = plan.loads - capacities_of(self.problem).room[plan.sites]
        is_short = plan.shortfall.max() > max(overload.max(), 0.0)
        site = plan.sites[(plan.shortfall if is_short else overload).argmax()]
        is_there = self.sites[self.places] == site
        together = is_there & (plan.flows.site[self.clients] == site)
        row = np.zeros(len(model.cost))
        row[len(row) - len(together) :] = -1.0 * (is_there & ~together) if is_short else together
        row[np.searchsorted(self.sites, site)] = is_short
        return model._replace(
            matrix=sparse.vstack([model.matrix, sparse.csr_array([row])]),
            row_low=np.append(model.row_low, -np.inf),
            row_high=np.append(model.row_high, 0 if is_short else together.sum() - 1),
        )

    def optimal_dual(self, monitor: Monitor) -> tuple[Floats, RulePrices | None] | None:
        """That of the model's linear program and the prices of any rules, if HiGHS finds them."""
        problem = self.problem
        relaxed = self._formulated()._replace(integer=None)
        found = dual_within(self.rules, relaxed, problem.n, self.unit, monitor)
        lowest = 0.0 if capacities_of(problem).floor is None else -np.inf
        return found and (np.clip(found[0], lowest, problem.fines), found[1])

    def solve(self, plans: PlanSearch, thorough: bool) -> Answer:
        """Run HiGHS, to the end only if `thorough`. A plan that it returns is measured afresh."""
        model = self._formulated()
        lower = 0.0
        nodes = highs.node_limit(thorough)
        for _ in range(1 if plans.split else _MOST_OVERLOAD_CUTS):
            found = solve_within(self.rules, model, plans.monitor, nodes, self._start(), self.gap)
            nodes -= found.nodes
            lower = max(lower, (found.bound - _BOUND_TOLERANCE) * self.unit) if self.best else 0.0
            if found.x is None:
                return Answer(None, lower, found.stopped)
            plan = self._plan(found.x, plans)
            if not plan.overload:
                claimed = float(model.cost @ found.x) * self.unit if self.best else np.inf
                is_true = min(
                    plan, self.best or plan, key=lambda each: each.cost
                ).cost <= claimed * (1 + _AGREEMENT)
                return Answer(plan, lower, found.stopped if is_true else "solver_error")
            if nodes <= 0:
                return Answer(None, lower, "effort")
            model = model if plans.split else self._without(model, plan)
        return Answer(None, lower, "solver_error")
