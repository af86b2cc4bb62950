"""Small dense problems under capacities, several to a batch, as the searches on them share them.

A slot is the place of one facility in a region. It outlasts a change of that facility's site.
"""

from typing import NamedTuple

from fastfl.kernels.select import uniform
from fastfl.runtime.arrays import Floats, Ints, Mask
from fastfl.runtime.jit import helper

UNSERVED, CLOSED, FIRST_SITE = range(3)
"""Two stand-ins come before a region's sites. The first slot always holds `UNSERVED`, and one that is
not in use holds `CLOSED`, which has no capacity and is too dear for anyone."""


class Regions(NamedTuple):
    """Each array has a row per region, padded to the largest. `site`, `owner` and `price` are updated."""

    clients: Ints  # the number of clients
    sites: Ints  # the number of sites, with the stand-ins
    slots: Ints  # the number of slots, which limits the facilities from above
    fewest: Ints  # the number of facilities that must stay open
    cost: Floats  # by site and client; finite, but a forbidden pair costs more than going unserved
    demand: Floats
    limit: Floats
    floor: Floats
    opening: Floats
    fixed: Mask
    needed: Floats  # the capacity that must stay open
    available: Floats  # the demand that there is to fill the floors
    amounts: Floats  # by site and by limit on the sites that open
    least: Floats  # per limit, with the facilities of other regions taken off
    most: Floats
    conflict: Mask  # by site and site: whether the two are too near; empty without a spacing
    site: Ints  # per slot
    price: Floats  # per slot, and one more
    owner: Ints  # per client, a slot
    temperature: Floats
    seed: Ints
    deadline: Ints  # for all, at which each search leaves its best state


@helper
def closed_site_near(regions: Regions, b: int, j: int, is_open: Mask, draw: int) -> int:
    """The nearest closed site to client `j` among a random few or many; -1 if they are all open."""
    count = regions.sites[b] - FIRST_SITE
    looks = int(float(count + 1) ** uniform(regions.seed[b], draw))
    i = int(count * uniform(regions.seed[b], draw + 1))
    best = -1
    for _ in range(looks):
        i = i + 1 if i + 1 < count else 0
        site = FIRST_SITE + i
        if not is_open[site] and (best < 0 or regions.cost[b, site, j] < regions.cost[b, best, j]):
            best = site
    return best


@helper
def permits(regions: Regions, b: int, site: Ints, slot: int) -> bool:
    """Whether the slots may hold these sites, of which only that in this `slot` may be too near another."""
    asked = 0.0
    for i in site:
        asked += regions.floor[b, i]
        if regions.conflict.shape[1] and regions.conflict[b, site[slot], i]:
            return False
    for row in range(regions.amounts.shape[2]):
        total = 0.0
        for i in site:
            total += regions.amounts[b, i, row]
        if not regions.least[b, row] <= total <= regions.most[b, row]:
            return False
    return asked <= regions.available[b]


@helper
def kind_of_move(regions: Regions, b: int, draw: int) -> float:
    """A random number that picks the kind of move; 1, for a swap, if no facility may open or close."""
    return 1.0 if regions.fewest[b] == regions.slots[b] - 1 else uniform(regions.seed[b], draw)


@helper
def free_slot(site: Ints, other: int) -> int:
    """A slot that is not in use, and is not the `other`; or -1."""
    for slot in range(len(site)):
        if site[slot] == CLOSED and slot != other:
            return slot
    return -1
