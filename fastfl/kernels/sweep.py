"""Column sums over all pairs, with no lists: dual sums and the price of every swap.

A task owns a tile of sites and adds the clients to it in a fixed order, element-wise along the tile.
"""

from typing import Any, NamedTuple

import numpy as np

from fastfl.arrays import Floats, Ints
from fastfl.kernels.jit import by_source, helper, kernel, parallel
from fastfl.kernels.lists import Lists, row_of
from fastfl.kernels.metrics import Metric, finish, raw_limit
from fastfl.kernels.sources import Cloud, Grid, grid_prefetch, grid_segment, raw_segment
from fastfl.kernels.tree import LEAF, after, box_gap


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
def _read_grid(grid: Grid, j: int, upcoming: int, first: int, out: Floats) -> None:
    grid_segment(grid, j, first, out)
    grid_prefetch(grid, upcoming, first, len(out))


@helper
def _read_cloud(cloud: Cloud, j: int, upcoming: int, first: int, out: Floats) -> None:
    raw_segment(cloud, j, first, out)
    finish(cloud.metric, out)


_clients_near = by_source({Grid: _all_clients, Cloud: _near_clients})
_read = by_source({Grid: _read_grid, Cloud: _read_cloud})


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
    visit, swaps = visits[lane], len(clients.far) > 0
    for first in range(lo * span, hi * span, span):
        saved, best, home = out.gain[first : first + span], out.relief[first:], out.home[first:]
        distance, extra, most = room[lane, 0][: len(saved)], room[lane, 1], room[lane, 2]
        for e in range(len(saved)):
            most[e] = 0.0
        count = _clients_near(source, clients.row, reach, first, span, visit)
        for step in range(count):
            at, upcoming = visit[step], visit[min(step + 1, count - 1)]
            _read(source, clients.row[at], clients.row[upcoming], first, distance)
            w, near = clients.weight[at], clients.near[at]
            if not swaps:
                for e in range(len(saved)):
                    saved[e] += max(near - w * distance[e], 0.0)
                continue
            far = clients.far[at]
            for e in range(len(saved)):
                cost = w * distance[e]
                saved[e] += max(near - cost, 0.0)
                extra[e] += max(far - max(cost, near), 0.0)
            if upcoming == at or clients.facility[upcoming] != clients.facility[at]:
                r = clients.facility[at]
                loss = clients.loss[r]
                for e in range(len(saved)):
                    home[e], most[e] = r if extra[e] > most[e] else home[e], max(extra[e], most[e])
                for e in range(len(saved)):
                    best[e], extra[e] = max(best[e], extra[e] - loss), 0.0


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
