"""Column sums over all pairs, with no lists: dual sums and the price of every swap.

A task owns a tile of sites and adds the clients to it in a fixed order, element-wise along the tile.
"""

from typing import Any, NamedTuple

import numpy as np

from fastfl.arrays import Array, Floats, Ints
from fastfl.kernels.jit import by_source, helper, kernel, parallel
from fastfl.kernels.lists import Lists, row_of
from fastfl.kernels.metrics import Metric, raw_limit
from fastfl.kernels.sources import Cloud, Grid, grid_segment, row_segment
from fastfl.kernels.tree import LEAF, after, box_gap

# A lane's room: two rows of sums, the best home's sum, four clients' distances, and their terms.
_MOST, _READ, _TERMS, ROOM_ROWS = 2, 3, 7, 10


class Clients(NamedTuple):
    """The clients of a sweep in visiting order, those of one facility together.

    Costs are weighted. With `far` empty only the dual sums of `near` are wanted.
    """

    row: Ints
    weight: Floats
    near: Floats
    far: Floats
    facility: Ints
    loss: Floats  # per facility: what closing it costs


class Prices(NamedTuple):
    """What a sweep finds for each site."""

    gain: Floats  # the saving from opening it; starts at 0
    relief: Floats  # the best change from then closing a facility that it relieves; starts at -inf
    home: Ints  # the facility that it relieves most; starts at 0


class Reach(NamedTuple):
    """For points: boxes over the clients, and the raw distance that matters per client and node."""

    boxes: Floats
    client: Floats
    node: Floats


@kernel
def fill_reach(metric: Metric, radius: Floats, reach: Reach) -> None:
    """Set the raw limits from the clients' radii. `reach.node` starts at -1."""
    leaves = len(reach.node) // 2
    for at in range(len(radius)):
        reach.client[at] = raw_limit(metric, radius[at])
        reach.node[leaves + at // LEAF] = max(reach.node[leaves + at // LEAF], reach.client[at])
    for v in range(leaves - 1, 0, -1):
        reach.node[v] = max(reach.node[2 * v], reach.node[2 * v + 1])


@helper
def _all_clients(grid: Grid, rows: Ints, reach: Reach, first: int, span: int, out: Ints) -> int:
    for at in range(len(rows)):
        out[at] = at
    return len(rows)


@helper
def _near_clients(cloud: Cloud, rows: Ints, reach: Reach, first: int, span: int, out: Ints) -> int:
    tile = cloud.boxes[max(1, (len(cloud.boxes) // 2 * LEAF + first) // span)]
    leaves, norm, node, count = len(reach.node) // 2, cloud.metric.norm, 1, 0
    while node:
        if box_gap(norm, tile[0], tile[1], reach.boxes[node]) <= reach.node[node]:
            if node < leaves:
                node *= 2
                continue
            for at in range((node - leaves) * LEAF, min((node - leaves + 1) * LEAF, len(rows))):
                point = cloud.points[rows[at]]
                out[count] = at
                count += box_gap(norm, point, point, tile) <= reach.client[at]
        node = after(node, 1)
    return count


@helper
def _add_four(
    a: Array, b: Array, c: Array, d: Array, terms: Floats, swaps: bool, sums: Floats
) -> None:
    """Add four clients' savings to `sums`, which so is loaded and stored once for four rows."""
    w, x, y, z = terms[0, 0], terms[0, 1], terms[0, 2], terms[0, 3]
    p, q, r, s = terms[1, 0], terms[1, 1], terms[1, 2], terms[1, 3]
    near, far = sums[0], sums[1]
    if not swaps:
        for e in range(len(a)):
            two = max(p - w * a[e], 0.0) + max(q - x * b[e], 0.0)
            near[e] += two + (max(r - y * c[e], 0.0) + max(s - z * d[e], 0.0))
        return
    t, u, v, o = terms[2, 0], terms[2, 1], terms[2, 2], terms[2, 3]
    saved, spared = (p + q) + (r + s), (t + u) + (v + o)
    for e in range(len(a)):
        f, g, h, i = w * a[e], x * b[e], y * c[e], z * d[e]
        near[e] += saved - ((min(f, p) + min(g, q)) + (min(h, r) + min(i, s)))
        far[e] += spared - ((min(f, t) + min(g, u)) + (min(h, v) + min(i, o)))


@helper
def _add_read(room: Floats, width: int, swaps: bool) -> None:
    _add_four(
        room[_READ][:width],
        room[_READ + 1],
        room[_READ + 2],
        room[_READ + 3],
        room[_TERMS:],
        swaps,
        room,
    )


@helper
def _add_grid(grid: Grid, rows: Ints, first: int, width: int, swaps: bool, room: Floats) -> None:
    if grid.contiguous and not grid.squared:
        flat, at = grid.flat[first:], grid.row_at
        a, b, c, d = (
            flat[at[rows[0]] :],
            flat[at[rows[1]] :],
            flat[at[rows[2]] :],
            flat[at[rows[3]] :],
        )
        _add_four(a[:width], b, c, d, room[_TERMS:], swaps, room)
        return
    for slot in range(4):
        grid_segment(grid, rows[slot], first, room[_READ + slot][:width])
    _add_read(room, width, swaps)


@helper
def _add_cloud(cloud: Cloud, rows: Ints, first: int, width: int, swaps: bool, room: Floats) -> None:
    for slot in range(4):
        row_segment(cloud, rows[slot], first, room[_READ + slot][:width])
    _add_read(room, width, swaps)


_clients_near = by_source({Grid: _all_clients, Cloud: _near_clients})
_add = by_source({Grid: _add_grid, Cloud: _add_cloud})


@helper
def _close_facility(r: int, loss: float, first: int, width: int, room: Floats, out: Prices) -> None:
    """Fold the sums over one facility's clients into the prices, and clear them."""
    gain, relief, home = out.gain[first:], out.relief[first:], out.home[first:]
    near, far, most = room[0], room[1], room[_MOST]
    for e in range(width):
        home[e], most[e] = r if far[e] > most[e] else home[e], max(far[e], most[e])
    for e in range(width):
        gain[e], relief[e] = gain[e] + near[e], max(far[e] - near[e] - loss, relief[e])
        near[e] = far[e] = 0.0


@parallel
def sweep_tiles(
    lo: int,
    hi: int,
    lane: int,
    source: Any,
    span: int,
    clients: Clients,
    reach: Reach,
    visits: Ints,
    room: Floats,
    out: Prices,
) -> None:
    """Price the sites of each tile of `span` positions. `room` starts at zero."""
    visit, rows, mine, swaps = visits[lane][4:], visits[lane], room[lane], len(clients.far) > 0
    terms = mine[_TERMS:]
    for first in range(lo * span, hi * span, span):
        width, step = min(span, len(out.gain) - first), 0
        count = _clients_near(source, clients.row, reach, first, span, visit)
        for e in range(width):
            mine[_MOST, e] = 0.0
        while step < count:
            r = clients.facility[visit[step]]
            for slot in range(4):
                if step < count and clients.facility[visit[step]] == r:
                    at, step = visit[step], step + 1
                    rows[slot], terms[0, slot] = clients.row[at], clients.weight[at]
                    terms[1, slot], terms[2, slot] = (
                        clients.near[at],
                        clients.far[at] if swaps else 0.0,
                    )
                else:  # a client that adds nothing
                    rows[slot], terms[0, slot], terms[1, slot], terms[2, slot] = (
                        rows[0],
                        1.0,
                        0.0,
                        0.0,
                    )
            _add(source, rows, first, width, swaps, mine)
            if step == count or clients.facility[visit[step]] != r:
                _close_facility(r, clients.loss[r], first, width, mine, out)


@parallel
def sparse_surplus(
    lo: int, hi: int, lane: int, columns: Lists, weight: Floats, u: Floats, out: Floats
) -> None:
    """The dual sums of a sparse matrix."""
    for i in range(lo, hi):
        (clients, distance), total = row_of(columns, i), 0.0
        for e in range(len(clients)):
            total += max(u[clients[e]] - weight[clients[e]] * distance[e], 0.0)
        out[i] = total


NO_REACH = Reach(np.empty((0, 2, 3)), np.empty(0), np.empty(0))
