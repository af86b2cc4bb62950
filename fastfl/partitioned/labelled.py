"""The partitions of a DataFrame: their numbers on the way in, and their labels on the way out."""

from typing import Any

import numpy as np

from fastfl.inputs.dask_frames import Ordered
from fastfl.partitioned import refine
from fastfl.partitioned.passes import ChangedInputError, Partitions
from fastfl.partitioned.service import FULL, Service
from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.extras import need
from fastfl.solution import Solution


def counted(part: Any, size: int) -> Any:
    """The partition, which must still have the size that it was counted at."""
    if len(part) != size:
        raise ChangedInputError
    return part


def values(part: Any, rows: slice, columns: slice | int) -> Floats:
    """Some of a partition's numbers."""
    return np.ascontiguousarray(part.iloc[rows, columns].to_numpy())


def _labels_at(part: Any, rows: slice, picked: Ints, _: Any) -> Any:
    return part.index[rows][picked]


def _united(*indexes: Any) -> Any:
    return indexes[0].append(list(indexes[1:]))


def _or_none(names: Any) -> Any:
    """The names and then None, which is what a client's -1 takes."""
    import pandas as pd

    return pd.Index([*names, None], object, tupleize_cols=False)


def _rows(
    part: Any,
    rows: slice,
    nearest: Ints,
    distances: Floats,
    names: Any,
    first: int | None,
    columns: list[Any],
) -> Any:
    """Rows with no lasting labels are numbered from `first`, and shown with their coordinates."""
    import pandas as pd

    results = {"facility": names.take(nearest), "distance": distances}
    if first is None:
        return pd.DataFrame(results, part.index[rows])
    frame = pd.DataFrame(results, pd.RangeIndex(first, first + len(nearest)))
    points = pd.DataFrame(values(part, rows, slice(len(columns))), frame.index, columns)
    return pd.concat([frame, points], axis=1)


class Table:
    """Makes `Solution.to_frame()`, under the input's own labels."""

    service = FULL  # for a pickle that has none

    def __init__(
        self,
        cuts: list[tuple[Any, slice]],
        rows: Ordered,
        columns: list[Any],
        parts: Partitions,
        found: Solution,
        own_sites: bool,
        service: Service,
    ) -> None:
        self.cuts = cuts
        self.rows = rows
        self.columns = columns
        self.parts = parts
        self.facilities = found.facilities
        self.places = np.array(found.stats["facility_points"])
        self.site_labels = found.site_labels
        self.own_sites = own_sites
        self.service = service

    def _names(self, nearest: list[Any]) -> tuple[Any, Any]:
        """What the facilities are called, perhaps delayed, and an empty index of that type."""
        import pandas as pd

        delayed = need("dask").delayed
        if not (self.own_sites and self.rows.labelled and len(self.facilities)):
            labels = self.site_labels
            chosen = self.facilities.tolist()
            names = pd.Index(
                [labels[at] for at in chosen] if labels else chosen, tupleize_cols=False
            )
            return delayed(names), names[:0]
        found = []
        for (part, rows), first, checked in zip(self.cuts, self.parts.firsts, nearest, strict=True):
            picked = self.facilities - first
            picked = picked[(picked >= 0) & (picked < rows.stop - rows.start)]
            if len(picked):
                found.append(delayed(_labels_at)(part, rows, picked, checked))
        return delayed(_united)(*found), self.rows.meta.index

    def __call__(self) -> Any:
        """The Dask DataFrame."""
        delayed = need("dask").delayed
        meta = self.rows.meta
        nearest = self.parts.map(
            refine.assignment, self.places, np.arange(len(self.places)), self.service
        )
        distances = self.parts.map(refine.distances, self.places, self.service)
        names, no_names = self._names(nearest)
        if self.service != FULL:
            names = delayed(_or_none)(names)
            no_names = _or_none(no_names)[:0]
        numbered = self.rows.order == "values"
        frames = [
            delayed(_rows)(*cut, near, far, names, first if numbered else None, self.columns)
            for cut, near, far, first in zip(
                self.cuts, nearest, distances, self.parts.firsts, strict=True
            )
        ]
        none = (np.empty(0, np.int64), np.empty(0), no_names, 0 if numbered else None)
        meta = _rows(meta, slice(0), *none, self.columns)
        uncut = all(self.rows.sizes) and len(frames) == len(self.rows.sizes)
        divisions = self.rows.divisions if uncut else None
        return need("dask.dataframe").from_delayed(frames, meta, divisions, verify_meta=False)
