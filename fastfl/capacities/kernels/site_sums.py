"""What each site collects under capacities, read straight from its row of distances, with no lists."""

from typing import Any

import numpy as np

from fastfl.kernels.relaxation import Knapsacks, site_sum
from fastfl.kernels.sources import Scratch, row_below
from fastfl.runtime.arrays import Floats
from fastfl.runtime.jit import parallel

BLOCK = 16
"""Within a block of so many sites, each starts from the price of the last, whatever the number of threads."""


@parallel
def sum_rows(
    lo: int,
    hi: int,
    lane: int,
    by_site: Any,
    scratch: Scratch,
    reach: float,
    sacks: Knapsacks,
    weights: Floats,
    u: Floats,
    rho: Floats,
) -> None:
    """Set `rho` in these blocks of rows. No client offers anything to a site that is beyond the `reach`."""
    clients = scratch.target[lane]
    costs = scratch.value[lane]
    for i in range(lo * BLOCK, min(hi * BLOCK, len(rho))):
        kept = np.uint64(0)
        for e in range(row_below(by_site, i, reach, clients, costs)):
            j = clients[kept] = clients[e]
            cost = costs[kept] = weights[j] * costs[e]
            kept += np.uint64((cost < u[j]) & (weights[j] > 0))
        if i % BLOCK:
            sacks.price[i] = sacks.price[i - 1]
            sacks.band[i] = sacks.band[i - 1]
        count = np.int64(kept)
        rho[i] = site_sum(sacks, i, clients[:count], costs[:count], u, lane, sacks.level[0])
