"""What a junction is called: the streets that meet there."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastfl.roads.arcs import Arcs
from fastfl.runtime.arrays import Floats, Ints

_MOST_STREETS = 2  # in one name, which is enough to find a junction by


class StreetNames(NamedTuple):
    """Sorted pairs of a `node` and a `street` that it lies on, which is a place in `names`."""

    node: Ints
    street: Ints
    names: list[str]

    @classmethod
    def along(
        cls, arcs: Arcs, nodes: int, roads: Ints, names: Sequence[str]
    ) -> "StreetNames | None":
        """For the first `nodes` vertices. Each arc lies on one of the `roads`, whose name may be ""."""
        distinct = sorted(set(names) - {""})
        place = {name: at for at, name in enumerate(distinct)}
        street = np.tile(np.array([place.get(name, -1) for name in names], np.int64)[roads], 2)
        ends = np.append(arcs.tail, arcs.head)
        pairs = np.unique((ends * len(distinct) + street)[(street >= 0) & (ends < nodes)])
        return cls(*np.divmod(pairs, len(distinct)), distinct) if len(pairs) else None

    def at(self, nodes: Ints, xy: Floats | None) -> list[str]:
        """Such as "Mill Road & High Street". A node on no named street is near one, or else is ""."""
        named = nodes.copy()
        is_nameless = ~np.isin(nodes, self.node)
        if xy is not None and is_nameless.any():
            from scipy.spatial import KDTree

            nearest = KDTree(xy[self.node]).query(xy[nodes[is_nameless]])[1]
            named[is_nameless] = self.node[nearest]
        starts = np.searchsorted(self.node, named)
        stops = np.minimum(np.searchsorted(self.node, named, "right"), starts + _MOST_STREETS)
        streets = [self.names[street] for street in self.street.tolist()]
        called = [
            " & ".join(streets[start:stop]) for start, stop in zip(starts, stops, strict=True)
        ]
        return [
            f"near {name}" if name and is_near else name
            for name, is_near in zip(called, is_nameless, strict=True)
        ]
