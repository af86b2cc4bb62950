"""Passes that measure a solution on all points, and suggest a better one."""

from typing import NamedTuple

import numpy as np

from fastfl.costs.metrics import GREAT_CIRCLES, SPHERICAL
from fastfl.kernels.select import shortlist
from fastfl.partitioned.passes import Block
from fastfl.partitioned.service import FULL, Service
from fastfl.partitioned.sketch import Sketch
from fastfl.runtime.arrays import Array, Floats, Ints


class Survey(NamedTuple):
    """The service cost of some sites; and per target, a step towards its clients' centre."""

    cost: float
    pull: Array  # the weighted sum of the clients' positions, with the weights in a last column
    closest: Sketch  # the client nearest to each target,
    apart: Floats  # and its distance, infinite if there is none
    loads: Floats  # of the sites


def survey(block: Block, sites: Floats, targets: Floats, service: Service) -> Survey:
    """The cost of `sites`, and a step of Weiszfeld's (for k-means, Lloyd's) iteration on `targets`."""
    costs = block.space.between(block.points, targets)
    count = len(targets)
    owner, near = costs.nearest()[:2]
    own = (owner, near)
    if not np.array_equal(sites, targets):
        own = block.space.between(block.points, sites).nearest()[:2]
    force = block.weights * service.is_served(near)
    if not block.space.squared and block.space.metric not in ("cosine", "sqeuclidean"):
        force = np.divide(force, near, out=np.zeros(len(near)), where=near > 0)
    by_direction = block.space.metric in (*SPHERICAL, "cosine")
    points = block.space.embedded(block.points) if by_direction else block.points
    axes = [*points.T, 1.0]
    pull = np.column_stack([np.bincount(owner, force * axis, count) for axis in axes])
    best = shortlist(-near, owner, count, [0])
    at = np.zeros(count, np.int64)
    apart = np.full(count, np.inf)
    at[owner[best]] = best
    apart[owner[best]] = near[best]
    closest = Sketch(block.first + at, block.points[at], block.weights[at])
    cost = float(service.paid(block, own[1]).sum())
    return Survey(cost, pull, closest, apart, service.loads(block, *own, count))


def merge_surveys(*parts: Survey) -> Survey:
    """The survey of the union."""
    apart = np.stack([part.apart for part in parts])
    pick = apart.argmin(axis=0), np.arange(apart.shape[1])
    closest = Sketch(
        *(np.stack(field)[pick] for field in zip(*(p.closest for p in parts), strict=True))
    )
    pull = np.sum([part.pull for part in parts], axis=0)
    loads = np.sum([part.loads for part in parts], axis=0)
    return Survey(sum(part.cost for part in parts), pull, closest, apart[pick], loads)


def moved(targets: Floats, pull: Floats, metric: str, free: Ints) -> Floats:
    """`targets`, with the `free` ones at the centres that `pull` gives."""
    free = free[(pull[free, -1] > 0) & pull[free, :-1].any(axis=1)]
    centres = pull[free, :-1] / pull[free, -1:]
    out = targets.copy()
    if metric in SPHERICAL:
        x, y, z = centres.T
        centres = np.column_stack([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)])
        centres = np.degrees(centres) if metric in GREAT_CIRCLES else centres
    out[free] = centres[:, : targets.shape[1]]
    return out


class Worst(NamedTuple):
    """The worst-served client of each facility: which facility, what it pays, and who it is."""

    owner: Ints
    paid: Floats
    clients: Sketch
    loads: Floats

    def best_of(self) -> "Worst":
        """Only the worst for each facility."""
        at = shortlist(self.paid, self.owner, int(self.owner.max()) + 1, [0])
        return Worst(self.owner[at], self.paid[at], self.clients.take(at), self.loads)


def worst(block: Block, sites: Floats) -> Worst:
    """The worst-served clients of a partition."""
    owner, near = block.space.between(block.points, sites).nearest()[:2]
    clients = Sketch(block.first + np.arange(len(near)), block.points, block.weights)
    return Worst(
        owner, block.weights * near, clients, FULL.loads(block, owner, near, len(sites))
    ).best_of()


def merge_worst(*parts: Worst) -> Worst:
    """The worst-served clients of the union."""
    owner, paid, clients, loads = zip(*parts, strict=True)
    everyone = Sketch(*map(np.concatenate, zip(*clients, strict=True)))
    return Worst(
        np.concatenate(owner), np.concatenate(paid), everyone, np.sum(loads, axis=0)
    ).best_of()


def assignment(block: Block, sites: Floats, names: Ints, service: Service = FULL) -> Ints:
    """Each client's nearest site, or -1."""
    if len(sites) == 0:
        return np.full(len(block.points), -1)
    found = block.space.between(block.points, sites).nearest()
    return np.where(service.is_served(found.near), names[found.first], -1)


def distances(block: Block, sites: Floats, service: Service = FULL) -> Floats:
    """Each client's distance to that site, or infinity."""
    if len(sites) == 0:
        return np.full(len(block.points), np.inf)
    near = block.space.between(block.points, sites).nearest().near
    plain = np.sqrt(near) if block.space.squared else near
    return np.where(service.is_served(near), np.minimum(plain, service.stated), np.inf)
