"""Identical rows among points."""

from typing import NamedTuple

import numpy as np

from fastfl.runtime.arrays import Floats, Ints

_MOSTLY_DISTINCT = 0.8  # the share of rows above which merging the rest saves too little
_HASHED_AXES = 24  # spread over the columns; rows that agree in these are then compared whole


class Twins(NamedTuple):
    """The first `rows` of each kind, in order, and each row's kind. Both are None if few rows repeat."""

    rows: Ints | None = None
    kind: Ints | None = None

    @classmethod
    def of(cls, points: Floats) -> "Twins":
        """The twins among these points. A rare clash of hashes only leaves some unmerged."""
        bits = points[:, :: 1 + points.shape[1] // _HASHED_AXES].view(np.uint64)
        odd = (
            np.random.default_rng(0).integers(1 << 63, size=bits.shape[1], dtype=np.uint64) * 2 + 1
        )
        keys = (bits ^ (bits >> np.uint64(32))) @ odd
        if np.count_nonzero(np.diff(np.sort(keys))) > _MOSTLY_DISTINCT * len(keys):
            return cls()
        _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
        leader = first[inverse]
        leader = np.where((points == points[leader]).all(axis=1), leader, np.arange(len(keys)))
        return cls(*np.unique(leader, return_inverse=True))

    @property
    def share(self) -> float:
        """The share of the rows that is left."""
        return 1.0 if self.rows is None or self.kind is None else len(self.rows) / len(self.kind)

    def merged(self, join: np.ufunc, values: Floats) -> Floats:
        """One of these `values`, which are not negative, for each kind."""
        if self.rows is None or self.kind is None:
            return values
        out = np.zeros(len(self.rows))
        join.at(out, self.kind, values)
        return out

    def among(self, wanted: Ints | None) -> tuple[Ints | None, Ints | slice]:
        """The kinds of the `wanted` rows (None for all), and where each of those stands among them."""
        if self.kind is None:
            return wanted, slice(None)
        if wanted is None:
            return None, self.kind
        kinds, back = np.unique(self.kind[wanted], return_inverse=True)
        return kinds, back
