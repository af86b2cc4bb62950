"""What a dual proves under capacities: a knapsack at each site, and one for the total demand."""

from collections.abc import Iterator

import numpy as np

from fastfl.model.problem import Capacities
from fastfl.runtime.arrays import Array, Floats, Ints
from fastfl.verification.claims import Instance
from fastfl.verification.leaves import best_sites
from fastfl.verification.prices import unit_costs

_MOST_STATES = 100_000  # of a whole knapsack, beyond which the best of their bounds has to do
_FEW_SITES = 2000  # up to which they are chosen whole to hold the demand
_CHUNK_PAIRS = 3e7  # that are looked at for one batch of sites
_FIRST_BATCH = 64
_DENSE_PAIRS = 4e6  # that are held at once, where sites have floors


def most_that_fits(gain: Floats, size: Floats, room: float, whole: bool) -> float:
    """At least the best gain of items within the `room`, and nearly always exactly that.

    Whole items are added one by one to a list of the states that may still beat the best known.
    """
    if size.sum() <= room:
        return float(gain.sum())
    free = float(gain[size == 0].sum())
    kept = np.flatnonzero((size > 0) & ((size <= room) | (not whole)))
    kept = kept[np.argsort(-gain[kept] / size[kept])]
    sizes = np.append(0.0, size[kept].cumsum())
    gains = np.append(0.0, gain[kept].cumsum())
    if not whole:
        return free + float(np.interp(room, sizes, gains))
    used = np.zeros(1)
    got = np.zeros(1)
    best = 0.0
    for at, item in enumerate(kept):
        reach = sizes[at] + room - used
        best = max(
            best, float((got + gains[np.searchsorted(sizes, reach, "right") - 1]).max() - gains[at])
        )
        ceiling = got + np.interp(reach, sizes, gains) - gains[at]
        if len(used) > _MOST_STATES or ceiling.max() <= best:
            return free + max(best, float(ceiling.max()))
        used = used[ceiling > best]
        got = got[ceiling > best]
        has_room = used + size[item] <= room
        used = np.append(used, used[has_room] + size[item])
        got = np.append(got, got[has_room] + gain[item])
        order = np.lexsort((-got, used))
        is_better = got[order] > np.append(-1.0, np.maximum.accumulate(got[order])[:-1])
        used = used[order[is_better]]
        got = got[order[is_better]]
    return free + max(best, float(got.max()))


def most_with_floor(gain: Floats, size: Floats, floor: float, room: float) -> float:
    """The best gain of items that may be taken in part, and fill from `floor` to `room`; or -inf."""
    free = float(np.maximum(gain[size == 0], 0.0).sum())
    kept = np.flatnonzero(size > 0)
    kept = kept[np.argsort(-gain[kept] / size[kept])]
    sizes = np.append(0.0, size[kept].cumsum())
    if floor > min(room, sizes[-1]):
        return -np.inf
    wanted = min(max(float(size[gain > 0].sum()), floor), room)
    return free + float(np.interp(wanted, sizes, np.append(0.0, gain[kept].cumsum())))


def _with_floors(instance: Instance, u: Floats, sites: Ints) -> Floats:
    """What these `sites` collect. To reach a floor, each may have to take any client that it is allowed."""
    capacities = instance.terms.capacities
    assert capacities is not None
    source = unit_costs(instance)
    floor, room = capacities.least_load, capacities.room
    collected = []
    for some in np.array_split(sites, 1 + int(len(sites) * source.n / _DENSE_PAIRS)):
        costs = np.full((len(some), source.n), np.inf)
        for rows, columns, block in source.blocks(np.arange(source.n), some):
            costs[np.ix_(np.searchsorted(some, columns), rows)] = block.T
        for i, own in zip(some, costs, strict=True):
            clients = np.flatnonzero(own < np.inf)
            paid = instance.weights[clients] * own[clients] ** instance.objective.power
            items = u[clients] - paid, capacities.demand[clients]
            collected.append(most_with_floor(*items, floor[i], room[i]))
    return np.array(collected)


class _Sites:
    """For any sites, the clients that gain from each under the dual `u`."""

    def __init__(self, instance: Instance, u: Floats, assignment: Array) -> None:
        self.instance = instance
        self.u = u
        self.source = unit_costs(instance)
        live = np.flatnonzero(u > 0)
        live = live[np.argsort(assignment[live], kind="stable")]
        reach = np.zeros(len(u))
        with np.errstate(over="ignore"):
            reach[live] = (u[live] / instance.weights[live]) ** (1 / instance.objective.power)
        self.reach = reach
        self.groups = list(self.source.groups(live, reach)) if len(live) else []
        self.pairs = sum(len(rows) * len(near) for rows, near in self.groups)

    def columns(self, sites: Ints) -> Iterator[tuple[int, Ints, Floats]]:
        """Each of `sites`, its clients and their gains."""
        from scipy import sparse

        instance = self.instance
        source = self.source
        for chunk in np.array_split(
            sites, 1 + int(self.pairs * len(sites) / source.m / _CHUNK_PAIRS)
        ):
            wanted = np.zeros(source.m, bool)
            wanted[chunk] = True
            found = [(chunk[:0], chunk[:0], np.empty(0))]
            for group, near in self.groups:
                for rows, columns, block in source.blocks(group, near[wanted[near]], self.reach):
                    gains = (
                        self.u[rows, None]
                        - instance.weights[rows, None] * block**instance.objective.power
                    )
                    down, across = np.nonzero(gains > 0)
                    found.append((rows[down], columns[across], gains[down, across]))
            clients, places, values = map(np.concatenate, zip(*found, strict=True))
            matrix = sparse.csc_array((values, (clients, places)), (source.n, source.m))
            for i in chunk:
                span = slice(matrix.indptr[i], matrix.indptr[i + 1])
                yield i, matrix.indices[span], matrix.data[span]


def _lost_on_the_demand(
    instance: Instance, profit: Floats, capacities: Capacities, needed: float
) -> float:
    """At most what sites that do not pay must cost, so that the `needed` capacity is open."""
    is_open = profit > 0
    is_open[instance.pinned] = True
    lacking = needed * (1 - 1e-14) - capacities.room[is_open].sum()
    if not instance.objective.has_opening_costs or lacking <= 0:
        return 0.0
    is_left = ~is_open & (profit > -np.inf)
    loss = -profit[is_left]
    size = capacities.room[is_left]
    spared = most_that_fits(loss, size, max(size.sum() - lacking, 0.0), len(loss) <= _FEW_SITES)
    return max(float(loss.sum()) - spared, 0.0)


def ever_closer(
    instance: Instance, u: Floats, assignment: Array, needed: float
) -> Iterator[tuple[Floats, float]]:
    """At least each site's profit, and at most what holding the demand adds; closer each time.

    Every knapsack is fractional at first, with no floor. Then the sites in the lead get their floors, and
    whole knapsacks if clients are whole.
    """
    capacities = instance.terms.capacities
    assert capacities is not None
    room = capacities.room
    sites = _Sites(instance, u, assignment)
    profit = -instance.opening
    wanted = np.arange(len(profit))
    is_closer = False
    waiting = np.full(len(profit), not capacities.split or capacities.floor is not None)
    batch = _FIRST_BATCH
    while len(wanted):
        is_whole = is_closer and not capacities.split
        for i, clients, gains in sites.columns(wanted):
            sizes = capacities.demand[clients]
            fits = (sizes <= room[i]) | capacities.split
            profit[i] = (
                most_that_fits(gains[fits], sizes[fits], room[i], is_whole) - instance.opening[i]
            )
        if is_closer and capacities.floor is not None:
            floored = _with_floors(instance, u, wanted) - instance.opening[wanted]
            profit[wanted] = np.minimum(profit[wanted], floored)
        yield profit, _lost_on_the_demand(instance, profit, capacities, needed)
        chosen = best_sites(instance, profit)
        wanted = np.flatnonzero(waiting & chosen) if chosen is not None else wanted[:0]
        may_hold_demand = len(wanted) == 0 and instance.objective.has_opening_costs
        # A floor can take most of a leader's profit, and then very many sites lead in turn.
        if may_hold_demand or (len(wanted) and capacities.floor is not None):
            order = np.argsort(-profit)
            wanted = np.union1d(wanted, order[waiting[order]][:batch])
            batch *= 2
        waiting[wanted] = False
        is_closer = True
