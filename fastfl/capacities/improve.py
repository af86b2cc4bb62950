"""The two searches by regions: of the sites, with shared clients; and of whole clients."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from fastfl.capacities.allocation import Allocation, capacities_of
from fastfl.capacities.kernels.exchanges import chains_for, exchange
from fastfl.capacities.kernels.regions import CLOSED, FIRST_SITE, Regions
from fastfl.capacities.kernels.resiting import MANY_CLIENTS, batches_for, resite
from fastfl.capacities.kernels.site_moves import workspace_for
from fastfl.capacities.regions import Loads, Region, groups_of, members_of, region_of, searched
from fastfl.kernels.counts import Counts
from fastfl.model.outcome import Flows
from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.threads import SOLO, lanes_for, poll, run, team_for

# Where no facility moves, a region keeps only this many clients: those who would lose least by moving.
_MOST_EXCHANGED_CLIENTS = 1200
# One proposed move of a client takes about this many operations.
_MOVE_WORK = 60
# At first, an overload of one client is charged this many times the temperature.
_FIRST_TOLL = 5.0

Offer = Callable[[Allocation, Ints], tuple[Ints, Ints]]
"""From an allocation and each facility's group: closed sites that are worth a try, and their groups."""


class Effort(NamedTuple):
    """How one search runs."""

    facilities: int
    """In a region."""
    length: float
    """For sites, the operations per pair of a client and a slot; for clients, the sweeps."""
    heat: float
    """For sites, a share of a facility's cost; for clients, of the step to their next facility."""
    is_repair: bool = False
    """Whether only the regions with an overloaded facility are searched."""


def _open_costs(region: Region) -> Floats:
    """By facility and client, with the prices."""
    terms = region.terms
    slots = np.flatnonzero(terms["site"] >= FIRST_SITE)
    return terms["cost"][terms["site"][slots]] + terms["price"][slots, None] * terms["demand"]


def _usual_cost(region: Region) -> float:
    """Of a facility and its clients."""
    terms = region.terms
    paid = terms["cost"][terms["site"][terms["owner"]], np.arange(terms["clients"])]
    total = paid[paid < terms["cost"][CLOSED] / 2].sum() + terms["opening"][terms["site"]].sum()
    return float(total / np.count_nonzero(terms["site"] >= FIRST_SITE))


def _usual_step(region: Region) -> float:
    """From a client's cheapest facility to its next."""
    terms = region.terms
    two = np.sort(terms["cost"][np.append(terms["site"], CLOSED)], axis=0)[:2]
    steps = (two[1] - two[0])[two[1] < terms["cost"][CLOSED] / 4]
    return (
        (float(steps.mean()) if len(steps) else 0.0)
        or _usual_cost(region) / terms["clients"]
        or 1.0
    )


def _undecided(
    found: Allocation, flows: Ints, facilities: Ints, rng: np.random.Generator
) -> Region:
    """The region of those clients who have nearly as good a facility, in the room that the rest leave."""
    capacities = capacities_of(found.problem)
    loads = Loads(capacities.least_load, capacities.room)
    counts = Counts(len(facilities), len(facilities))
    region = region_of(found, flows, facilities, None, counts, loads)
    if len(flows) <= _MOST_EXCHANGED_CLIENTS:
        return region
    costs = _open_costs(region)
    served = np.flatnonzero(region.terms["owner"])
    own = (region.terms["owner"][served] - 1, served)
    regret = np.zeros(len(flows))
    regret[served] = -costs[own]
    costs[own] = np.inf
    regret[served] += costs.min(axis=0)[served]
    order = np.argsort(regret * rng.random(len(flows)), kind="stable")
    client, site = (part[flows[order[_MOST_EXCHANGED_CLIENTS:]]] for part in found.flows[:2])
    settled = np.bincount(site + 1, capacities.demand[client], found.problem.m + 1)[1:]
    loads = Loads(np.maximum(loads.least - settled, 0.0), loads.most - settled)
    flows = flows[np.sort(order[:_MOST_EXCHANGED_CLIENTS])]
    return region_of(found, flows, facilities, None, counts, loads)


def _regions(
    found: Allocation, effort: Effort, offer: Offer | None, loads: Loads, rng: np.random.Generator
) -> Iterator[Region]:
    group = groups_of(found, effort.facilities, rng)
    sites, theirs = (group[:0], group[:0]) if offer is None else offer(found, group)
    least, most = found.problem.permitted.divided(np.bincount(group))
    for at, (flows, facilities) in enumerate(members_of(found, group)):
        is_over = (found.loads[facilities] > loads.most[found.sites[facilities]]).any()
        is_over |= found.shortfall[facilities].any()
        if len(flows) == 0 or (effort.is_repair and not (is_over or found.stranded[flows].any())):
            continue
        if offer is None:
            yield _undecided(found, flows, facilities, rng)
        else:
            counts = Counts(least[at], most[at])
            yield region_of(found, flows, facilities, sites[theirs == at], counts, loads)


def _by_plan(
    plans: list[Allocation],
    regions_of: Callable[[Allocation], Iterator[Region]],
    search: Callable[[Regions], None],
    rng: np.random.Generator,
) -> Iterator[tuple[int, Region]]:
    """All the regions of all the `plans`, searched side by side."""
    owners: list[int] = []

    def every() -> Iterator[Region]:
        for at, plan in enumerate(plans):
            for region in regions_of(plan):
                owners.append(at)
                yield region

    for count, region in enumerate(searched(every(), search, rng)):
        yield owners[count], region
        poll()


class _Sites:
    """The open sites of one plan and their prices, as its regions change them."""

    def __init__(self, plan: Allocation) -> None:
        self.permitted = plan.problem.permitted
        self.price = np.full(plan.problem.m, np.nan)
        self.price[plan.sites] = plan.price

    def take(self, region: Region) -> bool:
        """Make the region's changes, unless they break a rule together with those of earlier regions."""
        slots = np.flatnonzero(region.terms["site"] >= FIRST_SITE)
        price = self.price.copy()
        price[region.sites[FIRST_SITE:]] = np.nan
        price[region.sites[region.terms["site"][slots]]] = region.terms["price"][slots]
        is_permitted = self.permitted.obeys(np.flatnonzero(~np.isnan(price)))
        self.price = price if is_permitted else self.price
        return is_permitted

    def result(self) -> tuple[Ints, Floats]:
        sites = np.flatnonzero(~np.isnan(self.price))
        return sites, self.price[sites]


def resited(
    plans: list[Allocation], offer: Offer, effort: Effort, rng: np.random.Generator
) -> list[tuple[Ints, Floats]]:
    """For each plan, sites whose shared assignment is no dearer, and about their prices."""

    def regions_of(plan: Allocation) -> Iterator[Region]:
        capacities = capacities_of(plan.problem)
        loads = Loads(np.minimum(capacities.least_load, capacities.limit), capacities.limit)
        for region in _regions(plan, effort, offer, loads, rng):
            region.terms["temperature"] = effort.heat * _usual_cost(region)
            yield region

    def search(regions: Regions) -> None:
        budget = effort.length * float((regions.clients * regions.slots).max())
        count = len(regions.seed)
        lanes = lanes_for(budget)
        room = workspace_for(lanes, regions)
        if count >= lanes or regions.clients.max() < MANY_CLIENTS:
            run(resite, count, budget, SOLO, regions, batches_for(lanes, regions), room, budget)
            return
        batches = batches_for(1, regions)
        for region in range(count):
            poll()
            resite(SOLO, region, region + 1, team_for(budget), regions, batches, room, budget)

    changed = [_Sites(plan) for plan in plans]
    for at, region in _by_plan(plans, regions_of, search, rng):
        changed[at].take(region)
    return [each.result() for each in changed]


def exchanged(
    plans: list[Allocation], offer: Offer | None, effort: Effort, rng: np.random.Generator
) -> list[Allocation]:
    """For each plan of whole clients, one that is no worse. With no `offer`, its sites stay."""
    problem = plans[0].problem
    loads = Loads(capacities_of(problem).least_load, capacities_of(problem).room)

    def regions_of(plan: Allocation) -> Iterator[Region]:
        for region in _regions(plan, effort, offer, loads, rng):
            region.terms["temperature"] = effort.heat * _usual_step(region)
            yield region

    def search(regions: Regions) -> None:
        sweeps = int(effort.length)
        work = min(_MOVE_WORK * sweeps * float(regions.clients.sum()), 1e8)
        run(
            exchange,
            len(regions.seed),
            work,
            regions,
            chains_for(lanes_for(work), regions),
            sweeps,
            _FIRST_TOLL,
        )

    changed = [_Sites(plan) for plan in plans]
    flows = [Flows._make(part.copy() for part in plan.flows) for plan in plans]
    for at, region in _by_plan(plans, regions_of, search, rng):
        if not changed[at].take(region):
            continue
        chosen = region.terms["site"][region.terms["owner"]]
        distance = region.distance[chosen, np.arange(len(chosen))]
        flows[at].site[region.flows] = np.where(distance < np.inf, region.sites[chosen], -1)
        flows[at].distance[region.flows] = distance
    results = [each.result() for each in changed]
    if offer is None and problem.penalty is not None:
        # Exchanges between facilities cannot find the price that the unserved would pay for room.
        results = [(plan.sites, plan.price) for plan in plans]
    return [
        Allocation(problem, sites, own, price)
        for (sites, price), own in zip(results, flows, strict=True)
    ]
