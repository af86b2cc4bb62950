"""A set cover of a share, under capacities.

At a price for going uncovered it is a facility location, whose dual gives the bound. Whether some cheaper
sites cover enough is a maximal coverage under a budget, which gives the answer.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fastfl.bounds.certificate import rounded_up, waived
from fastfl.model.infeasible import NoPlanError
from fastfl.model.limits import CheckedLimit, Rows
from fastfl.model.methods import Method
from fastfl.model.outcome import Outcome
from fastfl.model.problem import Problem
from fastfl.model.remedies import Remedy
from fastfl.model.rules import Rules
from fastfl.runtime.monitor import LAST_RESORT_SECONDS, Monitor, relative_gap
from fastfl.unserved import prices
from fastfl.unserved.questions import as_coverage, is_settled_quickly

# At most this many prices get a quick search.
_PRICES_SEARCHED = 7
# A bound below this share of the cost is sought again at other prices.
_WEAK_BOUND = 0.5
# Each of those is this share of the one before.
_LOWERING = 0.8
# There are at most this many. They end as soon as the bound falls.
_MOST_LOWERINGS = 16
# At most this many budgets are tried, unless the search is exact.
_BUDGETS_TRIED = 5
# A plan counts as cheaper if it saves this share of the cost.
_LEAST_SAVING = 1e-9

Solve = Callable[[Problem, str], Outcome]
"""Solves another problem on the same clients and sites, by the method of this name."""


class _Share:
    """The cheapest plan so far that covers enough."""

    def __init__(self, problem: Problem, solve: Solve, monitor: Monitor) -> None:
        assert problem.allowance is not None
        self.problem = problem
        self.size, self.total = problem.allowance
        self.solve = solve
        self.monitor = monitor
        self.best: Outcome | None = None
        self.cost = np.inf

    def keep(self, found: Outcome) -> float:
        """Keep a plan if it covers enough and is cheaper; return the size that it leaves uncovered."""
        assert found.flows is not None
        left = found.flows.where(found.flows.site < 0)
        uncovered = float(left.share @ self.size[left.client])
        cost = float(self.problem.opening[found.sites].sum())
        if uncovered <= self.total and cost < self.cost:
            self.best = found
            self.cost = cost
            self.monitor.report(cost)
        return uncovered

    def right_price(self) -> float:
        """About that at which a plan leaves the allowance uncovered."""
        problem = self.problem
        assert problem.capacities is not None
        first = prices.first_price(problem, np.empty(0, np.int64))
        held = float(np.median(problem.capacities.room)) / (problem.capacities.demand.sum() or 1.0)
        by_room = float(np.median(problem.opening)) / (held * self.size.sum() or np.inf)
        trials = prices.PriceSearch(first + by_room, self.total)
        for _ in range(_PRICES_SEARCHED):
            trials.note(self.keep(self.solve(prices.priced(problem, trials.price), "local_search")))
            if self.monitor.reason:
                break
        return trials.price

    def covers_within(self, budget: float, method: str) -> bool | None:
        """Whether sites that cost no more than the `budget` cover enough; None if that is not settled."""
        problem = self.problem
        rules = problem.rules
        if budget < np.inf:
            limit = CheckedLimit(np.arange(problem.m), problem.opening, -np.inf, budget)
            rules = rules or Rules(problem.m, Rows.of_sets([], 0.0), None)
            rules = rules.with_rows([Rows.of_limits([limit])])
        coverage = as_coverage(replace(problem, rules=rules), self.size)
        try:
            found = self.solve(coverage, method)
        except NoPlanError as failure:
            if budget == np.inf:
                raise
            return False if failure.proved else None
        if self.keep(found) <= self.total:
            return True
        return False if found.optimal or max(found.lower, found.branched) > self.total else None

    def require_a_plan(self, method: str) -> None:
        """Find any plan, or raise `NoPlanError`."""
        exists = None
        with self.monitor.grace(LAST_RESORT_SECONDS):
            exists = self.covers_within(np.inf, method)
        if exists:
            return
        rules = [] if self.problem.rules is None else self.problem.rules.names
        within = "within the capacities" + " and {rules}" * bool(rules)
        why = f"it is proved that no plan {within} covers that share of the demand"
        if exists is None:
            why = (
                f"no plan {within} that covers that share was found, which is not proved impossible"
            )
        remedies = (Remedy.RAISE_CAPACITIES, Remedy.REACH_FURTHER, Remedy.LEAVE_UNSERVED)
        raise NoPlanError(why, [], exists is not None, remedies, rules)

    def bound_at(self, price: float) -> Outcome:
        """What the duals of the problem at this `price` prove, in an outcome with no plan."""
        problem = self.problem
        found = self.solve(prices.priced(problem, price), "auto")
        self.keep(found)
        most = max((waived(problem, leaf.dual) for leaf in found.proof or ()), default=0.0)
        lower = found.lower - waived(problem, found.dual)
        return replace(found, lower=lower, proof_bound=found.proof_bound - most, optimal=False)

    def best_bound(self, price: float) -> Outcome:
        """That at this `price`; or if that is weak, the best at some prices near the plan's own.

        A plan that covers far more than it must says little of the price that the bound needs.
        """
        best = self.bound_at(price)
        if best.lower >= _WEAK_BOUND * self.cost:
            return best
        price = self.cost / (self.size.sum() - self.total)
        last = self.bound_at(price)
        for _ in range(_MOST_LOWERINGS):
            best = max(best, last, key=lambda each: each.lower)
            price *= _LOWERING
            if self.monitor.reason or (lower := self.bound_at(price)).lower < last.lower:
                break
            last = lower
        return max(best, last, key=lambda each: each.lower)

    def cheapen(self, lower: float, gap: float, method: str) -> None:
        """Bisect the budgets between the bound and the best cost."""
        for _ in range(_BUDGETS_TRIED):
            if relative_gap(self.cost, lower) <= max(gap, _LEAST_SAVING) or self.monitor.reason:
                return
            budget = (lower + self.cost) / 2
            if not self.covers_within(budget, method):
                lower = rounded_up(self.problem, np.nextafter(budget, np.inf))

    def is_proved_optimal(self) -> bool:
        """Ask an exact search for a cheaper plan, until there is none."""
        while self.cost > 0:
            exists = self.covers_within(self.cost * (1 - _LEAST_SAVING), "exact")
            if not exists:
                return exists is not None
        return True


def solve_capacitated_share(
    problem: Problem, solve: Solve, method: Method, gap: float, monitor: Monitor
) -> Outcome:
    """By this `method`, which may stop once it has proved the `gap`."""
    share = _Share(problem, solve, monitor)
    price = share.right_price()
    if share.best is None:
        share.require_a_plan("exact" if method.branches or is_settled_quickly(problem) else "auto")
    bound = Outcome(np.empty(0, np.int64), np.zeros(problem.n), 0.0)
    if method.tight:
        bound = share.best_bound(price)
    lower = rounded_up(problem, max(bound.lower, bound.proof_bound, 0.0))
    share.cheapen(lower, gap, "auto" if method.tight else "local_search")
    is_optimal = method.branches and (lower >= share.cost or share.is_proved_optimal())
    assert share.best is not None
    stats = share.best.stats | {"stopped": "optimal" if is_optimal else "effort"}
    bound = replace(bound, sites=share.best.sites, flows=share.best.flows, served=None)
    return replace(bound, stats=stats, optimal=is_optimal, branched=0.0)
