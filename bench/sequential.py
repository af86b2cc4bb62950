"""The sequential algorithms that the paper parallelises, for comparison.

Both sort each site's clients once and keep the sites in a heap by price. Prices only rise, so an old
one is a lower bound, and a site is priced again only when it comes to the top.
"""

import heapq

import numba
import numpy as np

from fastfl.runtime.arrays import Array, Floats, Ints, Mask


@numba.njit(cache=True)
def _price(cost: Array, order: Ints, done: Mask, paid: Floats, opening: float) -> float:
    """The level at which the remaining clients, and what the others have `paid`, cover `opening`."""
    for j in order:
        if cost[j] >= paid[-1]:
            break
        opening -= max(paid[j] - cost[j], 0.0)
    total, count, price = max(opening, 0.0), 0, np.inf
    for j in order:
        if cost[j] >= price:
            break
        if not done[j]:
            total, count = total + cost[j], count + 1
            price = total / count
    return price


@numba.njit(cache=True)
def _ascend(costs: Array, order: Ints, opening: Floats, keep_paying: bool) -> tuple[Floats, Floats]:
    """When each site opened (or -1), and each client's offer; the last offer is the greatest."""
    m, n = costs.shape
    done, offer, opened, left = np.zeros(n, np.bool_), np.zeros(n + 1), np.full(m, -1.0), n
    cursor, heap = np.zeros(m, np.int64), [(0.0, i) for i in range(m)]
    while left:
        _, i = heapq.heappop(heap)
        while cursor[i] < n - 1 and opened[i] >= 0 and done[order[i, cursor[i]]]:
            cursor[i] += 1
        near = order[i, cursor[i] :]
        price = (
            costs[i, near[0]] if opened[i] >= 0 else _price(costs[i], near, done, offer, opening[i])
        )
        if not heap or price <= heap[0][0]:
            opened[i] = price if opened[i] < 0 else opened[i]
            for j in near:
                if costs[i, j] > price:
                    break
                if not done[j]:
                    done[j], left = True, left - 1
                    offer[j] = offer[n] = price if keep_paying else 0.0
        heapq.heappush(heap, (price, i))
    return opened, offer[:n]


def _sorted(matrix: Array) -> tuple[Array, Ints]:
    by_site = np.ascontiguousarray(matrix.T)
    return by_site, np.argsort(by_site, axis=1)


def jain_greedy(matrix: Array, opening: Floats) -> Ints:
    """Jain, Mahdian, Markakis, Saberi and Vazirani's greedy: factor 1.861."""
    return np.flatnonzero(_ascend(*_sorted(matrix), opening, False)[0] >= 0)


def jain_vazirani(matrix: Array, opening: Floats) -> Ints:
    """Jain and Vazirani's primal-dual algorithm: factor 3."""
    by_site, order = _sorted(matrix)
    opened, offer = _ascend(by_site, order, opening, True)
    spent, chosen = np.zeros(len(offer), bool), []
    for site in np.argsort(opened, kind="stable")[np.count_nonzero(opened < 0) :]:
        payers = offer > by_site[site]
        if not (payers & spent).any():
            spent |= payers
            chosen.append(site)
    return np.array(chosen)
