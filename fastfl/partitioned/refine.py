"""Passes that measure a solution on all points, and suggest a better one."""

from typing import NamedTuple

import numpy as np

from fastfl.kernels.select import shortlist
from fastfl.partitioned.passes import Block
from fastfl.partitioned.sketch import Sketch
from fastfl.runtime.arrays import Array, Floats, Ints

_SPHERES = ("great_circle", "haversine")


class Survey(NamedTuple):
    """The service cost of some sites; and per target, a step towards its clients' centre."""

    cost: float
    pull: Array  # the weighted sum of the clients' positions, with the weights in a last column
    closest: Sketch  # the client nearest to each target,
    apart: Floats  # and its distance, infinite if there is none


def survey(block: Block, sites: Floats, targets: Floats) -> Survey:
    """The cost of `sites`, and a step of Weiszfeld's (for k-means, Lloyd's) iteration on `targets`."""
    costs = block.space.between(block.points, targets)
    count = len(targets)
    owner, near = costs.nearest()[:2]
    paid = (
        near
        if np.array_equal(sites, targets)
        else block.space.between(block.points, sites).nearest().near
    )
    force = block.weights
    if not block.space.squared and block.space.metric not in ("cosine", "sqeuclidean"):
        force = np.divide(force, near, out=np.zeros(len(near)), where=near > 0)
    by_direction = block.space.metric in (*_SPHERES, "cosine")
    points = block.space.embedded(block.points) if by_direction else block.points
    axes = [*points.T, 1.0]
    pull = np.column_stack([np.bincount(owner, force * axis, count) for axis in axes])
    best = shortlist(-near, owner, count, [0])
    at = np.zeros(count, np.int64)
    apart = np.full(count, np.inf)
    at[owner[best]] = best
    apart[owner[best]] = near[best]
    closest = Sketch(block.first + at, block.points[at], block.weights[at])
    return Survey(float((block.weights * paid).sum()), pull, closest, apart)


def merge_surveys(*parts: Survey) -> Survey:
    """The survey of the union."""
    apart = np.stack([part.apart for part in parts])
    pick = apart.argmin(axis=0), np.arange(apart.shape[1])
    closest = Sketch(
        *(np.stack(field)[pick] for field in zip(*(p.closest for p in parts), strict=True))
    )
    return Survey(
        sum(p.cost for p in parts), np.sum([p.pull for p in parts], axis=0), closest, apart[pick]
    )


def moved(targets: Floats, pull: Floats, metric: str, free: Ints) -> Floats:
    """`targets`, with the `free` ones at the centres that `pull` gives."""
    free = free[(pull[free, -1] > 0) & pull[free, :-1].any(axis=1)]
    centres = pull[free, :-1] / pull[free, -1:]
    out = targets.copy()
    if metric in _SPHERES:
        x, y, z = centres.T
        centres = np.column_stack([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)])
        centres = np.degrees(centres) if metric == "great_circle" else centres
    out[free] = centres[:, : targets.shape[1]]
    return out


class Worst(NamedTuple):
    """The worst-served client of each facility: which facility, what it pays, and who it is."""

    owner: Ints
    paid: Floats
    clients: Sketch

    def best_of(self) -> "Worst":
        """Only the worst for each facility."""
        at = shortlist(self.paid, self.owner, int(self.owner.max()) + 1, [0])
        return Worst(self.owner[at], self.paid[at], self.clients.take(at))


def worst(block: Block, sites: Floats) -> Worst:
    """The worst-served clients of a partition."""
    owner, near = block.space.between(block.points, sites).nearest()[:2]
    clients = Sketch(block.first + np.arange(len(near)), block.points, block.weights)
    return Worst(owner, block.weights * near, clients).best_of()


def merge_worst(*parts: Worst) -> Worst:
    """The worst-served clients of the union."""
    owner, paid, clients = zip(*parts, strict=True)
    everyone = Sketch(*map(np.concatenate, zip(*clients, strict=True)))
    return Worst(np.concatenate(owner), np.concatenate(paid), everyone).best_of()


def assignment(block: Block, sites: Floats, names: Ints) -> Ints:
    """Each client's nearest site."""
    return names[block.space.between(block.points, sites).nearest().first]


def distances(block: Block, sites: Floats) -> Floats:
    """Each client's distance to its nearest site."""
    return block.space._replace(squared=False).between(block.points, sites).nearest().near
