"""The Lagrangian relaxation at one dual: what each site collects, which open, and whom those serve."""

from typing import NamedTuple

import numpy as np

from fastfl.kernels.counts import Choice, Counts, choose, is_free, may_add
from fastfl.kernels.knapsack import Items, fractional, whole
from fastfl.kernels.lists import Lists, row_of
from fastfl.kernels.swaps import Core
from fastfl.runtime.arrays import Array, Floats, Ints, Mask
from fastfl.runtime.jit import by_source, helper, kernel, parallel, parallel_step, subroutine

BLOCK = 512
"""Clients whose terms are summed together, whatever the number of threads."""
# Under capacities a client's service is counted in so many parts, so that lanes' sums are exact.
_PARTS = 1 << 14
# From this many clients, a site's price of room is first sought in a band around the last one.
_LONG_COLUMN = 100
# At first that band reaches this share of the price either way.
_FIRST_BAND = 0.1
# The band narrows if it holds more than one client in this many.
_CLIENTS_PER_BANDED = 8
# Up to this many sites are chosen whole to hold the demand. More are chosen fractionally.
_FEW_SITES = 400
# A sum in which gains and losses cancel is raised by this share of their sizes, for rounding.
_CANCELLING = 1e-13


class Knapsacks(NamedTuple):
    """As a `Core`, with capacities. The open sites must hold the demand that is `needed`."""

    columns: Lists
    cap: Floats
    opening: Floats
    fixed: Mask
    counts: Counts
    demand: Floats
    limit: Floats
    floor: Floats
    subsidy: Floats  # per site: its column has all who gain if it pays this for a unit of demand
    needed: float
    is_whole: bool  # whether a site's knapsack is
    level: Floats  # one number: the profit from which a site is likely to open, and worth a search
    is_settled: Mask  # per site: whether its sum can fall no further
    price: Floats  # per site: the gain per size at which it was last full
    band: Floats  # per site: how far from that price the next is sought first
    items: Items


class AscentScratch(NamedTuple):
    """What one step works in."""

    trial: Floats
    slope: Floats
    rho: Floats
    keys: Floats
    chosen: Ints
    cover: Array  # per lane and client, zero between steps
    has_cover: Mask  # per lane and block of clients: whether any of its `cover` may be above zero
    sums: Floats  # per block of clients


@helper
def _column_sum(clients: Array, costs: Floats, u: Floats) -> float:
    even = odd = 0.0  # two sums, so that one addition need not wait for the last
    for half in range(len(clients) // 2):
        e = 2 * half
        even += max(u[clients[e]] - costs[e], 0.0)
        odd += max(u[clients[e + 1]] - costs[e + 1], 0.0)
    if len(clients) & 1:
        even += max(u[clients[-1]] - costs[-1], 0.0)
    return even + odd


@parallel_step
def _dual_sums(
    lo: int, hi: int, lane: int, core: Core, sites: Ints, scratch: AscentScratch
) -> None:
    for i in sites[lo:hi]:
        clients, costs = row_of(core.columns, i)
        scratch.rho[i] = _column_sum(clients, costs, scratch.trial)


@parallel_step
def _count_cover(lo: int, hi: int, lane: int, core: Core, scratch: AscentScratch) -> None:
    cover = scratch.cover[lane]
    has_cover = scratch.has_cover[lane]
    for i in scratch.chosen[lo:hi]:
        clients, costs = row_of(core.columns, i)
        for e in range(len(clients)):
            cover[clients[e]] += costs[e] < scratch.trial[clients[e]]
            has_cover[clients[e] // np.uint32(BLOCK)] = True


@helper
def _choose(core: Core, choice: Choice, scratch: AscentScratch) -> tuple[int, float]:
    """List the sites that the relaxation opens; return their number and their reduced cost."""
    chosen = scratch.chosen
    for at, i in enumerate(choice.sites):
        chosen[at] = i
        scratch.keys[at] = core.opening[i] - scratch.rho[i]
    count = choose(core.counts, choice, scratch.keys, chosen)
    total = 0.0
    for i in chosen[:count]:
        total += core.opening[i] - scratch.rho[i]
    return count, total


@helper
def _relax_plain(
    core: Core, teams: tuple[Ints, Ints], choice: Choice, scratch: AscentScratch
) -> tuple[int, float, float]:
    _dual_sums(teams[0], 0, len(choice.sites), core, choice.sites, scratch)
    count, value = _choose(core, choice, scratch)
    _count_cover(teams[1], 0, count, core, scratch)
    return count, value, 1.0


@subroutine
def _collected(
    sacks: Knapsacks, i: int, clients: Array, costs: Floats, u: Floats, lane: int, level: float
) -> tuple[float, int]:
    """At least what site `i` collects, and its number of items. Above `level` of profit they are whole."""
    items = sacks.items
    gain = items.gain[lane]
    name = items.name[lane]
    count = np.uint64(0)
    for e in range(len(clients)):
        gain[count] = u[clients[e]] - costs[e]
        name[count] = clients[e]
        count += np.uint64(gain[count] > 0)
    found = int(np.int64(count))
    for e in range(found):
        items.size[lane, e] = sacks.demand[name[e]]
    value, price = fractional(items, lane, found, sacks.limit[i])
    sacks.price[i] = price
    sacks.is_settled[i] = price == 0 or not sacks.is_whole
    if not sacks.is_settled[i] and (value - sacks.opening[i] >= level or sacks.fixed[i]):
        sacks.is_settled[i] = True
        value = whole(items, lane, found, sacks.limit[i])
    return value, found


@helper
def _near_last_price(
    sacks: Knapsacks, i: int, clients: Array, costs: Floats, u: Floats, lane: int
) -> float:
    """The fractional value if the price has hardly moved, so that few clients need ranking; or else -1."""
    items = sacks.items
    gain = items.gain[lane]
    size = items.size[lane]
    band = sacks.band[i] or _FIRST_BAND * sacks.price[i]
    low = max(sacks.price[i] - band, 0.0)
    high = sacks.price[i] + band
    value = load = more = 0.0
    count = np.uint64(0)
    for e in range(len(clients)):
        offer = gain[count] = u[clients[e]] - costs[e]
        demand = size[count] = sacks.demand[clients[e]]
        is_sure = offer > high * demand
        value += offer if is_sure else 0.0
        load += demand if is_sure else 0.0
        count += np.uint64((offer > low * demand) & (not is_sure))
    found = int(np.int64(count))
    for e in range(found):
        more += size[e]
    room = sacks.limit[i] - load
    if room < 0 or (low > 0 and more <= room):
        sacks.band[i] = 2 * band
        return -1.0
    sacks.band[i] = band * (0.8 if _CLIENTS_PER_BANDED * found > len(clients) else 1.0)
    rest, sacks.price[i] = fractional(items, lane, found, room)
    return value + rest


@subroutine
def _with_floor(
    sacks: Knapsacks, i: int, clients: Array, costs: Floats, u: Floats, lane: int
) -> float:
    """At least what site `i` collects if it must fill its floor; or infinity, if it would anyway.

    It takes the clients that lose it least. Whatever is still lacking costs its subsidy for each unit.
    """
    items = sacks.items
    subsidy = sacks.subsidy[i]
    willing = listed = gross = 0.0
    count = 0
    for e in range(len(clients)):
        demand = items.size[lane, count] = sacks.demand[clients[e]]
        offer = items.gain[lane, count] = u[clients[e]] - costs[e]
        if offer + subsidy * demand > 0:
            willing += demand if offer > 0 else 0.0
            listed += demand
            gross += abs(u[clients[e]]) + costs[e]
            count += 1
    if willing >= sacks.floor[i]:
        return np.inf
    value, price = fractional(items, lane, count, sacks.floor[i])
    sacks.price[i] = price if listed > sacks.floor[i] else -subsidy
    lacking = max(sacks.floor[i] - listed * (1 + _CANCELLING), 0.0)
    return value - subsidy * lacking + _CANCELLING * gross


@helper
def site_sum(
    sacks: Knapsacks, i: int, clients: Array, costs: Floats, u: Floats, lane: int, level: float
) -> float:
    """At least what site `i` collects from these `clients`. Above `level` of profit, they may be whole."""
    if sacks.subsidy[i] > 0:
        sacks.is_settled[i] = True
        value = _with_floor(sacks, i, clients, costs, u, lane)
        return value if value < np.inf else _collected(sacks, i, clients, costs, u, lane, level)[0]
    if len(clients) >= _LONG_COLUMN and not sacks.is_whole:
        sacks.is_settled[i] = True
        value = _near_last_price(sacks, i, clients, costs, u, lane)
        if value >= 0:
            return value
    return _collected(sacks, i, clients, costs, u, lane, level)[0]


def _sum_sites(
    lo: int, hi: int, lane: int, sacks: Knapsacks, sites: Ints, u: Floats, level: float, rho: Floats
) -> None:
    """`rho` at those of `sites` that are not settled."""
    for i in sites[lo:hi]:
        if not sacks.is_settled[i]:
            clients, costs = row_of(sacks.columns, i)
            rho[i] = site_sum(sacks, i, clients, costs, u, lane, level)


knapsack_sums = parallel(_sum_sites)
_knapsack_sums = parallel_step(_sum_sites)


@parallel_step
def _count_shares(lo: int, hi: int, lane: int, sacks: Knapsacks, scratch: AscentScratch) -> None:
    items = sacks.items
    for i in scratch.chosen[lo:hi]:
        clients, costs = row_of(sacks.columns, i)
        for e in range(_collected(sacks, i, clients, costs, scratch.trial, lane, -np.inf)[1]):
            j = items.name[lane, e]
            scratch.cover[lane, j] += int(_PARTS * items.share[lane, e] + 0.5)
            scratch.has_cover[lane, j // BLOCK] = True


@subroutine
def _least_loss(items: Items, count: int, lacking: float) -> float:
    """At most the least `gain` of items whose sizes make up what is `lacking`: those of `share` below 1."""
    total = spare = 0.0
    for e in range(count):
        total += items.gain[0, e]
        spare += items.size[0, e]
    spare = max(spare * (1 + 1e-15) - lacking, 0.0)
    if count <= _FEW_SITES:
        return total - whole(items, 0, count, spare)
    return total - fractional(items, 0, count, spare)[0]


@kernel
def least_loss(items: Items, count: int, lacking: float) -> float:
    """What it costs to open enough of the sites that do not pay for themselves."""
    return _least_loss(items, count, lacking)


@helper
def _choose_enough(sacks: Knapsacks, choice: Choice, scratch: AscentScratch) -> tuple[int, float]:
    """`_choose`, and then more sites if those cannot hold the demand."""
    count, value = _choose(sacks, choice, scratch)
    lacking = sacks.needed
    for i in scratch.chosen[:count]:
        lacking -= sacks.limit[i]
    if len(choice.runs) or not is_free(sacks.counts) or lacking <= 0:
        return count, value
    items = sacks.items
    others = 0
    for i in choice.sites[choice.forced :]:
        items.gain[0, others] = sacks.opening[i] - scratch.rho[i]
        items.size[0, others] = sacks.limit[i]
        items.name[0, others] = i
        others += items.gain[0, others] >= 0 and sacks.limit[i] > 0
    value += _least_loss(items, others, lacking)
    for e in range(others):
        if items.share[0, e] < 1 - 1e-9:
            scratch.chosen[count] = items.name[0, e]
            count += 1
    return count, value


@helper
def _relax_knapsacks(
    sacks: Knapsacks, teams: tuple[Ints, Ints], choice: Choice, scratch: AscentScratch
) -> tuple[int, float, float]:
    wanted = choice.sites
    for i in wanted:
        sacks.is_settled[i] = False
    level = sacks.level[0]
    count = 0
    value = 0.0
    is_settled = False
    while not is_settled:
        _knapsack_sums(teams[0], 0, len(wanted), sacks, wanted, scratch.trial, level, scratch.rho)
        count, value = _choose_enough(sacks, choice, scratch)
        wanted = scratch.chosen[:count]
        level = -np.inf
        is_settled = True
        for i in wanted:
            is_settled &= sacks.is_settled[i]
    least = 0.0 if may_add(sacks.counts, count) else np.inf
    for i in wanted[choice.forced :]:
        least = min(least, scratch.rho[i] - sacks.opening[i])
    sacks.level[0] = least
    _count_shares(teams[1], 0, count, sacks, scratch)
    return count, value, 1 / _PARTS


relax = by_source({Core: _relax_plain, Knapsacks: _relax_knapsacks})
"""`(core, teams, choice, scratch)` at the dual `scratch.trial`.

It fills in `rho`, `chosen` and `cover`, and returns the number of sites chosen, their reduced cost, and
the share of a client that one unit of `cover` serves.
"""
