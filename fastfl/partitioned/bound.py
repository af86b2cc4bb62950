"""Bounds over all partitions. A client's dual is its weight times the level of its nearest cell."""

from typing import Any, NamedTuple

import numpy as np

from fastfl.algorithms.certificate import lagrangian
from fastfl.algorithms.k_center import weighted_pairs
from fastfl.arrays import Floats, Ints, Mask
from fastfl.costs.points import Points
from fastfl.kernels.farthest import least_shared_cost
from fastfl.kernels.metrics import PLAIN, ROOT, SQUARES, Metric, finish_all
from fastfl.partitioned.passes import Block, Partitions
from fastfl.partitioned.sketch import Sketch
from fastfl.problem import Problem


class Proof(NamedTuple):
    """A bound, and the lazy dual that proves it."""

    lower: float
    dual: Any


def _levelled(block: Block, cells: Floats, level: Floats) -> Floats:
    return block.weights * level[block.space.between(block.points, cells).nearest().first]


def _dual_sums(block: Block, cells: Floats, level: Floats, sites: Floats) -> Floats:
    u = _levelled(block, cells, level)
    order = block.space.between(block.points, block.points).sites.index[2]
    rho = block.space.between(block.points[order], sites).surplus(block.weights[order], u[order])
    return np.append(rho, u.sum())


def _total(*parts: Floats) -> Floats:
    return np.sum(parts, axis=0)


def with_sites(
    parts: Partitions,
    cells: Floats,
    level: Floats,
    sites: Floats,
    opening: Floats,
    fixed: Mask,
    k: int,
) -> Proof:
    """With the sites in memory, `rho` is a map and a sum, and the bound is the certificate's own."""
    sums = parts.reduce(_dual_sums, _total, cells, level, sites)
    lower = lagrangian(float(sums[-1]), sums[:-1], opening, fixed, k)
    if lower <= (trivial := float(opening[fixed].sum()) * (1 - 1e-13)):
        lower, level = trivial, 0 * level
    return Proof(lower, parts.lazy(_levelled, np.float64, cells, level))


def _straight(points: Points) -> Points:
    """The true metric that the distances are a rising function of."""
    norm = points.metric.norm
    return type(points)(
        points.clients,
        points.sites,
        Metric(norm, ROOT if norm == SQUARES else PLAIN, 1.0, False),
        0.0,
    )


def _measure_cells(block: Block, cells: Floats) -> Floats:
    owner, near = _straight(block.space.between(block.points, cells)).nearest()[:2]
    radius = np.zeros(len(cells))
    np.maximum.at(radius, owner, near)
    return np.stack([np.bincount(owner, block.weights, len(cells)), radius])


def _merge_cells(*parts: Floats) -> Floats:
    return np.stack([np.sum(parts, axis=0)[0], np.max(parts, axis=0)[1]])


def without_sites(parts: Partitions, cells: Floats, reach: Floats, opening: float, k: int) -> Proof:
    """Every client is a site, so `rho` is bounded cell by cell, by the triangle inequality.

    No two points are nearer than their cells' centres less both radii. Levels start at `reach`;
    those of the clients of cells that earn too much are lowered, and the rest raised.
    """
    demand, radius = parts.reduce(_measure_cells, _merge_cells, cells)
    costs = parts.space.between(cells, cells)
    least = np.maximum(_straight(costs).matrix() * (1 - 1e-9) - radius[:, None] - radius, 0.0)
    least = least**2 if costs.metric.norm == SQUARES else least
    finish_all(costs.metric, least.reshape(-1))
    level, best = reach, (0.0, 0 * reach)
    for _ in range(40):
        share = np.maximum(level[:, None] - least, 0.0)
        rho, total = demand @ share, float(demand @ level)
        # Scaling the levels down scales rho down by at least as much.
        scale = 1.0 if k or rho.max() <= opening else opening / rho.max() * (1 - 1e-9)
        if (value := scale * total * (1 - 1e-9) - k * float(rho.max()) * (1 + 1e-9)) > best[0]:
            best = (value, scale * level)
        if not rho.any():
            break
        goal = 0.5 * total / k if k else opening
        level = (
            level
            * np.clip(
                goal / np.maximum(share @ rho / np.maximum(share.sum(1), 1e-300), 1e-300), 0.3, 3
            )
            ** 0.3
        )
    return Proof(best[0], parts.lazy(_levelled, np.float64, cells, best[1]))


def _marked(block: Block, rows: Ints, u: Floats) -> Floats:
    out, here = (
        np.zeros(len(block.points)),
        (rows >= block.first) & (rows < block.first + len(block.points)),
    )
    out[rows[here] - block.first] = u[here]
    return out


def packing(parts: Partitions, rows: Ints, u: Floats, lower: float) -> Proof:
    """A k-center certificate on some clients holds for all of them."""
    return Proof(lower, parts.lazy(_marked, np.float64, rows, u))


def _shared(block: Block, clients: Sketch, fixed: Ints, ceiling: float) -> float:
    m, costs = len(block.points), block.space.between(clients.points, block.points)
    is_fixed = np.isin(block.first + np.arange(m), fixed)
    problem = Problem(costs, clients.weights, np.zeros(m), is_fixed, 1, minimax=True)
    pairs = weighted_pairs(problem, np.arange(costs.n), None, ceiling).source
    shared = least_shared_cost(pairs, np.ones(costs.n), np.where(is_fixed, 0.0, np.inf))
    return float(min(shared, ceiling) * (1 - costs.rounding))


def _least(*values: float) -> float:
    return min(values)


def far_apart(parts: Partitions, clients: Sketch, fixed: Ints, k: int, ceiling: float) -> Proof:
    """The k-center bound of more `clients` than there are free sites, when every point is a site."""
    if len(clients.rows) <= k - len(fixed) or ceiling == 0:
        return packing(parts, clients.rows, np.zeros(len(clients.rows)), 0.0)
    lower = parts.reduce(_shared, _least, clients, fixed, ceiling)
    return packing(parts, clients.rows, np.ones(len(clients.rows)), lower)
