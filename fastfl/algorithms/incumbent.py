"""A solution with each client's two nearest open sites, over the whole instance."""

from functools import cached_property

import numpy as np

from fastfl.algorithms.seeding import locate
from fastfl.arrays import Floats, Ints
from fastfl.costs.points import Points
from fastfl.costs.swept import Swept
from fastfl.kernels.rows import Nearest
from fastfl.kernels.select import grouped
from fastfl.kernels.swaps import Plan
from fastfl.kernels.sweep import Clients
from fastfl.problem import Problem

_MARGIN, _WARY = 0.5, 0.6  # in units of slack


class Incumbent:
    """`paid` and `cost` charge the problem's penalty for each client that no open site can serve."""

    def __init__(self, problem: Problem, sites: Ints, found: Nearest, exact: bool = True) -> None:
        self.problem, self.sites, self.found, self.exact = problem, sites, found, exact
        self.paid = problem.weighted(found.near)
        self.cost = self.true_cost = float(self.paid.sum() + problem.opening[sites].sum())
        # No client pays more than this in a better solution, so costs above it need no precision.
        self.ceiling = 2 * self.cost or 1.0
        if self.cost == np.inf:
            self.paid, self.ceiling = np.minimum(self.paid, problem.penalty), problem.penalty
            self.cost = float(self.paid.sum() + problem.opening[sites].sum())

    @classmethod
    def from_plan(cls, problem: Problem, sites: Ints | None, plan: Plan) -> "Incumbent":
        """The solution of a core over `sites`. Clients that outran their lists are looked up."""
        names = np.append(np.arange(problem.m) if sites is None else sites, -1)
        opened = names[np.flatnonzero(plan.is_open)]
        near, far = problem.radius(plan.near), problem.radius(plan.far)
        found = Nearest(names[plan.first], near, names[plan.second], far)
        lost = np.flatnonzero((found.second < 0) & (problem.weights > 0))
        if len(lost):
            for whole, part in zip(found, locate(problem, opened, lost), strict=True):
                whole[lost] = part
        return cls(problem, opened, found, problem.unweighted)

    def served(self) -> tuple[Ints, Floats] | None:
        """Each client's site and distance, unless a weight has rounded the distance."""
        return (self.found.first, self.found.near) if self.exact else None

    @cached_property
    def home(self) -> Ints:
        """The position in `sites` of each client's facility; 0 for a client with none."""
        position = np.zeros(self.problem.m + 1, np.int64)
        position[self.sites] = np.arange(len(self.sites))
        return position[self.found.first]

    @cached_property
    def by_facility(self) -> Ints:
        """The clients, those of each facility together."""
        return grouped(self.home, len(self.sites))[0]

    @property
    def order(self) -> Ints | None:
        """The order in which cores should list clients; points in tree order need none."""
        return self.by_facility if self.problem.client_ids is None else None

    @cached_property
    def slack(self) -> Floats:
        """The mean step from nearest to second-nearest facility, around each client's own."""
        finite = (self.found.far < np.inf) & (self.problem.weights > 0)
        finite &= self.found.near > 0  # in many dimensions a facility's own step is unlike the rest
        step = np.subtract(self.found.far, self.found.near, out=np.zeros(len(finite)), where=finite)
        count = np.bincount(self.home, finite, len(self.sites))
        total = np.bincount(self.home, step, len(self.sites))
        means = np.sort(total[count > 0] / count[count > 0])
        usual = means[len(means) // 2] if len(means) else 0.0
        return ((total + usual) / (count + 1))[self.home]

    @cached_property
    def spacing(self) -> Floats:
        """The natural step of each client's dual: its slack, or failing that half the mean cost."""
        weights = self.problem.weights
        mean = self.cost / (weights.sum() or 1.0)
        return weights * np.where(self.slack > 0, np.minimum(self.slack, 1e3 * mean), mean / 2)

    @cached_property
    def reach(self) -> Floats:
        """A radius for each client that takes in its two nearest facilities, and a margin."""
        radius = (self.found.far + _MARGIN * self.slack) * (1 + 1e-12) + 1e-200
        return np.where(self.problem.weights > 0, radius, 0.0)

    def wary(self, radius: Floats) -> Floats:
        """Caps for a search on lists that reach `radius`: a guess at the cost just beyond them."""
        return np.minimum(self.problem.weights * (radius + _WARY * self.slack), self.ceiling)

    def price_all(self) -> tuple[Floats, Floats, Ints]:
        """For every site: the saving of the best move with it, its gain, the facility it relieves."""
        problem, count = self.problem, len(self.sites)
        assert isinstance(problem.costs, Swept)
        far = np.minimum(problem.weighted(self.found.far), self.ceiling)
        loss = np.bincount(self.home, far - self.paid, count) - problem.opening[self.sites]
        loss[problem.fixed[self.sites]] = np.inf
        rows = self.by_facility[problem.weights[self.by_facility] > 0]
        columns = (problem.weights[rows], self.paid[rows], far[rows], self.home[rows])
        gain, relief, home = problem.costs.sweep(Clients(rows, *columns, loss))
        relief = np.maximum(relief, -loss.min() if problem.k else max(-loss.min(), 0.0))
        profit = gain - problem.opening + relief
        profit[self.sites] = -loss if count > 1 and not problem.k else -np.inf
        return profit, gain, home

    def homes(self) -> Ints:
        """For every site, the position in `sites` of the facility in whose territory it lies."""
        costs = self.problem.costs
        if isinstance(costs, Points):
            return costs.among(costs.sites).nearest(self.sites).first
        return self.price_all()[2]
