"""From shared clients towards whole ones: pin those that are shared, and let others be shared instead.

A cheapest assignment shares fewer clients than it has facilities. Once the large ones are pinned, those that
are shared are small, so rounding them overloads little. A margin of room at each facility then absorbs that.
"""

from dataclasses import replace

import numpy as np

from fastfl.capacities.allocation import Allocation, capacities_of
from fastfl.capacities.transport import Pairs, transported
from fastfl.runtime.arrays import Floats, Ints

# After this many rounds of pinning shared clients, those that are still shared are small.
_PINNING_ROUNDS = 6
# At most this many more rounds keep a margin at the facilities that rounding would overload.
_MARGIN_ROUNDS = 20
# Such a facility's margin grows by this factor, and by its overload.
_MARGIN_GROWTH = 1.5
# A pinned client's fine grows by this factor, so that of equal clients another is the one served in part.
_PINNED_FINE = 1.001


def _pin_shared(found: Allocation, pinned: Ints, left: Floats) -> None:
    """Give each shared client, largest first, to the facility with most of it that has room `left` for it."""
    demand = capacities_of(found.problem).demand
    client, site, share, _ = found.flows
    parts = np.flatnonzero((share < 1) & (site >= 0))
    for at in parts[np.lexsort((-share[parts], -demand[client[parts]]))]:
        place = np.searchsorted(found.sites, site[at])
        if pinned[client[at]] < 0 and demand[client[at]] <= left[place]:
            pinned[client[at]] = place
            left[place] -= demand[client[at]]


def with_smaller_shares(found: Allocation, pairs: Pairs, keeps_margins: bool) -> Allocation:
    """An assignment on these `pairs` that is nearer to whole. With margins, it usually fits once rounded."""
    problem = found.problem
    capacities = capacities_of(problem)
    sites = found.sites
    pinned = np.full(problem.n, -1)
    left = capacities.room[sites]
    margin, floor_margin = np.zeros((2, problem.m))
    for turn in range(_PINNING_ROUNDS + _MARGIN_ROUNDS * keeps_margins):
        rounded = found.rounded()
        overload = rounded.loads - capacities.room[sites]
        if not found.is_shared or (
            keeps_margins and overload.max() <= 0 and not rounded.shortfall.any()
        ):
            break
        if turn >= _PINNING_ROUNDS:
            over = sites[overload > 0]
            margin[over] = _MARGIN_GROWTH * margin[over] + overload[overload > 0]
            is_short = rounded.shortfall > 0
            short = sites[is_short]
            floor_margin[short] = _MARGIN_GROWTH * floor_margin[short] + rounded.shortfall[is_short]
        _pin_shared(found, pinned, left)
        pairs = pairs.where((pinned[pairs.client] < 0) | (pinned[pairs.client] == pairs.place))
        smaller = capacities._replace(limit=np.maximum(capacities.limit - margin, 0.0))
        if capacities.floor is not None:
            smaller = smaller._replace(floor=capacities.floor + floor_margin)
        posed = replace(problem, capacities=smaller)
        if problem.penalty is not None:
            posed = replace(posed, penalty=problem.penalty * np.where(pinned < 0, 1, _PINNED_FINE))
        again = transported(posed, sites, pairs, found.price)
        if again is None or again.overload:
            break
        found = Allocation(problem, sites, again.flows, again.price)
    return found
