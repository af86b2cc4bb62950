"""Column sums over all pairs, with no lists: dual sums and the price of every swap.

A task owns a tile of sites and adds the clients to it in a fixed order, element-wise along the tile.
"""

from typing import Any, NamedTuple

import numpy as np

from fastfl.kernels.charged_source import ChargedRows
from fastfl.kernels.hub_tiles import HubSweep, HubTile, lay_out_tile, tile_clients
from fastfl.kernels.lists import Lists, row_of
from fastfl.kernels.matrix_source import Matrix
from fastfl.kernels.metrics import Metric, raw_limit
from fastfl.kernels.point_source import PointTree, raw_segment
from fastfl.kernels.sources import row_segment
from fastfl.kernels.tree import LEAF, after, box_gap
from fastfl.runtime.arrays import Array, Floats, Ints
from fastfl.runtime.jit import by_source, helper, kernel, parallel
from fastfl.runtime.threads import run

# The rows of a lane's scratch: two of sums, the rival's sum, four clients' distances, and their terms.
_MOST = 2
_READ = 3
_TERMS = 7
SCRATCH_ROWS = 11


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
    reach: Floats = np.empty(0)  # if given, a pair that is not nearer is forbidden,
    flat: bool = False  # and whether one that is costs nothing

    @classmethod
    def of_dual(cls, rows: Ints, weights: Floats, u: Floats) -> "Clients":
        """These `rows`, for the sums of the dual `u`."""
        return cls(
            rows, weights[rows], u[rows], np.empty(0), np.zeros(len(rows), np.int64), np.zeros(1)
        )

    @property
    def radius(self) -> Floats:
        """The distance beyond which a site is nothing to each client."""
        radius = (self.far if len(self.far) else self.near) / self.weight
        if self.flat:
            return np.where(radius > 0, self.reach, 0.0)
        return np.minimum(radius, self.reach) if len(self.reach) else radius


class Prices(NamedTuple):
    """What a sweep finds for each site."""

    gain: Floats  # the saving from opening it; starts at 0
    closing: Floats  # the best change from then closing a facility that it relieves; starts at -inf
    rival: Ints  # the facility that it relieves most; starts at 0


class Reach(NamedTuple):
    """For points: boxes over the clients, and the raw distance that matters per client and node."""

    boxes: Floats
    client: Floats
    node: Floats


@parallel
def _fill_leaves(lo: int, hi: int, lane: int, metric: Metric, radius: Floats, reach: Reach) -> None:
    leaves = len(reach.node) // 2
    for leaf in range(lo, hi):
        most = -1.0
        for at in range(leaf * LEAF, min((leaf + 1) * LEAF, len(radius))):
            reach.client[at] = raw_limit(metric, radius[at])
            most = max(most, reach.client[at])
        reach.node[leaves + leaf] = most


@kernel
def _fill_branches(node: Floats) -> None:
    for v in range(len(node) // 2 - 1, 0, -1):
        node[v] = max(node[2 * v], node[2 * v + 1])


def reach_of(metric: Metric, radius: Floats, boxes: Floats) -> Reach:
    """For the clients under these `boxes`, which have these radii."""
    reach = Reach(boxes, np.empty(len(radius)), np.empty(len(boxes)))
    run(_fill_leaves, len(boxes) // 2, 4 * len(radius), metric, radius, reach)
    _fill_branches(reach.node)
    return reach


@helper
def _all_clients(source: Any, rows: Ints, reach: Reach, first: int, span: int, out: Ints) -> int:
    for at in range(len(rows)):
        out[at] = at
    return len(rows)


@helper
def near_clients(
    tree: PointTree, rows: Ints, reach: Reach, first: int, span: int, out: Ints
) -> int:
    tile = tree.boxes[max(1, (len(tree.boxes) // 2 * LEAF + first) // span)]
    leaves = len(reach.node) // 2
    norm = tree.metric.norm
    node = 1
    count = 0
    while node:
        if box_gap(norm, tile[0], tile[1], reach.boxes[node]) <= reach.node[node]:
            if node < leaves:
                node *= 2
                continue
            for at in range((node - leaves) * LEAF, min((node - leaves + 1) * LEAF, len(rows))):
                point = tree.points[rows[at]]
                out[count] = at
                count += box_gap(norm, point, point, tile) <= reach.client[at]
        node = after(node, 1)
    return count


@helper
def _four(row: Floats) -> tuple[float, float, float, float]:
    return row[0], row[1], row[2], row[3]


@helper
def _add_four(
    a: Array, b: Array, c: Array, d: Array, terms: Floats, swaps: bool, sums: Floats
) -> None:
    """Add four clients' savings to `sums`, which so is loaded and stored once for four rows."""
    w0, w1, w2, w3 = _four(terms[0])
    n0, n1, n2, n3 = _four(terms[1])
    near = sums[0]
    far = sums[1]
    if not swaps:
        for e in range(len(a)):
            two = max(n0 - w0 * a[e], 0.0) + max(n1 - w1 * b[e], 0.0)
            near[e] += two + (max(n2 - w2 * c[e], 0.0) + max(n3 - w3 * d[e], 0.0))
        return
    f0, f1, f2, f3 = _four(terms[2])
    all_near = (n0 + n1) + (n2 + n3)
    all_far = (f0 + f1) + (f2 + f3)
    for e in range(len(a)):
        c0 = w0 * a[e]
        c1 = w1 * b[e]
        c2 = w2 * c[e]
        c3 = w3 * d[e]
        near[e] += all_near - ((min(c0, n0) + min(c1, n1)) + (min(c2, n2) + min(c3, n3)))
        far[e] += all_far - ((min(c0, f0) + min(c1, f1)) + (min(c2, f2) + min(c3, f3)))


@helper
def _cut_off(distances: Floats, reach: float, flat: bool) -> None:
    scale = 0.0 if flat else 1.0
    for e in range(len(distances)):
        distances[e] = scale * distances[e] if distances[e] < reach else np.inf


@helper
def _add_read(
    source: Any, rows: Ints, first: int, width: int, clients: Clients, scratch: Floats
) -> None:
    read = scratch[_READ:]
    terms = scratch[_TERMS:]
    for slot in range(4):
        row_segment(source, rows[slot], first, read[slot][:width])
        if len(clients.reach):
            _cut_off(read[slot][:width], terms[3, slot], clients.flat)
    _add_four(read[0][:width], read[1], read[2], read[3], terms, len(clients.far) > 0, scratch)


@helper
def _add_in_place(
    matrix: Matrix, rows: Ints, first: int, width: int, clients: Clients, scratch: Floats
) -> None:
    if not matrix.contiguous or matrix.squared or len(clients.reach):
        _add_read(matrix, rows, first, width, clients, scratch)
        return
    flat = matrix.flat[first:]
    a = flat[matrix.row_at[rows[0]] :]
    b = flat[matrix.row_at[rows[1]] :]
    c = flat[matrix.row_at[rows[2]] :]
    d = flat[matrix.row_at[rows[3]] :]
    _add_four(a[:width], b, c, d, scratch[_TERMS:], len(clients.far) > 0, scratch)


@helper
def _as_it_is(source: Any, first: int, width: int, lane: int) -> Any:
    return source


@helper
def _charged_tile(source: ChargedRows, first: int, width: int, lane: int) -> ChargedRows:
    tile = _tile_of(source.base, first, width, lane)
    return ChargedRows(tile, source.rows, source.columns, source.placed, source.least)


@helper
def _charged_clients(
    tile: ChargedRows, rows: Ints, reach: Reach, first: int, span: int, out: Ints
) -> int:
    return _clients_near(tile.base, rows, reach, first, span, out)


_tile_of = by_source({HubSweep: lay_out_tile, ChargedRows: _charged_tile}, otherwise=_as_it_is)
_clients_near = by_source(
    {PointTree: near_clients, HubTile: tile_clients, ChargedRows: _charged_clients},
    otherwise=_all_clients,
)
_add = by_source({Matrix: _add_in_place}, otherwise=_add_read)


@helper
def _close_facility(
    r: int, loss: float, first: int, width: int, scratch: Floats, out: Prices
) -> None:
    """Fold the sums over one facility's clients into the prices, and clear them."""
    gain = out.gain[first:]
    closing = out.closing[first:]
    rival = out.rival[first:]
    near = scratch[0]
    far = scratch[1]
    most = scratch[_MOST]
    for e in range(width):
        rival[e] = r if far[e] > most[e] else rival[e]
        most[e] = max(far[e], most[e])
    for e in range(width):
        gain[e] = gain[e] + near[e]
        closing[e] = max(far[e] - near[e] - loss, closing[e])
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
    scratch: Floats,
    out: Prices,
) -> None:
    """Price the sites of each tile of `span` positions. `scratch` starts at zero."""
    visit = visits[lane][4:]
    rows = visits[lane]
    own = scratch[lane]
    swaps = len(clients.far) > 0
    terms = own[_TERMS:]
    for first in range(lo * span, hi * span, span):
        width = min(span, len(out.gain) - first)
        step = 0
        tile = _tile_of(source, first, width, lane)
        count = _clients_near(tile, clients.row, reach, first, span, visit)
        for e in range(width):
            own[_MOST, e] = 0.0
        while step < count:
            r = clients.facility[visit[step]]
            for slot in range(4):
                if step < count and clients.facility[visit[step]] == r:
                    at = visit[step]
                    step += 1
                    rows[slot] = clients.row[at]
                    terms[0, slot] = clients.weight[at]
                    terms[1, slot] = clients.near[at]
                    terms[2, slot] = clients.far[at] if swaps else 0.0
                    terms[3, slot] = clients.reach[at] if len(clients.reach) else 0.0
                else:  # a client that adds nothing
                    rows[slot] = rows[0]
                    terms[0, slot] = 1.0
                    terms[1, slot] = terms[2, slot] = 0.0
            _add(tile, rows, first, width, clients, own)
            if step == count or clients.facility[visit[step]] != r:
                _close_facility(r, clients.loss[r], first, width, own, out)


@parallel
def sparse_surplus(
    lo: int, hi: int, lane: int, columns: Lists, weight: Floats, u: Floats, out: Floats
) -> None:
    """The dual sums of a sparse matrix."""
    for i in range(lo, hi):
        (clients, distance) = row_of(columns, i)
        total = 0.0
        for e in range(len(clients)):
            total += max(u[clients[e]] - weight[clients[e]] * distance[e], 0.0)
        out[i] = total


NO_REACH = Reach(np.empty((0, 2, 3)), np.empty(0), np.empty(0))


@parallel
def cover_tiles(
    lo: int,
    hi: int,
    lane: int,
    tree: PointTree,
    rows: Ints,
    u: Floats,
    reach: Reach,
    visits: Ints,
    scratch: Floats,
    out: Floats,
) -> None:
    """Add the `u` of each of `rows` to every site in its reach. A row of `scratch` is a tile long."""
    span = scratch.shape[1]
    for first in range(lo * span, hi * span, span):
        sums = out[first : first + span]
        raw = scratch[lane][: len(sums)]
        for at in visits[lane][: near_clients(tree, rows, reach, first, span, visits[lane])]:
            raw_segment(tree, rows[at], first, raw)
            limit = reach.client[at]
            value = u[at]
            for e in range(len(sums)):
                sums[e] += value if raw[e] <= limit else 0.0
