"""The Lagrangian bound under capacities, smoothed, and its ascent by L-BFGS.

Where room is short, all the duals of an area must rise together, often by many times their natural steps.
Subgradient steps crawl along such a valley, and a quasi-Newton method follows it. That needs a gradient,
so both choices of the relaxation are softened:

- A site takes the share `clip(1/2 + net gain / width, 0, 1)` of a client, at the price that fills it.
- The openings are the permitted ones nearest to `centre + profit / stiffness`. Moving the centre to them
  between calls is the method of multipliers, which removes the error of this softening.

The smoothed value proves nothing. A bound comes only from the true sums of the dual that is found.
"""

from typing import NamedTuple

import numpy as np

from fastfl.kernels.counts import Choice
from fastfl.kernels.deadline import is_past
from fastfl.kernels.knapsack import Items
from fastfl.kernels.lists import row_of
from fastfl.kernels.relaxation import Knapsacks
from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.jit import helper, kernel, parallel_step, subroutine, summing

# A client's service is counted in this many parts, so that the sum over the lanes is exact.
_PARTS = 2.0**40
# L-BFGS remembers this many steps. More than this cost more time than they save.
_MEMORY = 8
# A level is found once its sum is within this share of the target.
_LEVEL_TOLERANCE = 1e-7
# Its search ends after this many passes in any case. Newton's method usually needs three.
_MOST_LEVEL_PASSES = 60
# The first step moves a client by this share of its width, for each unit of its slope.
_FIRST_SCALE = 0.3
# A step must gain this share of what its first slope promises (Armijo's condition).
_SUFFICIENT_GAIN = 1e-4
# It must also bring the slope down to this share of the first (Wolfe's condition).
_FLATTENED_SLOPE = 0.9
# A step that is too short is lengthened by this factor.
_LENGTHENING = 4.0
# A step that is too long is cut to no less than this share.
_SHORTEST_CUT = 0.1


class Smoothed(NamedTuple):
    """The smoothing, and the state of an ascent on one core."""

    width: Floats  # per client, above 0
    per_width: Floats  # per client, one over that
    stiffness: float
    centre: Floats  # per site
    y: Floats  # per site, the openings at the last trial
    rho: Floats  # per site, the smoothed sums at the last trial
    low: Floats  # per place in the choice, the least opening that the counts leave it
    high: Floats  # per place in the choice, the most
    trial: Floats
    slope: Floats  # per client, at the trial
    kept_slope: Floats  # per client, at the best dual
    direction: Floats
    steps: Floats  # a row for each step that is remembered
    changes: Floats  # a row for each, of how the slope fell
    curvature: Floats  # for each, the product of those two rows
    weight: Floats  # for each, scratch space
    served: Ints  # per lane and client, zero between trials


def smoothed_for(width: Floats, stiffness: float, centre: Floats, lanes: int) -> Smoothed:
    """The state for a core whose sites have these openings as their `centre`."""
    y, rho, low, high = np.zeros((4, len(centre)))
    trial, slope, kept_slope, direction = np.zeros((4, len(width)))
    steps, changes = np.empty((2, _MEMORY, len(width)))
    curvature, weight = np.empty((2, _MEMORY))
    served = np.zeros((lanes, len(width) + 8), np.int64)
    per_client = (trial, slope, kept_slope, direction)
    memory = (steps, changes, curvature, weight)
    return Smoothed(
        width, 1 / width, stiffness, centre, y, rho, low, high, *per_client, *memory, served
    )


@summing
def _product(a: Floats, b: Floats) -> float:
    total = 0.0
    for e in range(len(a)):
        total += a[e] * b[e]
    return total


@helper
def _add_multiple(out: Floats, factor: float, values: Floats) -> None:
    for e in range(len(out)):
        out[e] += factor * values[e]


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


@parallel_step
def _sum_sites(lo: int, hi: int, lane: int, sacks: Knapsacks, sites: Ints, s: Smoothed) -> None:
    """The price that fills each of the `sites`, and what it collects there."""
    items = sacks.items
    start = items.gain[lane]
    fall = items.key[lane]
    size = items.size[lane]
    width = items.value[lane]
    for i in sites[lo:hi]:
        clients, costs = row_of(sacks.columns, i)
        kept = np.uint64(0)
        for e in range(len(clients)):
            j = clients[e]
            offer = s.trial[j] - costs[e]
            start[kept] = 0.5 + offer * s.per_width[j]
            size[kept] = sacks.demand[j]
            fall[kept] = sacks.demand[j] * s.per_width[j]
            width[kept] = s.width[j]
            kept += np.uint64(start[kept] > 0)
        count = int(np.int64(kept))
        price = _level(items, lane, count, sacks.limit[i], sacks.price[i], 0.0, np.inf)
        sacks.price[i] = price
        s.rho[i] = _collected(start[:count], fall, width, price) + price * sacks.limit[i]


@parallel_step
def _count_service(lo: int, hi: int, lane: int, sacks: Knapsacks, sites: Ints, s: Smoothed) -> None:
    served = s.served[lane]
    for i in sites[lo:hi]:
        if s.y[i] > 0:
            clients, costs = row_of(sacks.columns, i)
            parts = _PARTS * s.y[i]
            price = sacks.price[i]
            for e in range(len(clients)):
                j = clients[e]
                net = s.trial[j] - costs[e] - price * sacks.demand[j]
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
def _open(sacks: Knapsacks, choice: Choice, s: Smoothed) -> float:
    """Set the openings `y`, and return their profit, less the charge for leaving the centre."""
    sites = choice.sites
    for place, i in enumerate(sites):
        s.y[i] = s.centre[i] + (s.rho[i] - sacks.opening[i]) / s.stiffness
        s.low[place] = place < choice.forced
        s.high[place] = 1.0
    for run in choice.runs:
        _narrow(s, sites, slice(run[0], run[1]), run[2], run[3], sacks.items)
    _narrow(s, sites, slice(0, len(sites)), sacks.counts.least, sacks.counts.most, sacks.items)
    profit = 0.0
    for place, i in enumerate(sites):
        y = s.y[i] = min(max(s.y[i], s.low[place]), s.high[place])
        profit += y * (s.rho[i] - sacks.opening[i]) - s.stiffness / 2 * (y - s.centre[i]) ** 2
    return profit


@subroutine
def _evaluate(team: Ints, sacks: Knapsacks, choice: Choice, s: Smoothed) -> float:
    """The smoothed bound at the `trial`, whose `slope` is filled in."""
    _sum_sites(team, 0, len(choice.sites), sacks, choice.sites, s)
    value = -_open(sacks, choice, s)
    _count_service(team, 0, len(choice.sites), sacks, choice.sites, s)
    for j in range(len(s.trial)):  # a client's cap is like a site that is always open
        wanted = 0.5 + (s.trial[j] - sacks.cap[j]) * s.per_width[j]
        share = min(max(wanted, 0.0), 1.0)
        value += s.trial[j] - s.width[j] * share * (wanted - share / 2)
        served = 0
        for lane in range(len(s.served)):
            served += s.served[lane, j]
            s.served[lane, j] = 0
        s.slope[j] = 1 - share - served / _PARTS
    return value


@helper
def _aim(s: Smoothed, stored: int, scale: float) -> None:
    """Set the `direction` by the two loops of L-BFGS, after so many `stored` steps."""
    for j in range(len(s.direction)):
        s.direction[j] = s.kept_slope[j]
    oldest = max(stored - _MEMORY, 0)
    for step in range(stored - 1, oldest - 1, -1):
        row = step % _MEMORY
        s.weight[row] = _product(s.steps[row], s.direction) / s.curvature[row]
        _add_multiple(s.direction, -s.weight[row], s.changes[row])
    for j in range(len(s.direction)):
        s.direction[j] *= scale * s.width[j]
    for step in range(oldest, stored):
        row = step % _MEMORY
        back = _product(s.changes[row], s.direction) / s.curvature[row]
        _add_multiple(s.direction, s.weight[row] - back, s.steps[row])


@helper
def _remember(s: Smoothed, u: Floats, row: int) -> float:
    """Move `u` to the trial and store that step. Return the scale of the next one's first guess."""
    spread = 0.0
    for j in range(len(u)):
        s.steps[row, j] = s.trial[j] - u[j]
        change = s.changes[row, j] = s.kept_slope[j] - s.slope[j]
        spread += s.width[j] * change * change
        u[j] = s.trial[j]
        s.kept_slope[j] = s.slope[j]
    s.curvature[row] = _product(s.steps[row], s.changes[row])
    return s.curvature[row] / spread


@kernel
def climb(
    team: Ints,
    sacks: Knapsacks,
    choice: Choice,
    s: Smoothed,
    u: Floats,
    trials: int,
    deadline: Ints,
) -> float:
    """Raise the smoothed bound of `u` in so many `trials`, and return the gain. `y` is left at that `u`."""
    for j in range(len(u)):
        s.trial[j] = u[j]
    first = value = _evaluate(team, sacks, choice, s)
    for j in range(len(u)):
        s.kept_slope[j] = s.slope[j]
    stored = 0
    scale = _FIRST_SCALE
    is_new = True
    promise = length = shortest = longest = 0.0
    for _ in range(trials):
        if is_new:
            _aim(s, stored, scale)
            promise = _product(s.direction, s.kept_slope)
            length, shortest, longest = 1.0, 0.0, np.inf
        if not promise > 0 or is_past(deadline):
            break
        for j in range(len(u)):
            s.trial[j] = u[j] + length * s.direction[j]
        gain = _evaluate(team, sacks, choice, s) - value
        is_new = False
        if not gain >= _SUFFICIENT_GAIN * length * promise:
            longest = length
            cut = promise * length / (2 * (promise * length - gain))  # the top of a parabola
            length = shortest + (longest - shortest) * (
                cut if cut > _SHORTEST_CUT else _SHORTEST_CUT
            )
        elif _product(s.direction, s.slope) > _FLATTENED_SLOPE * promise:
            shortest = length
            length = min(_LENGTHENING * length, (shortest + longest) / 2)
        else:
            scale = _remember(s, u, stored % _MEMORY)
            stored += 1
            value += gain
            is_new = True
    if not is_new:
        for j in range(len(u)):
            s.trial[j] = u[j] = u[j] + shortest * s.direction[j]
        value = _evaluate(team, sacks, choice, s)
    return value - first
