"""Stars: a site with the clients nearest to it. Rows of the source are sites here."""

from typing import Any

import numpy as np

from fastfl.arrays import Floats
from fastfl.kernels.jit import helper, parallel
from fastfl.kernels.sources import Scratch, row_below


@helper
def _lowest_price(opening: float, demand: Floats, distance: Floats) -> float:
    """The least `(opening + sum(demand * distance)) / sum(demand)` over prefixes by distance.

    This fuses the paper's sort and prefix sum: a client that lies beyond the price of a star is not
    in the cheapest one, so dropping those until none is left reaches it in a few shrinking passes.
    """
    price, count, closest = np.inf, len(demand), np.inf
    while True:
        kept, total, paid = np.uint64(0), 0.0, opening
        for e in range(count):
            w, d = demand[e], distance[e]
            inside = (d <= price) & (w > 0)
            demand[kept], distance[kept] = w, d
            kept += np.uint64(inside)
            total += w * inside
            paid += w * d * inside
            closest = min(closest, d if w > 0 else np.inf)
        if opening == 0 or total == 0:
            return closest
        lower = max(paid / total, closest)  # rounding must not empty the star
        if lower >= price:
            return price
        price, count = lower, int(np.int64(kept))


@parallel
def star_prices(
    lo: int,
    hi: int,
    lane: int,
    source: Any,
    scratch: Scratch,
    room: Floats,
    horizon: float,
    demand: Floats,
    opening: Floats,
    price: Floats,
) -> None:
    """The price of each site's cheapest star among the clients nearer than `horizon`."""
    targets, values, weights = scratch.target[lane], scratch.value[lane], room[lane]
    for i in range(lo, hi):
        count = row_below(source, i, horizon, targets, values)
        for e in range(count):
            weights[e] = demand[targets[e]]
        price[i] = _lowest_price(opening[i], weights[:count], values[:count])


@parallel
def star_sums(
    lo: int,
    hi: int,
    lane: int,
    source: Any,
    scratch: Scratch,
    radius: float,
    demand: Floats,
    out: Floats,
) -> None:
    """For each site, the demand nearer than `radius` and the cost of serving it."""
    targets, values = scratch.target[lane], scratch.value[lane]
    for i in range(lo, hi):
        total = cost = 0.0
        for e in range(row_below(source, i, radius, targets, values)):
            total += demand[targets[e]]
            cost += demand[targets[e]] * values[e]
        out[i, 0], out[i, 1] = total, cost
