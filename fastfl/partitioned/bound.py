"""Bounds over all partitions. A client's dual is its weight times the level of its nearest cell."""

from typing import Any, NamedTuple

import numpy as np

from fastfl.bounds.certificate import ROUNDING, lagrangian, least_shared
from fastfl.costs.metrics import drawn_in, formula
from fastfl.model.permitted import Permitted
from fastfl.partitioned.passes import Block, Partitions
from fastfl.partitioned.sketch import Sketch
from fastfl.runtime.arrays import Floats, Ints

_MARGIN = 1e-9  # the share by which a sum over many partitions is distrusted


class Proof(NamedTuple):
    """A bound, and the lazy dual that proves it."""

    lower: float
    dual: Any


class Sums(NamedTuple):
    """The sum of a dual; at least that of `rho` over the fixed sites; and at least any site's `rho`."""

    dual: float
    forced: float
    most: float


def _levelled(block: Block, cells: Floats, level: Floats) -> Floats:
    return block.weights * level[block.space.between(block.points, cells).nearest().first]


def _surplus(block: Block, u: Floats, sites: Floats) -> Floats:
    order = block.space.tree_order(block.points)
    return block.space.between(block.points[order], sites).surplus(block.weights[order], u[order])


def _dual_sums(block: Block, cells: Floats, level: Floats, sites: Floats) -> Floats:
    u = _levelled(block, cells, level)
    return np.append(_surplus(block, u, sites), u.sum())


def total(*parts: Floats) -> Floats:
    """The merge of sums."""
    return np.sum(parts, axis=0)


def with_sites(
    parts: Partitions,
    cells: Floats,
    level: Floats,
    sites: Floats,
    opening: Floats,
    permitted: Permitted,
) -> Proof:
    """With the sites in memory, `rho` is a map and a sum, and the bound is the certificate's own."""
    sums = parts.reduce(_dual_sums, total, cells, level, sites)
    lower = lagrangian(float(sums[-1]), sums[:-1], opening, permitted)
    trivial = float(opening[permitted.fixed].sum()) * (1 - ROUNDING)
    if lower <= trivial:
        lower = trivial
        level = np.zeros_like(level)
    return Proof(lower, parts.lazy(_levelled, np.float64, cells, level))


def _net_sums(
    block: Block, cells: Floats, level: Floats, net: Floats
) -> tuple[Floats, Floats, float]:
    owner = block.space.between(block.points, cells).nearest().first
    radius = float(block.space.between(block.points, net).nearest().near.max())
    rho = _surplus(block, block.weights * level[owner], net)
    return rho, np.bincount(owner, block.weights, len(cells)).astype(np.float64), radius


def _merge_net(*parts: tuple[Floats, Floats, float]) -> tuple[Floats, Floats, float]:
    rho, demand, radius = zip(*parts, strict=True)
    return total(*rho), total(*demand), max(radius)


def without_sites(
    parts: Partitions,
    cells: Floats,
    level: Floats,
    net: Sketch,
    opening: float,
    fixed: Ints,
    k: int,
) -> Proof:
    """Every client is a site, so `rho` is summed on a `net` of them that includes the fixed ones.

    Each site lies within some radius of the net. Once the levels are drawn in by that radius, it earns
    no more than its neighbour in the net did before, and so no more than the most that any did.
    """
    level = np.maximum(level, 0.0)
    rho, demand, radius = parts.reduce(_net_sums, _merge_net, cells, level, net.points)
    level = drawn_in(formula(*parts.space), level, radius)
    forced = float(rho[np.isin(net.rows, fixed)].sum())
    sums = Sums(float(demand @ level), forced, float(rho.max()))
    lower, scale = from_greatest(sums, opening, len(fixed), k)
    return Proof(lower, parts.lazy(_levelled, np.float64, cells, level * scale))


def from_greatest(sums: Sums, opening: float, fixed: int, k: int) -> tuple[float, float]:
    """A bound where every client is a site, of which so many are `fixed`; and the dual's scale."""
    most = sums.most * (1 + _MARGIN)
    # Scaling the dual down scales rho down by at least as much.
    scale = 1.0 if k or most <= opening else opening / most
    gained = scale * (sums.dual * (1 - _MARGIN) - sums.forced * (1 + _MARGIN))
    if k > fixed:
        gained -= (k - fixed) * most
    if not gained > 0:
        gained = scale = 0.0
    return gained + opening * fixed * (1 - ROUNDING), scale


def _marked(block: Block, rows: Ints, u: Floats) -> Floats:
    out = np.zeros(len(block.points))
    here = (rows >= block.first) & (rows < block.first + len(block.points))
    out[rows[here] - block.first] = u[here]
    return out


def with_extras(block: Block, sketch: Sketch, level: Floats, extra: Floats) -> Floats:
    """The dual of these levels, in which the summary's own rows have an `extra` too."""
    return _levelled(block, sketch.points, level) + _marked(block, sketch.rows, extra)


def packing(parts: Partitions, rows: Ints, u: Floats, lower: float) -> Proof:
    """A k-center certificate on some clients holds for all of them."""
    return Proof(lower, parts.lazy(_marked, np.float64, rows, u))


def _shared(block: Block, clients: Sketch, fixed: Ints, ceiling: float) -> float:
    m = len(block.points)
    costs = block.space.between(clients.points, block.points)
    is_fixed = np.isin(block.first + np.arange(m), fixed)
    return float(least_shared(costs, clients.weights, is_fixed, ceiling) * (1 - costs.rounding))


def _least(*values: float) -> float:
    return min(values)


def far_apart(parts: Partitions, clients: Sketch, fixed: Ints, k: int, ceiling: float) -> Proof:
    """The k-center bound of more `clients` than there are free sites, when every point is a site."""
    if len(clients.rows) <= k - len(fixed) or ceiling == 0:
        return packing(parts, clients.rows, np.zeros(len(clients.rows)), 0.0)
    lower = parts.reduce(_shared, _least, clients, fixed, ceiling)
    return packing(parts, clients.rows, np.ones(len(clients.rows)), lower)
