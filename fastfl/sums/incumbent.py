"""A solution with each client's two nearest open sites, over the whole instance."""

from functools import cached_property

import numpy as np

from fastfl.kernels.rows import Nearest
from fastfl.kernels.select import grouped, sums_by_group
from fastfl.kernels.swaps import Plan
from fastfl.kernels.sweep import Clients
from fastfl.model.problem import Problem
from fastfl.runtime.arrays import Floats, Ints, Mask
from fastfl.runtime.threads import run
from fastfl.sums.kernels.clients import read_plan
from fastfl.sums.seeding import locate

# A list goes this many margins beyond the second-nearest facility, so that it outlasts a few swaps.
_LIST_MARGIN = 0.5
# A client whose list runs out is guessed to find a facility this many margins beyond its end.
_CAP_MARGIN = 0.6
# A dual's step is at most this many mean costs, since a wider margin comes from an outlier.
_WIDEST_STEP = 1e3


class Incumbent:
    """`paid` and `cost` charge the problem's big M for each client that no open site can serve.

    No distance in `found` exceeds the client's penalty.
    """

    def __init__(self, problem: Problem, sites: Ints, found: Nearest, exact: bool = True) -> None:
        if problem.penalty is not None:
            found = found._replace(near=problem.capped(found.near), far=problem.capped(found.far))
            exact = False
        self.problem = problem
        self.sites = sites
        self.found = found
        self.exact = exact
        self.paid = problem.paid_at(found.near)
        self.cost = self.true_cost = float(self.paid.sum() + problem.opening[sites].sum())
        # No client pays more than this in a better solution, so costs above it need no precision.
        self.ceiling = 2 * self.cost or 1.0
        if self.cost == np.inf:
            self.paid = np.minimum(self.paid, problem.big_m)
            self.ceiling = problem.big_m
            self.cost = float(self.paid.sum() + problem.opening[sites].sum())

    @classmethod
    def of(cls, problem: Problem, sites: Ints) -> "Incumbent":
        """The solution that opens these sorted sites."""
        return cls(problem, sites, locate(problem, sites))

    @classmethod
    def from_plan(cls, problem: Problem, sites: Ints | None, plan: Plan) -> "Incumbent":
        """The solution of a core over `sites`. Clients that outran their lists are looked up."""
        names = np.append(np.arange(problem.m) if sites is None else sites, -1)
        opened = names[np.flatnonzero(plan.is_open)]
        found = Nearest.empty(problem.n)
        run(read_plan, problem.n, 4 * problem.n, plan, names, problem.weights, found)
        lost = np.flatnonzero((found.second < 0) & (problem.weights > 0))
        if len(lost):
            for whole, part in zip(found, locate(problem, opened, lost), strict=True):
                whole[lost] = part
        return cls(problem, opened, found, problem.unweighted)

    def renamed(self, problem: Problem, names: Ints) -> "Incumbent":
        """This solution in a `problem` with the same clients, in which site `i` is `names[i]`."""
        known = np.append(names, -1)
        found = self.found._replace(first=known[self.found.first], second=known[self.found.second])
        return Incumbent(problem, names[self.sites], found, self.exact)

    def among(self, sites: Ints) -> "Incumbent":
        """This solution in the problem that has only these sorted `sites`."""
        position = np.full(self.problem.m, -1)
        position[sites] = np.arange(len(sites))
        return self.renamed(self.problem.on_sites(sites), position)

    def served(self) -> tuple[Ints, Floats] | None:
        """Each client's site and distance, unless a weight has rounded or a penalty cut the distance."""
        return (self.found.first, self.found.near) if self.exact else None

    @cached_property
    def facility(self) -> Ints:
        """The position in `sites` of each client's facility; with none, of the nearest or else 0."""
        costs = self.problem.costs
        position = np.zeros(self.problem.m + 1, np.int64)
        position[self.sites] = np.arange(len(self.sites))
        facility = position[self.found.first]
        if costs.unrestricted is not costs and len(lost := np.flatnonzero(self.found.first < 0)):
            nearest = costs.unrestricted.take(clients=lost).nearest(self.sites).first
            facility[lost] = np.maximum(nearest, 0)
        return facility

    @cached_property
    def by_facility(self) -> Ints:
        """The clients, those of each facility together."""
        return grouped(self.facility, len(self.sites))[0]

    def totals(self, values: Floats) -> Floats:
        """For each facility, the sum of its clients' `values`."""
        return sums_by_group(self.facility, values, len(self.sites))

    @property
    def order(self) -> Ints | None:
        """The order in which cores should list clients; points in tree order need none."""
        return self.by_facility if self.problem.client_ids is None else None

    @cached_property
    def margin(self) -> Floats:
        """The mean step from nearest to second-nearest facility, around each client's own."""
        finite = (self.found.far < np.inf) & (self.problem.weights > 0)
        finite &= self.found.near > 0  # in many dimensions a facility's own step is unlike the rest
        if self.problem.penalty is not None:
            finite &= self.found.near < self.problem.penalty
        step = np.subtract(self.found.far, self.found.near, out=np.zeros(len(finite)), where=finite)
        count = self.totals(finite.astype(np.float64))
        total = self.totals(step)
        means = np.sort(total[count > 0] / count[count > 0])
        usual = means[len(means) // 2] if len(means) else 0.0
        return ((total + usual) / (count + 1))[self.facility]

    @cached_property
    def walled(self) -> Mask:
        """The clients with no penalty whose allowed pairs all lie about as near as their facilities."""
        problem = self.problem
        if not problem.costs.may_forbid:
            return np.zeros(problem.n, bool)
        return (self.list_radius + 2 * self.margin > problem.greatest) & (
            problem.fines > self.ceiling / 2
        )

    @property
    def is_walled(self) -> bool:
        """Whether forbidden pairs bind: closing some facility would strand a client."""
        return bool((self.walled & (self.found.second < 0)).any())

    @property
    def worth(self) -> float:
        """About what a facility saves: its share of the cost of those clients who are not stranded."""
        paid = self.paid[self.paid < self.problem.big_m] if self.true_cost == np.inf else self.paid
        return float(paid.sum() + self.problem.opening[self.sites].sum()) / len(self.sites)

    @cached_property
    def step_scale(self) -> Floats:
        """The natural step of each client's dual: its margin, or failing that half the mean cost."""
        weights = self.problem.weights
        mean = self.cost / (weights.sum() or 1.0)
        step = np.where(self.margin > 0, np.minimum(self.margin, _WIDEST_STEP * mean), mean / 2)
        return weights * step

    @cached_property
    def list_radius(self) -> Floats:
        """A radius for each client that takes in its two nearest facilities, and a little more."""
        radius = (self.found.far + _LIST_MARGIN * self.margin) * (1 + 1e-12) + 1e-200
        return np.where(self.problem.weights > 0, self.problem.completed(radius), 0.0)

    def search_caps(self, radius: Floats) -> Floats:
        """Caps for a search on lists that reach `radius`: a guess at the cost just beyond them.

        A list that holds every allowed pair has nothing beyond it, so its client must not be let off.
        """
        guess = self.problem.weighted(self.problem.completed(radius) + _CAP_MARGIN * self.margin)
        return np.minimum(guess, self.ceiling)

    def price_all(self) -> tuple[Floats, Floats, Ints]:
        """For every site: the saving of the best move with it, its gain, and its rival facility."""
        problem = self.problem
        count = len(self.sites)
        far = np.minimum(problem.weighted(self.found.far), self.ceiling)
        loss = self.totals(far - self.paid) - problem.opening[self.sites]
        loss[problem.fixed[self.sites]] = np.inf
        rows = self.by_facility[problem.weights[self.by_facility] > 0]
        columns = (problem.weights[rows], self.paid[rows], far[rows], self.facility[rows])
        gain, closing, rival = problem.costs.sweep(Clients(rows, *columns, loss))
        closing = np.maximum(closing, -loss.min())
        if problem.permitted.may_add(count):
            closing = np.maximum(closing, 0.0)
        profit = gain - problem.opening + closing
        profit[self.sites] = -loss if problem.permitted.may_drop(count) else -np.inf
        return profit, gain, rival

    def territories(self) -> Ints:
        """For every site, the position in `sites` of the facility in whose territory it lies."""
        costs = self.problem.costs
        if costs.symmetric and self.problem.unweighted:
            return self.facility
        if costs.is_computed:
            return np.maximum(costs.between_sites().nearest(self.sites).first, 0)
        return self.price_all()[2]
