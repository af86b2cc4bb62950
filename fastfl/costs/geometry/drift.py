"""Facilities that leave the sites, and move freely towards the middles of their clients.

Where clients are dense, a swap search stalls in long shallow valleys, along which many facilities must
move a little together. Weiszfeld's (for squares, Lloyd's) iteration with momentum runs down them.
"""

from typing import Any

import numpy as np

from fastfl.runtime.arrays import Floats, Ints, Mask
from fastfl.runtime.threads import poll

_MOMENTUM = 0.92
_STRIDES = {
    True: 2.5,
    False: 1.5,
}  # times the plain step, of which Weiszfeld's is about half too short
_SOFTENING = 0.1  # of the usual distance: it keeps a client at a facility from holding it there
_SAMPLE = 1000  # clients, whose median that is
_CHECK_EVERY = 10  # steps,
_SETTLED = 3e-5  # in which the cost must fall by this share


def middles(
    costs: Any, weights: Floats, group: Ints, groups: int, near: Floats
) -> tuple[Floats, Mask]:
    """One plain step from facilities at the distances `near`, and which groups have any demand."""
    from scipy import sparse

    pull = weights
    if costs.metric.power == 1:
        usual = float(np.median(near[:: 1 + len(near) // _SAMPLE]))
        pull = pull / (near + (_SOFTENING * usual or 1.0))
    total = np.bincount(group, pull, groups)
    mixing = sparse.csc_array((pull, group, np.arange(len(group) + 1)), (groups, len(group)))
    return (mixing @ costs.clients.points) / np.where(total > 0, total, 1.0)[:, None], total > 0


def drifted(
    costs: Any, weights: Floats, penalty: Floats | None, places: Floats, free: Mask, steps: int
) -> Floats:
    """The cheapest places that the `free` ones pass through in so many `steps`."""
    stride = _STRIDES[costs.metric.power == 1]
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
