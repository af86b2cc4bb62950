"""The nearest of many straight segments, for each of many points."""

import numpy as np

from fastfl.roads.arcs import Arcs
from fastfl.runtime.arrays import Floats, Ints

_FIRST_CANDIDATES = 8
_CHUNK = 1 << 20  # candidates that are measured at once


class SegmentIndex:
    """The `chosen` ones of the `segments` between the points `space`, in a tree of short pieces."""

    def __init__(self, space: Floats, segments: Arcs, chosen: Ints) -> None:
        from scipy.spatial import KDTree

        self.space = space
        self.segments = segments
        _, tail, head, length = segments
        self.longest = 2 * float(length[chosen].mean())
        pieces = np.ceil(length[chosen] / (self.longest or 1.0)).clip(1).astype(np.int64)
        self.owner = chosen.repeat(pieces)
        position = np.arange(len(self.owner)) - (pieces.cumsum() - pieces).repeat(pieces)
        along = (position + 0.5) / pieces.repeat(pieces)
        start = space[tail[self.owner]]
        self.tree = KDTree(start + along[:, None] * (space[head[self.owner]] - start))

    def projected(self, points: Floats, segment: Ints) -> tuple[Floats, Floats]:
        """How far along its `segment` the nearest spot to each point is, and where."""
        start = self.space[self.segments.tail[segment]]
        span = self.space[self.segments.head[segment]] - start
        squares = (span * span).sum(axis=-1)
        along = ((points - start) * span).sum(axis=-1) / np.where(squares > 0, squares, 1.0)
        along = along.clip(0, 1)
        return along, start + along[..., None] * span

    def nearest(self, points: Floats) -> Ints:
        """Each point's segment. More pieces are tried for as long as an untried one could be nearer."""
        owner = self.owner
        nearest = np.empty(len(points), np.int64)
        doubtful = np.arange(len(points))
        count = _FIRST_CANDIDATES
        while len(doubtful):
            count = min(count, len(owner))
            left = []
            for rows in np.array_split(doubtful, 1 + len(doubtful) * count // _CHUNK):
                reach, pieces = self.tree.query(points[rows], range(1, count + 1))
                feet = self.projected(points[rows, None], owner[pieces])[1]
                legs = np.linalg.norm(feet - points[rows, None], axis=-1)
                nearest[rows] = owner[pieces[np.arange(len(rows)), legs.argmin(axis=1)]]
                may_be_beaten = legs.min(axis=1) > reach[:, -1] - self.longest / 2
                left.append(rows[may_be_beaten & (count < len(owner))])
            doubtful = np.concatenate(left)
            count *= 4
        return nearest
