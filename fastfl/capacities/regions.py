"""Re-solving neighbourhoods of adjacent facilities. They share no client and no site, so run in parallel."""

from collections import deque
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from fastfl.capacities.allocation import (
    Allocation,
    capacities_of,
    search_fines,
    search_weights,
    sizes_to_fit,
    walls,
)
from fastfl.capacities.kernels.regions import CLOSED, FIRST_SITE, UNSERVED, Regions
from fastfl.capacities.kernels.tables import fill_distances, weigh_distances
from fastfl.kernels.counts import Counts
from fastfl.kernels.lists import only_rows, triples
from fastfl.kernels.select import grouped
from fastfl.model.limits import Rows
from fastfl.model.problem import Problem
from fastfl.model.rules import Rules
from fastfl.runtime.arrays import Array, Floats, Ints, mask_of, union
from fastfl.runtime.threads import deadline, run

# A region may open the first of these numbers of new facilities, and one more for each second number that
# are open.
_SPARE_SLOTS = (2, 5)
# At most this many regions are searched between two looks at the clock.
_REGIONS_PER_BATCH = 8
# A batch also ends once its regions take this many pairs, to limit memory.
_BATCH_PAIRS = 8e6


class Loads(NamedTuple):
    """The least and the most that each site may serve."""

    least: Floats
    most: Floats


class Region(NamedTuple):
    """Some of an allocation's flows, each taken as a client, and the sites that they may use."""

    flows: Ints  # their positions in the allocation
    sites: Ints  # -1 for the stand-ins
    distance: Floats  # by site and client
    terms: dict[str, Any]  # a row of `Regions`, which a search updates


def groups_of(found: Allocation, size: int, rng: np.random.Generator) -> Ints:
    """A group for each facility: about `size` of them, grown from a random one through shared clients."""
    count = len(found.sites)
    group = np.zeros(count, np.int64)
    if count <= size * 3 // 2:
        return group
    near = found.plain.found
    ends = np.searchsorted(found.sites, np.concatenate([near.first, near.second]))
    own = np.tile(found.facility, 2)
    known = np.concatenate([near.first, near.second]) >= 0
    links = union((own * count + ends)[known], (ends * count + own)[known])
    cuts = np.searchsorted(links, count * np.arange(count + 1)).tolist()
    neighbours = (links % count).tolist()
    group -= 1
    groups = 0
    for seed in rng.permutation(count).tolist():
        queue = deque([seed])
        members = 0
        while queue and members < size:
            facility = queue.popleft()
            if group[facility] < 0:
                group[facility] = groups
                members += 1
                queue.extend(neighbours[cuts[facility] : cuts[facility + 1]])
        groups += members > 0
    return group


def _distances(problem: Problem, client: Ints, sites: Ints) -> tuple[Floats, Floats]:
    """By site and `client`, after those of the stand-ins; and each client's greatest finite one."""
    clients = union(client)
    rows = problem.costs.take(clients, sites).lists(np.full(len(clients), np.inf))
    rows = only_rows(rows, np.searchsorted(clients, client))
    distance = np.empty((FIRST_SITE + len(sites), len(client)))
    distance[:FIRST_SITE] = np.inf
    farthest = np.empty(len(client))
    fit = (sizes_to_fit(problem)[client], capacities_of(problem).room[sites])
    run(fill_distances, len(client), distance.size, rows, *fit, distance[FIRST_SITE:], farthest)
    return distance, farthest


def clear_of(problem: Problem, offered: Ints, outside: Ints) -> Ints:
    """Those of the `offered` sites that are too near none of the facilities `outside` their region."""
    spacing = problem.rules and problem.rules.spacing
    if spacing is None or len(outside) == 0:
        return offered
    tails, heads, _ = triples(spacing.conflicts(np.append(offered, outside)))
    return np.delete(offered, tails[(tails < len(offered)) & (heads >= len(offered))])


def rules_beside(rules: Rules, sites: Ints, outside: Ints) -> Rules:
    """What the `rules` leave to a region's `sites`, which are `clear_of` the facilities `outside` it."""
    used = rules.limits.totals(mask_of(outside, rules.m))
    own = rules.on_sites(sites)
    rows = own.limits._replace(least=own.limits.least - used, most=own.limits.most - used)
    return own._replace(limits=rows.only(rows.can_break()))


def _rule_terms(rules: Rules | None, sites: Ints, outside: Ints) -> dict[str, Array]:
    count = FIRST_SITE + len(sites)
    rows = Rows.of_sets([], 0.0) if rules is None else rules_beside(rules, sites, outside).limits
    conflict = np.zeros((0, 0), bool)
    if rules is not None and rules.spacing is not None:
        conflict = np.zeros((count, count), bool)
        tails, heads, _ = triples(rules.spacing.conflicts(sites))
        conflict[FIRST_SITE + tails, FIRST_SITE + heads] = True
    amounts = np.zeros((count, rows.size))
    amounts[FIRST_SITE + rows.site, rows.row] = rows.amount
    return {"amounts": amounts, "least": rows.least, "most": rows.most, "conflict": conflict}


def region_of(
    found: Allocation,
    flows: Ints,
    facilities: Ints,
    offered: Ints | None,
    counts: Counts,
    loads: Loads,
) -> Region:
    """These `flows` and `facilities`, by position, with this range of `loads` at each site.

    The number of facilities stays within the `counts`. With `offered` None, no facility moves.
    """
    problem = found.problem
    open_sites = found.sites[facilities]
    outside = np.delete(found.sites, facilities)
    sites = open_sites
    if offered is not None:
        sites = np.append(open_sites, clear_of(problem, offered, outside))
    client, site, share, _ = found.flows.where(flows)
    distance, farthest = _distances(problem, client, sites)
    demand = share * capacities_of(problem).demand[client]
    fines = share * search_fines(problem, client)
    weights = share * search_weights(problem)[client]
    dearest = (weights * farthest).sum() + fines[fines < np.inf].sum()
    wall = walls(demand, dearest + problem.opening[sites].sum())
    must = problem.must_be_served[client]
    cost = np.empty_like(distance)
    run(weigh_distances, len(cost), cost.size, distance, weights, 2 * wall, cost)
    cost[UNSERVED] = np.minimum(fines, np.where(must, wall, wall / 2))
    wanted = _SPARE_SLOTS[0] + len(facilities) // _SPARE_SLOTS[1]
    spare = min(wanted, min(len(sites), counts.most) - len(facilities))
    terms = {
        "clients": len(flows),
        "sites": len(cost),
        "slots": 1 + len(facilities) + spare,
        "fewest": counts.least,
        "cost": cost,
        "demand": demand,
        "limit": np.append([np.inf, 0.0], loads.most[sites]),
        "floor": np.append([0.0, 0.0], loads.least[sites]),
        "opening": np.append([0.0, 0.0], problem.opening[sites]),
        "fixed": np.append([True, False], problem.fixed[sites] | (offered is None)),
        "needed": float(demand[must].sum()) * (1 - 1e-12),
        "available": float(demand.sum()) * (1 + 1e-12),
        "site": np.concatenate(
            [[UNSERVED], FIRST_SITE + np.arange(len(facilities)), [CLOSED] * spare]
        ).astype(np.int64),
        "price": np.concatenate(
            [[0.0], found.price[facilities] * (not found.overload), np.zeros(spare + 1)]
        ),
        "owner": np.where(site < 0, 0, 1 + np.searchsorted(open_sites, site)),
    }
    terms |= _rule_terms(None if offered is None else problem.rules, sites, outside)
    return Region(flows, np.append([-1, -1], sites), distance, terms)


def members_of(found: Allocation, group: Ints) -> Iterator[tuple[Ints, Ints]]:
    """Each group's flows and facilities."""
    client, site = found.flows[:2]
    facility = np.where(site < 0, found.facility[client], np.searchsorted(found.sites, site))
    count = group.max() + 1
    flows, flow_cuts = grouped(group[facility], count)
    facilities, cuts = grouped(group, count)
    for at in range(count):
        yield flows[flow_cuts[at] : flow_cuts[at + 1]], facilities[cuts[at] : cuts[at + 1]]


def _padded(rows: list[Any]) -> Array:
    arrays = list(map(np.asarray, rows))
    if len(arrays) == 1:
        return arrays[0][None]
    out = np.zeros(
        (len(arrays), *np.max([row.shape for row in arrays], axis=0).astype(int)), arrays[0].dtype
    )
    for at, row in enumerate(arrays):
        corner: Any = (at, *map(slice, row.shape))
        out[corner] = row
    return out


def _batches(regions: Iterator[Region]) -> Iterator[list[Region]]:
    batch: list[Region] = []
    for region in regions:
        batch.append(region)
        if (
            len(batch) == _REGIONS_PER_BATCH
            or len(batch) * max(each.distance.size for each in batch) > _BATCH_PAIRS
        ):
            yield batch
            batch = []
    if batch:
        yield batch


def searched(
    regions: Iterator[Region],
    search: Callable[[Regions], None],
    rng: np.random.Generator,
) -> Iterator[Region]:
    """The `regions`, each of which has a temperature, after a `search` of them in batches."""
    for batch in _batches(regions):
        rows = {name: _padded([region.terms[name] for region in batch]) for name in batch[0].terms}
        seeds = rng.integers(1 << 62, size=len(batch))
        packed = Regions(**rows, seed=seeds, deadline=deadline())
        search(packed)
        for at, region in enumerate(batch):
            for name in ("site", "price", "owner"):
                region.terms[name] = rows[name][at, : len(region.terms[name])]
            yield region
