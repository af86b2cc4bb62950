"""Stars: a site with the clients nearest to it. Rows of the source are sites here."""

from typing import Any

import numpy as np

from fastfl.kernels.sources import Scratch, row_below
from fastfl.runtime.arrays import Floats
from fastfl.runtime.jit import helper, parallel


@helper
def _lowest_price(opening: float, demand: Floats, distance: Floats) -> float:
    """The least `(opening + sum(demand * distance)) / sum(demand)` over prefixes by distance.

    This fuses the paper's sort and prefix sum: a client that lies beyond the price of a star is not
    in the cheapest one, so dropping those until none is left reaches it in a few shrinking passes.
    """
    price = np.inf
    count = len(demand)
    closest = np.inf
    while True:
        kept = np.uint64(0)
        total = 0.0
        paid = opening
        for e in range(count):
            w = demand[e]
            d = distance[e]
            inside = (d <= price) & (w > 0)
            demand[kept] = w
            distance[kept] = d
            kept += np.uint64(inside)
            total += w if inside else 0.0
            paid += w * d if inside else 0.0
            closest = min(closest, d if w > 0 else np.inf)
        if opening == 0 or total == 0:
            return closest
        lower = max(paid / total, closest)  # rounding must not empty the star
        if lower >= price:
            return price
        price = lower
        count = int(np.int64(kept))


@parallel
def star_prices(
    lo: int,
    hi: int,
    lane: int,
    source: Any,
    scratch: Scratch,
    weight_scratch: Floats,
    horizon: float,
    demand: Floats,
    opening: Floats,
    price: Floats,
) -> None:
    """The price of each site's cheapest star among the clients nearer than `horizon`."""
    targets = scratch.target[lane]
    values = scratch.value[lane]
    weights = weight_scratch[lane]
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
    targets = scratch.target[lane]
    values = scratch.value[lane]
    for i in range(lo, hi):
        total = cost = 0.0
        for e in range(row_below(source, i, radius, targets, values)):
            total += demand[targets[e]]
            cost += demand[targets[e]] * values[e]
        out[i, 0] = total
        out[i, 1] = cost
