"""Sets of sites to start from, and closed sites to offer a search."""

from functools import cached_property

import numpy as np

from fastfl.capacities.allocation import Allocation, capacities_of
from fastfl.kernels.lists import triples
from fastfl.kernels.select import ranks
from fastfl.model.problem import Problem
from fastfl.runtime.arrays import Floats, Ints, mask_of, union

# A region is offered as many closed sites as make this many pairs with its clients.
_OFFERED_PAIRS = 60_000
# However large it is, a region is offered this many sites for each of its facilities.
_LEAST_OFFERED_PER_FACILITY = 10
# This share of that number is added from the sites nearest the middle of each facility's clients.
_CENTRAL_SHARE = 0.4
# At most this many large clients get a site that is chosen for them alone.
_MOST_LARGE_CLIENTS = 100
# A site's preference is multiplied by a random factor from this to 1, so that offers vary.
_LEAST_RANDOM_FACTOR = 0.3
# A contrary rounding leaves alone the sites whose fractional opening is at least this, or at most a half.
_SETTLED_OPENING = 0.9
# It multiplies the other openings by this, to find the plans that the mixture holds in a minority.
_CONTRARY_FACTOR = 0.2
# A site with a fractional opening above this is ranked by that opening, and any other by its profit.
_LEAST_RANKED_OPENING = 0.01


def with_enough_room(problem: Problem, sites: Ints, preference: Floats) -> Ints:
    """`sites`, with more or larger ones until they hold the demand; `preference` breaks ties."""
    room = capacities_of(problem).room
    lacking = problem.needed - room[sites].sum()
    if lacking <= 0:
        return sites
    closed = np.flatnonzero(~mask_of(sites, problem.m) & (room > 0))
    permitted = problem.permitted
    if permitted.may_add(len(sites)):
        closed = closed[np.argsort(-preference[closed], kind="stable")]
        closed = closed[: permitted.most - len(sites)]
        more = union(sites, closed[: 1 + np.searchsorted(room[closed].cumsum(), lacking)])
        return more if permitted.may_add(len(more)) else with_enough_room(problem, more, preference)
    leaving = sites[~problem.fixed[sites]]
    leaving = leaving[np.lexsort((preference[leaving], room[leaving]))][: len(closed)]
    coming = closed[np.lexsort((-preference[closed], -room[closed]))][: len(leaving)]
    gained = np.maximum(room[coming] - room[leaving], 0.0).cumsum()
    count = 1 + np.searchsorted(gained, min(lacking, gained.max(initial=0.0)))
    return union(np.setdiff1d(sites, leaving[:count]), coming[:count])


def _row(problem: Problem, client: int) -> tuple[Ints, Floats]:
    """The sites that a client may use, and its distances to them."""
    return triples(problem.costs.take(clients=np.array([client])).lists(np.array([np.inf])))[1:]


def sites_beside(problem: Problem, clients: Ints, taken: Ints) -> Ints:
    """For each of `clients` in turn, the nearest site with capacity that is not `taken`, if there is one."""
    is_free = (capacities_of(problem).limit > 0) & ~mask_of(taken, problem.m)
    found = []
    for j in clients[:_MOST_LARGE_CLIENTS]:
        places, distances = _row(problem, j)
        if is_free[places].any():
            found.append(places[np.where(is_free[places], distances, np.inf).argmin()])
            is_free[found[-1]] = False
    return np.array(found, np.int64)


def with_relief(found: Allocation) -> Ints:
    """The sites of a whole plan, and one more beside the largest client of its most overloaded facility."""
    capacities = capacities_of(found.problem)
    worst = (found.loads - capacities.room[found.sites]).argmax()
    largest = np.argmax(capacities.demand * (found.facility == worst), keepdims=True)
    return union(found.sites, sites_beside(found.problem, largest, found.sites))


def with_room_for_the_largest(problem: Problem, sites: Ints) -> Ints:
    """`sites`, where whole clients are too large for some: each such takes the nearest that it fits in."""
    capacities = capacities_of(problem)
    demand = capacities.demand * problem.must_be_served
    if capacities.split or demand.max() <= capacities.room[sites].min():
        return sites
    is_open = mask_of(sites, problem.m)
    left = capacities.room.copy()
    largest = np.argsort(-demand, kind="stable")[:_MOST_LARGE_CLIENTS]
    for j in largest[demand[largest] > np.median(left[sites])]:
        places, distances = _row(problem, j)
        places = places[np.lexsort((distances, ~is_open[places]))]
        for site in places[left[places] >= demand[j]][:1]:
            idle = np.flatnonzero(is_open & ~problem.fixed & (left == capacities.room))
            if not is_open[site] and not problem.permitted.may_add(is_open.sum()):
                if len(idle) == 0:
                    break
                is_open[idle[left[idle].argmin()]] = False
            is_open[site] = True
            left[site] -= demand[j]
    return np.flatnonzero(is_open)


class Chooser:
    """`y` is how far the bound opens each site, and `profit` what the site earns there; 0 without one."""

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        self.problem = problem
        self.rng = rng
        self.y = np.zeros(problem.m)
        self.profit = np.zeros(problem.m)

    @cached_property
    def _nearest_client(self) -> Ints:
        """Each site's nearest client."""
        costs = self.problem.costs
        return np.arange(costs.m) if costs.symmetric else costs.unrestricted.by_site.nearest().first

    def _territories(self, found: Allocation) -> Ints:
        territory = found.facility[self._nearest_client]
        territory[found.sites] = np.arange(len(found.sites))
        return territory

    def rounding(self, found: Allocation, sharpness: float, contrary: bool) -> Ints:
        """Sites drawn by `y`, at even steps through the territories of `found`, and so well spread.

        `y` is a mixture of plans. A `contrary` rounding seeks those in the minority.
        """
        problem = self.problem
        free = np.flatnonzero(~problem.fixed & (self.y > 0))
        territory = self._territories(found)[free]
        order = np.lexsort((self.rng.random(len(free)), territory))
        free = free[order]
        territory = territory[order]
        y = self.y[free]
        if contrary:
            y = np.where((y > 0.5) & (y < _SETTLED_OPENING), _CONTRARY_FACTOR * y, y)
        mass = y**sharpness + 1e-300
        mass *= (
            np.bincount(territory, self.y[free]) / np.maximum(np.bincount(territory, mass), 1e-300)
        )[territory]
        pinned = int(problem.fixed.sum())
        least, most = (limit - pinned for limit in problem.counts)
        wanted = least
        if least < most:
            wanted = min(max(int(mass.sum() + self.rng.random()), least), most)
        steps = (np.arange(wanted) + self.rng.random()) * (mass.sum() / max(wanted, 1))
        chosen = problem.fixed.copy()
        if len(free):
            chosen[free[np.searchsorted(mass.cumsum()[:-1], steps)]] = True
        lacking = max(wanted + pinned, 1) - chosen.sum()
        chosen[np.argsort(np.where(chosen, np.inf, -self.y), kind="stable")[:lacking]] = True
        return with_enough_room(problem, np.flatnonzero(chosen), self._preference())

    def prices(self, found: Allocation, sites: Ints) -> Floats:
        """For other `sites`, the price of the facility in whose territory each lies."""
        return found.price[self._territories(found)[sites]] * (not found.overload)

    def _preference(self) -> Floats:
        """From -1 to 0 by profit, or above that by use; with some chance in both."""
        m = self.problem.m
        place = np.empty(m)
        place[np.lexsort((self.rng.random(m), -self.profit))] = np.arange(1, m + 1) / m
        return np.where(self.y > _LEAST_RANKED_OPENING, self.y, -place) * self.rng.uniform(
            _LEAST_RANDOM_FACTOR, 1.0, m
        )

    def offer(self, found: Allocation, group: Ints) -> tuple[Ints, Ints]:
        """Closed sites that the bound favours or that lie among a facility's clients, and their groups."""
        count = len(found.sites)
        groups = group.max() + 1
        territory = self._territories(found)
        theirs = group[territory]
        clients = np.bincount(group[found.facility], minlength=groups)
        most = np.maximum(
            _LEAST_OFFERED_PER_FACILITY * np.bincount(group),
            _OFFERED_PAIRS // np.maximum(clients, 1),
        )
        chosen = ranks(-self._preference(), theirs, groups) < most[theirs]
        if not chosen.all() and (centres := found.middles()[1]) is not None:
            apart = centres.by_site.nearest()
            chosen |= (
                ranks(apart.near, apart.first, count) < _CENTRAL_SHARE * _LEAST_OFFERED_PER_FACILITY
            )
        chosen[found.sites] = False
        return np.flatnonzero(chosen), theirs[chosen]
