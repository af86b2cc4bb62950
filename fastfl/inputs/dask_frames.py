"""A Dask DataFrame and its weights as one frame, whose rows come in the same order in every pass.

After a shuffle Dask promises no order, and after a merge not even the index. Such rows are sorted
here: by their labels or, where those mean nothing, by their values.
"""

import re
from typing import Any, NamedTuple

import numpy as np

from fastfl.inputs import checks
from fastfl.runtime.extras import need

ORDERS = ("given", "index", "values")
"""How rows can be numbered. Each assumes less of the input than the one before."""
WEIGHT = "weight"
_PART = "part"
_LABEL = "label"
_POSITION = "position"
_SHUFFLE = re.compile("DiskShuffle|P2P")
_RENUMBERING = re.compile("ResetIndex|Merge|Join")
_SAMPLED_LABELS = 64  # from each partition, to cut the labels into even ranges
_BASE = 0x9E3779B97F4A7C15  # odd, so that its powers modulo 2^64 never vanish
_TOGETHER = "make the weights a column of the same DataFrame, and pass that column"


class Census(NamedTuple):
    """What one partition's index is like."""

    size: int
    restarts: bool
    """Whether it is 0, 1, 2, ..., as when Dask makes it up."""
    rising: bool
    sample: list[Any] | None
    """Some of its labels, sorted, with the least and the greatest; None if they cannot be sorted."""
    digest: int


class Ordered(NamedTuple):
    """The partitions as delayed frames with the columns "0", "1", ... and perhaps `WEIGHT`."""

    parts: list[Any]
    sizes: list[int]
    meta: Any
    order: str
    divisions: Any
    labelled: bool
    """Whether the labels name the rows."""
    weights: Any
    """Any weights that are not in the frame, to be taken by position."""


def _census_of(part: Any, with_digest: bool) -> Census:
    import pandas as pd

    index = part.index
    digest = 0
    if with_digest and len(index):
        hashes = pd.util.hash_pandas_object(index).to_numpy()
        digest = int((hashes * np.cumprod(np.full(len(index), _BASE, np.uint64))).sum())
    try:
        picks = np.linspace(0, len(index) - 1, min(len(index), _SAMPLED_LABELS)).astype(int)
        sample = None if index.hasnans else index.sort_values()[picks].tolist()
    except (TypeError, NotImplementedError):
        sample = None
    restarts = index.name is None and index.equals(pd.RangeIndex(len(index)))
    rising = index.is_monotonic_increasing and index.is_unique
    return Census(len(index), restarts, rising, sample, digest)


class _Survey:
    """A collection's partitions, a census of each, and what its graph promises."""

    def __init__(self, collection: Any, with_digest: bool = False) -> None:
        dask = need("dask")
        self.parts = collection.to_delayed()
        count = dask.delayed(_census_of, pure=False)
        self.census: list[Census] = list(dask.compute(*(count(p, with_digest) for p in self.parts)))
        self.sizes = [each.size for each in self.census]
        filled = [each for each in self.census if each.size]
        self.made_up = all(each.restarts for each in filled)
        self.samples = [each.sample for each in filled]
        steps = _steps(collection)
        shuffles = [at for at, step in enumerate(steps) if _SHUFFLE.search(type(step).__name__)]
        last = steps[: shuffles[0] + 1] if shuffles else []
        renumbered = collection.index.name is None and any(map(_renumbers, last))
        self.order = "given"
        if shuffles and not any("SortValues" in type(step).__name__ for step in last):
            if renumbered or self.made_up or None in self.samples:
                self.order = "values"
            elif not self._is_sorted(filled):
                self.order = "index"

    @staticmethod
    def _is_sorted(filled: list[Any]) -> bool:
        apart = all(a.sample[-1] < b.sample[0] for a, b in zip(filled, filled[1:], strict=False))  # noqa: RUF007
        return apart and all(each.rising for each in filled)

    @property
    def digest(self) -> tuple[int, int]:
        """Of all the labels in order, however they are partitioned."""
        total = first = 0
        for each in self.census:
            total += each.digest * pow(_BASE, first, 2**64)
            first += each.size
        return first, total % 2**64


def _steps(collection: Any) -> list[Any]:
    """The operations of the collection's plan, the last first."""
    return list(collection.optimize(fuse=False).expr.walk())


def _shuffles(collection: Any) -> int:
    return sum(bool(_SHUFFLE.search(type(step).__name__)) for step in _steps(collection))


def _renumbers(step: Any) -> bool:
    on_labels = all(
        side in step._parameters and step.operand(side) for side in ("left_index", "right_index")
    )
    return bool(_RENUMBERING.search(type(step).__name__)) and not on_labels


def _numbers(part: Any, weights: Any = None) -> Any:
    import pandas as pd

    values = part.to_numpy(np.float64, na_value=np.nan)
    frame = pd.DataFrame(values, part.index, [str(at) for at in range(part.shape[1])], copy=False)
    if weights is not None:
        aligned = checks.aligned(weights, part.index, "weights", "client")
        frame[WEIGHT] = aligned.to_numpy(np.float64, na_value=np.nan)
    return frame


def _mapped(function: Any, frame: Any, *arguments: Any, meta: Any, **options: Any) -> Any:
    return frame.map_partitions(function, *arguments, meta=meta, enforce_metadata=False, **options)


def _with_positions(part: Any, firsts: list[int], partition_info: Any = None) -> Any:
    first = firsts[partition_info["number"]] if partition_info else 0
    return part.assign(**{_POSITION: np.arange(first, first + len(part), dtype=np.float64)})


def _all_matched(part: Any) -> Any:
    """A partition of the outer join, which holds every row of each of its labels."""
    for faulty, complaint in (
        (part.index.duplicated(), "weights cannot be aligned by label: {!r} repeats"),
        (
            part["_merge"] == "left_only",
            "weights has no value for client {!r}; a Series is aligned by label",
        ),
        (part["_merge"] == "right_only", "weights has the label {!r}, which is no client"),
    ):
        if faulty.any():
            raise ValueError(complaint.format(part.index[faulty].tolist()[0]))
    return part.drop(columns="_merge")


def _joined(frame: Any, weights: Any) -> Any:
    column = weights.astype(np.float64).to_frame(WEIGHT)
    both = frame.merge(column, how="outer", left_index=True, right_index=True, indicator=True)
    meta = frame._meta.assign(**{WEIGHT: np.empty(0)})
    return _mapped(_all_matched, both, meta=meta)


def _addressed(part: Any, order: str, cuts: Any, count: int) -> Any:
    """The partition with each row's destination, and its label as a column."""
    import pandas as pd

    if order == "values":
        destination = pd.util.hash_pandas_object(part, index=False).to_numpy() % np.uint64(count)
    else:
        keys = part.index if order == "index" else part[_POSITION]
        destination = pd.Index(cuts).searchsorted(keys, "right") if cuts else np.zeros(len(part))
    addressed = part.rename_axis(_LABEL).reset_index()
    return addressed.assign(**{_PART: destination.astype(np.int64)})


def _in_order(part: Any, order: str, name: Any) -> Any:
    values = [column for column in part.columns if column not in (_LABEL, _POSITION)]
    keys = {"given": [_POSITION], "index": [_LABEL, *values], "values": values}[order]
    return part.sort_values(keys, kind="stable").set_index(_LABEL).rename_axis(name)[values]


def _sorted(frame: Any, order: str, survey: _Survey) -> Any:
    count = len(survey.sizes)
    name = frame.index.name
    cuts: list[Any] = np.cumsum(survey.sizes)[:-1].tolist()
    if order == "index":
        labels = sorted(label for sample in survey.samples for label in sample or ())
        cuts = [labels[at * len(labels) // count] for at in range(1, count)]
    meta = _addressed(frame._meta, order, [], count)
    addressed = _mapped(_addressed, frame, order, cuts, count, meta=meta, clear_divisions=True)
    moved = addressed.set_index(_PART, divisions=list(range(count + 1)))
    meta = _in_order(moved._meta, order, name)
    return _mapped(_in_order, moved, order, name, meta=meta, clear_divisions=True)


def _as_series(weights: Any) -> Any:
    """Weights with labels as a Dask Series; None for any others."""
    if checks.is_instance(weights, "pandas", "Series"):
        return need("dask.dataframe").from_pandas(weights, npartitions=1, sort=False)
    if hasattr(weights, "to_dask_array") and weights.ndim != 1:
        raise ValueError("weights must hold one value per client, not be a DataFrame")
    return weights if hasattr(weights, "to_dask_array") else None


def _is_column_of(data: Any, series: Any) -> bool:
    """Whether the two are computed from the same partitions, in which their rows then agree."""
    plan = type(data.assign(**{"fastfl weight": series}).expr).__name__
    return plan == "Assign" and data.npartitions == series.npartitions


def require_numeric(data: Any) -> None:
    """Refuse a column that is not numbers."""
    for column, kind in data.dtypes.items():
        if kind.kind not in "biuf":
            raise TypeError(
                f"column {column!r} of data is not numeric; drop it or make it the index"
            )


def by_position(series: Any) -> Any:
    """A Dask Series as an array, if its order is promised."""
    survey = _Survey(series)
    if survey.order != "given":
        raise ValueError(f"weights come from a shuffle or merge, so have no order; {_TOGETHER}")
    return series.astype(np.float64).to_dask_array(lengths=survey.sizes)


def ordered(data: Any, weights: Any, least: str = "given") -> Ordered:
    """`data` with its weights, in the first of `ORDERS` from `least` on that Dask can keep."""
    require_numeric(data)
    series = _as_series(weights)
    together = series is not None and _is_column_of(data, series)
    columns = (series,) if together else ()
    frame = _mapped(
        _numbers, data, *columns, meta=_numbers(data._meta, *(c._meta for c in columns))
    )
    apart = series is not None and not together
    survey = _Survey(frame, with_digest=apart)
    order = max(survey.order, least, key=ORDERS.index)
    if order == "index" and None in survey.samples:
        order = "values"
    labelled = order != "values" and not (survey.made_up and len(survey.samples) > 1)
    if (
        together
        and order == "values"
        and _shuffles(frame) > max(_shuffles(data), _shuffles(series))
    ):
        raise ValueError(
            "Dask would compute data and weights by separate merges; persist the frame"
        )
    if apart:
        other = _Survey(series, with_digest=True)
        in_step = order == other.order == "given"
        if in_step and (survey.digest == other.digest or (survey.made_up and other.made_up)):
            weights = series.astype(np.float64).to_dask_array(lengths=other.sizes)
            apart = False
        elif "values" in (order, other.order):
            raise ValueError(f"after a merge, labels cannot align weights with data; {_TOGETHER}")
    elif weights is not None and not together and order != "given":
        raise ValueError(
            f"Dask promises no order for these rows, so weights need labels; {_TOGETHER}"
        )
    divisions = frame.divisions if frame.known_divisions else None
    if apart and order == "given":
        firsts = (np.cumsum(survey.sizes) - survey.sizes).tolist()
        frame = _mapped(_with_positions, frame, firsts, meta=_with_positions(frame._meta, firsts))
    if apart or order != "given":
        frame = _sorted(_joined(frame, series) if apart else frame, order, survey)
        survey = _Survey(frame)
        divisions = divisions if order == "given" else None
    rest = None if together or apart else weights
    return Ordered(survey.parts, survey.sizes, frame._meta, order, divisions, labelled, rest)


def gathered(data: Any, weights: Any, order: str | None) -> tuple[Any, Any]:
    """Dask data and weights in memory, in the order in which a solve numbered the rows."""
    import pandas as pd

    if not hasattr(data, "columns"):
        return np.asarray(data), weights
    rows = ordered(data, weights, order or "given")
    frame = pd.concat(need("dask").compute(*rows.parts))
    weights = frame.pop(WEIGHT).to_numpy() if WEIGHT in frame else rows.weights
    return frame.set_axis(data.columns, axis=1), weights
