"""The Lagrangian bound, smoothed so that `fastfl.kernels.climb` has a gradient to follow.

Where room is short or a rule binds, all the duals of an area must rise together, often by many times their
natural steps. Subgradient steps crawl along such a valley, and a quasi-Newton method follows it. That needs
a gradient, so every choice of the relaxation is softened:

- A site takes the share `clip(1/2 + net gain / width, 0, 1)` of a client, at the price that fills it.
- The openings are the permitted ones nearest to `centre + profit / stiffness`. Moving the centre to them
  between calls is the method of multipliers, which removes the error of this softening.
- A priced row is paid back on a total within its range, which its price draws away from a centre too.

The variables are the clients' duals, and then the rows' prices. The smoothed value proves nothing. A bound
comes only from the true sums of the dual that is found.
"""

from typing import Any, NamedTuple

import numpy as np

from fastfl.kernels.counts import Choice
from fastfl.kernels.knapsack import Items, items_for
from fastfl.kernels.lists import Lists, row_of
from fastfl.kernels.relaxation import Knapsacks
from fastfl.kernels.swaps import Core
from fastfl.runtime.arrays import Array, Floats, Ints
from fastfl.runtime.jit import by_source, helper, parallel_step, subroutine, summing

MEMORY = 8
"""L-BFGS remembers this many steps. More than this cost more time than they save."""
# A client's service is counted in this many parts, so that the sum over the lanes is exact.
_PARTS = 2.0**40
# A level is found once its sum is within this share of the target.
_LEVEL_TOLERANCE = 1e-7
# Its search ends after this many passes in any case. Newton's method usually needs three.
_MOST_LEVEL_PASSES = 60


class PricedRows(NamedTuple):
    """Limits on the openings of a core's sites, each of which has a price among the variables."""

    entries: Lists  # per row, its sites and their amounts
    least: Floats
    most: Floats
    centre: Floats  # the total that a row is paid back on at a price of 0
    stiffness: Floats  # the price that moves that total by one
    cap: Floats  # a price beyond this either way is pulled back, in case no openings obey the row


class Smoothed(NamedTuple):
    """The smoothing, and the state of an ascent on one core."""

    width: Floats  # per variable, above 0
    per_width: Floats  # per variable, one over that
    stiffness: float
    centre: Floats  # per site
    y: Floats  # per site, the openings at the last trial
    rho: Floats  # per site, the smoothed sums at the last trial
    opening: Floats  # per site, with the charges of the last trial
    low: Floats  # per place in the choice, the least opening that the counts leave it
    high: Floats  # per place in the choice, the most
    trial: Floats
    slope: Floats  # per variable, at the trial
    kept_slope: Floats  # per variable, at the best dual
    direction: Floats
    steps: Floats  # a row for each step that is remembered
    changes: Floats  # a row for each, of how the slope fell
    curvature: Floats  # for each, the product of those two rows
    weight: Floats  # for each, scratch space
    served: Ints  # per lane and client, zero between trials
    rows: PricedRows
    places: Items  # scratch space, with room for every site


def smoothed_for(
    width: Floats, stiffness: float, centre: Floats, rows: PricedRows, lanes: int
) -> Smoothed:
    """The state for a core whose sites have these openings as their `centre`."""
    per_site = np.zeros((5, len(centre)))
    per_variable = np.zeros((4, len(width)))
    memory = (*np.empty((2, MEMORY, len(width))), *np.empty((2, MEMORY)))
    served = np.zeros((lanes, len(width) + 8), np.int64)
    state: tuple[Any, ...] = (
        centre,
        *per_site,
        *per_variable,
        *memory,
        served,
        rows,
        items_for(1, len(centre)),
    )
    return Smoothed(width, 1 / width, stiffness, *state)


@summing
def _sum_at(start: Floats, fall: Floats, size: Floats, level: float) -> tuple[float, float]:
    """The sum of `size * clip(start - level * fall, 0, 1)`, and how fast it falls with the level."""
    total = rate = 0.0
    for e in range(len(start)):
        share = start[e] - level * fall[e]
        total += size[e] * min(max(share, 0.0), 1.0)
        rate += size[e] * fall[e] if (share > 0) & (share < 1) else 0.0
    return total, rate


@helper
def _last_bend(start: Floats, fall: Floats) -> float:
    """The level from which every share is 0, but those that never fall."""
    most = 0.0
    for e in range(len(start)):
        most = max(most, start[e] / fall[e] if fall[e] > 0 else 0.0)
    return most


@subroutine
def _level(
    items: Items, lane: int, count: int, target: float, level: float, low: float, high: float
) -> float:
    """The level from `low` to `high` at which `_sum_at` is nearest to the `target`, from this first guess.

    The items' `gain`, `key` and `size` are its three arrays. This is Newton's method within a bracket.
    """
    start = items.gain[lane][:count]
    is_low_tried = False
    for _ in range(_MOST_LEVEL_PASSES):
        total, rate = _sum_at(start, items.key[lane], items.size[lane], level)
        if abs(total - target) <= _LEVEL_TOLERANCE * target or (total < target and level <= low):
            break
        if total > target:
            low = level
            is_low_tried = True
        else:
            high = level
        level += (total - target) / rate
        if level <= low and not is_low_tried:
            level = low
        elif not low < level < high:
            high = high if high < np.inf else max(_last_bend(start, items.key[lane]), low)
            level = (low + high) / 2
    return level


@summing
def _collected(start: Floats, fall: Floats, width: Floats, price: float) -> float:
    total = 0.0
    for e in range(len(start)):
        wanted = start[e] - price * fall[e]
        share = min(max(wanted, 0.0), 1.0)
        total += width[e] * share * (wanted - share / 2)
    return total


@summing
def _offered(clients: Array, costs: Floats, s: Smoothed) -> float:
    total = 0.0
    for e in range(len(clients)):
        j = clients[e]
        wanted = 0.5 + (s.trial[j] - costs[e]) * s.per_width[j]
        share = min(max(wanted, 0.0), 1.0)
        total += s.width[j] * share * (wanted - share / 2)
    return total


@helper
def _plain_sum(core: Core, i: int, lane: int, s: Smoothed) -> float:
    clients, costs = row_of(core.columns, i)
    return _offered(clients, costs, s)


@helper
def _knapsack_sum(sacks: Knapsacks, i: int, lane: int, s: Smoothed) -> float:
    """What site `i` collects at the price that keeps its load in range, which is noted."""
    items = sacks.items
    start = items.gain[lane]
    fall = items.key[lane]
    size = items.size[lane]
    width = items.value[lane]
    clients, costs = row_of(sacks.columns, i)
    subsidy = sacks.subsidy[i]
    kept = np.uint64(0)
    for e in range(len(clients)):
        j = clients[e]
        offer = s.trial[j] - costs[e]
        start[kept] = 0.5 + offer * s.per_width[j]
        size[kept] = sacks.demand[j]
        fall[kept] = sacks.demand[j] * s.per_width[j]
        width[kept] = s.width[j]
        kept += np.uint64(start[kept] + subsidy * fall[kept] > 0)
    count = int(np.int64(kept))
    load = sacks.limit[i]
    low = 0.0
    high = np.inf
    if subsidy > 0 and _sum_at(start[:count], fall, size, 0.0)[0] < sacks.floor[i]:
        load = sacks.floor[i]
        low = -subsidy
        high = 0.0
    guess = min(max(sacks.price[i], low), high)
    price = sacks.price[i] = _level(items, lane, count, load, guess, low, high)
    return _collected(start[:count], fall, width, price) + price * load


@helper
def _plain_net(core: Core, i: int, j: int, offer: float) -> float:
    return offer


@helper
def _knapsack_net(sacks: Knapsacks, i: int, j: int, offer: float) -> float:
    return offer - sacks.price[i] * sacks.demand[j]


_site_sum = by_source({Core: _plain_sum, Knapsacks: _knapsack_sum})
_net_gain = by_source({Core: _plain_net, Knapsacks: _knapsack_net})


@parallel_step
def _sum_sites(
    lo: int, hi: int, lane: int, core: Core | Knapsacks, sites: Ints, s: Smoothed
) -> None:
    for i in sites[lo:hi]:
        s.rho[i] = _site_sum(core, i, lane, s)


@parallel_step
def _count_service(
    lo: int, hi: int, lane: int, core: Core | Knapsacks, sites: Ints, s: Smoothed
) -> None:
    served = s.served[lane]
    for i in sites[lo:hi]:
        if s.y[i] > 0:
            clients, costs = row_of(core.columns, i)
            parts = _PARTS * s.y[i]
            for e in range(len(clients)):
                j = clients[e]
                net = _net_gain(core, i, j, s.trial[j] - costs[e])
                served[j] += int(parts * min(max(0.5 + net * s.per_width[j], 0.0), 1.0))


@subroutine
def _hold_to(s: Smoothed, sites: Ints, at: slice, count: int, items: Items, out: Floats) -> None:
    """Set `out[at]` to the openings within `low` and `high` that are nearest to `y` and add up to `count`."""
    wanted = float(count)
    found = 0
    lowest = highest = 0.0
    for place in range(at.start, at.stop):
        wanted -= s.low[place]
        room = s.high[place] - s.low[place]
        if room > 0:
            above = s.y[sites[place]] - s.low[place]
            items.gain[0, found] = above / room
            items.key[0, found] = 1 / room
            items.size[0, found] = room
            lowest = min(lowest, above - room)
            highest = max(highest, above)
            found += 1
    level = _level(items, 0, found, wanted, 0.0, lowest, highest) if wanted > 0 else highest
    for place in range(at.start, at.stop):
        out[place] = min(max(s.y[sites[place]] - level, s.low[place]), s.high[place])


@helper
def _narrow(s: Smoothed, sites: Ints, at: slice, least: int, most: int, items: Items) -> None:
    """Narrow the openings of a run of sites to those that its count allows (Vidal, Gribel and Jaillet)."""
    if most < at.stop - at.start:
        _hold_to(s, sites, at, most, items, s.high)
    if least > 0:
        _hold_to(s, sites, at, least, items, s.low)


@helper
def _open(core: Core | Knapsacks, choice: Choice, s: Smoothed) -> float:
    """Set the openings `y`, and return their profit, less the charge for leaving the centre."""
    sites = choice.sites
    for place, i in enumerate(sites):
        s.y[i] = s.centre[i] + (s.rho[i] - s.opening[i]) / s.stiffness
        s.low[place] = place < choice.forced
        s.high[place] = 1.0
    for run in choice.runs:
        _narrow(s, sites, slice(run[0], run[1]), run[2], run[3], s.places)
    _narrow(s, sites, slice(0, len(sites)), core.counts.least, core.counts.most, s.places)
    profit = 0.0
    for place, i in enumerate(sites):
        y = s.y[i] = min(max(s.y[i], s.low[place]), s.high[place])
        profit += y * (s.rho[i] - s.opening[i]) - s.stiffness / 2 * (y - s.centre[i]) ** 2
    return profit


@helper
def _charge(core: Core | Knapsacks, s: Smoothed) -> None:
    """Add the rows' prices to the opening costs."""
    for i in range(len(s.opening)):
        s.opening[i] = core.opening[i]
    for row, price in enumerate(s.trial[len(core.cap) :]):
        sites, amounts = row_of(s.rows.entries, row)
        for e in range(len(sites)):
            s.opening[sites[e]] += price * amounts[e]


@helper
def _pay_back(s: Smoothed, first: int) -> float:
    """The rebate on all rows. Their prices are the variables from the `first`, whose slopes are set."""
    rows = s.rows
    rebate = 0.0
    for row, price in enumerate(s.trial[first:]):
        sites, amounts = row_of(rows.entries, row)
        used = 0.0
        for e in range(len(sites)):
            used += amounts[e] * s.y[sites[e]]
        wanted = rows.centre[row] + price / rows.stiffness[row]
        total = min(max(wanted, rows.least[row]), rows.most[row])
        beyond = price - min(max(price, -rows.cap[row]), rows.cap[row])
        pull = beyond * s.per_width[first + row]
        rebate += price * total - rows.stiffness[row] / 2 * (total - rows.centre[row]) ** 2
        rebate += beyond * pull / 2
        s.slope[first + row] = used - total - pull
    return rebate


@subroutine
def evaluate(team: Ints, core: Core | Knapsacks, choice: Choice, s: Smoothed) -> float:
    """The smoothed bound at the `trial`, whose `slope` is filled in."""
    _sum_sites(team, 0, len(choice.sites), core, choice.sites, s)
    _charge(core, s)
    value = -_open(core, choice, s) - _pay_back(s, len(core.cap))
    _count_service(team, 0, len(choice.sites), core, choice.sites, s)
    for j in range(len(core.cap)):  # a client's cap is like a site that is always open
        wanted = 0.5 + (s.trial[j] - core.cap[j]) * s.per_width[j]
        share = min(max(wanted, 0.0), 1.0)
        value += s.trial[j] - s.width[j] * share * (wanted - share / 2)
        served = 0
        for lane in range(len(s.served)):
            served += s.served[lane, j]
            s.served[lane, j] = 0
        s.slope[j] = 1 - share - served / _PARTS
    return value
