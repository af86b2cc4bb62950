"""Facilities that leave the sites, and move freely towards the middles of their clients.

Where clients are dense, a swap search stalls in long shallow valleys, along which many facilities must
move a little together. Weiszfeld's (for squares, Lloyd's) iteration with momentum runs down them.
"""

from typing import Any

import numpy as np

from fastfl.costs.kernels.pulls import add_pulls
from fastfl.runtime.arrays import Floats, Ints, Mask
from fastfl.runtime.threads import poll, run

# A step keeps this share of the last one's velocity.
_MOMENTUM = 0.92
# A step is this many times Weiszfeld's, which is about half too short.
_WEISZFELD_STRIDE = 2.5
# For squares, it is this many times Lloyd's.
_LLOYD_STRIDE = 1.5
# This share of the usual distance is added to each, so that a client at a facility cannot hold it there.
_SOFTENING = 0.1
# The usual distance is the median of about this many clients.
_SAMPLE = 250
# The cost is compared after every so many steps.
_CHECK_EVERY = 10
# The drift ends unless it has fallen by this share since then.
_SETTLED = 3e-5
# Clients are summed in at most this many blocks, whatever the number of threads.
_MOST_BLOCKS = 32
# Each block has a sum for every group, so it needs this many clients for each.
_CLIENTS_PER_SUM = 4


def middles(
    costs: Any, weights: Floats, group: Ints, groups: int, near: Floats
) -> tuple[Floats, Mask]:
    """One plain step from facilities at the distances `near`, and which groups have any demand."""
    points = costs.clients.points
    softening = 0.0
    if costs.metric.power == 1:
        sample = np.sort(near[:: 1 + len(near) // _SAMPLE])
        softening = _SOFTENING * float(sample[len(sample) // 2]) or 1.0
    blocks = min(1 + len(points) // (_CLIENTS_PER_SUM * groups), _MOST_BLOCKS)
    sums = np.empty((blocks, groups, points.shape[1] + 1))
    run(add_pulls, blocks, 2 * points.size, points, weights, group, near, softening, sums)
    total = sums.sum(axis=0)
    has_demand = total[:, -1] > 0
    return total[:, :-1] / np.where(has_demand, total[:, -1], 1.0)[:, None], has_demand


def drifted(
    costs: Any, weights: Floats, penalty: Floats | None, places: Floats, free: Mask, steps: int
) -> Floats:
    """The cheapest places that the `free` ones pass through in so many `steps`."""
    stride = _WEISZFELD_STRIDE if costs.metric.power == 1 else _LLOYD_STRIDE
    velocity = np.zeros_like(places)
    best = places
    least = checked = np.inf
    for step in range(steps):
        poll()
        found = costs.to_places(places).nearest()
        near = found.near if penalty is None else np.minimum(found.near, penalty)
        served = weights if penalty is None else weights * (near < penalty)
        if (cost := float((weights * near).sum())) < least:
            best = places
            least = cost
        if step % _CHECK_EVERY == 0:
            if least > (1 - _SETTLED) * checked:
                break
            checked = least
        targets, has_demand = middles(costs, served, found.first, len(places), found.near)
        velocity = _MOMENTUM * velocity + stride * (targets - places)
        velocity[~(free & has_demand)] = 0.0
        places = places + velocity
    return best
