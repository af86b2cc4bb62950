"""Where each facility has very many clients, the ascent runs on cells, and its dual is handed down."""

import numpy as np

from fastfl.capacities.assignment import Assigner
from fastfl.capacities.bound import CapacitatedIncumbent, KnapsackBound
from fastfl.capacities.search import PlanSearch
from fastfl.runtime.arrays import Floats, Ints, union
from fastfl.sums.incumbent import Incumbent

# Only this many stages are worth their pass over all clients.
_STAGES = 3
# Each of them takes this many stages on the cells.
_INNER_STAGES = 4


class CoarseBound(KnapsackBound):
    """The cells are those of the search's stand-in, and `owner` gives each client's."""

    most_stages = _STAGES

    def __init__(self, best: CapacitatedIncumbent, plans: PlanSearch, owner: Ints) -> None:
        super().__init__(best)
        cells = plans.coarse.problem
        self.owner = owner
        self.sites = np.arange(cells.m)
        if cells.m > cells.n:
            self.sites = union(cells.costs.nearest().first, best.sites)
        found = Assigner(cells.on_sites(self.sites)).share(
            np.searchsorted(self.sites, best.sites), best.allocation.price
        )
        self.coarse = CapacitatedIncumbent(found)
        self.inner = KnapsackBound(self.coarse)

    def _handed_down(self) -> Floats:
        """Each client pays its cell's price for its demand, and the cell's level for its weight."""
        problem = self.problem
        found = self.coarse.allocation
        price = found.price[found.facility]
        level = (self.inner.dual - price * self.inner.capacities.demand) / found.problem.weights
        u = problem.weights * level[self.owner] + price[self.owner] * self.capacities.demand
        return np.clip(u, 0.0 if self.capacities.floor is None else -np.inf, problem.fines)

    def stage(self, best: Incumbent, enough: float, rng: np.random.Generator) -> None:
        for _ in range(_INNER_STAGES):
            self.inner.stage(self.coarse, np.inf, rng)
        self.stages += 1
        self.collector.surcharge = self.inner.collector.surcharge
        self.y[self.sites] = self.inner.y
        cells = self.coarse.problem
        self.step_scale = self.problem.weights * (self.inner.step_scale / cells.weights)[self.owner]
        self.collector.scales = self.collector.scales._replace(steps=self.step_scale)
        u = self._handed_down()
        self.offer(u, self.collector.sums(u))
        self.in_core = self.lower
