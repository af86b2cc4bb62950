"""`fixed`, `existing`, `facilities` and `init`: sites by position, by label or by mask."""

import numbers
from typing import Any

import numpy as np

from fastfl.inputs import checks
from fastfl.inputs.advice import nearest_names, warn
from fastfl.runtime.arrays import Array, Ints

_FLAG_TYPES = {bool, np.bool_}


def _items(value: Any, name: str) -> list[Any]:
    if isinstance(value, str):
        return [value]
    if checks.is_instance(value, "numpy.ma", "MaskedArray"):
        value = checks.numeric(value, name)
    if not np.iterable(value) or getattr(value, "ndim", 1) != 1:
        raise TypeError(
            f"{name} must be a list of integer site indices or labels, or a boolean mask"
        )
    return value.tolist() if hasattr(value, "tolist") else list(value)


def _from_mask(value: Any, name: str, m: int, labels: Any) -> Ints:
    mask = np.asarray(checks.aligned(value, labels, name, "site")).astype(bool)
    if mask.shape != (m,):
        raise ValueError(f"as a mask, {name} needs one entry per site ({m}), not {mask.shape}")
    return np.flatnonzero(mask)


def _from_labels(items: list[Any], name: str, labels: Any) -> Array:
    if labels is None:
        raise TypeError(
            f"{name} must be a list of integer site indices, or a boolean mask; "
            "labels need sites that have them, as in a DataFrame"
        )
    found = []
    for item in items:
        hashable = not isinstance(item, list | np.ndarray)
        places = np.arange(len(labels))[labels.get_loc(item)] if hashable and item in labels else []
        if np.size(places) != 1:
            fault = "several sites have" if np.size(places) else "no site has"
            advice = "" if np.size(places) else nearest_names(item, labels.tolist())
            raise ValueError(f"{name} names {item!r}, but {fault} that label{advice}")
        found.append(int(np.ravel(places)[0]))
    return np.array(found)


def _warn_if_labels(positions: Array, name: str, labels: Any) -> None:
    inside = positions[(positions >= 0) & (positions < len(labels))]
    if labels.dtype.kind not in "iufO" or not labels.isin(positions).any():
        return
    advice = f"to name sites by label, pass a mask such as index.isin({positions[:3].tolist()})"
    if len(inside) < len(positions):
        raise ValueError(f"whole numbers in {name} are positions, 0 to {len(labels) - 1}; {advice}")
    if set(labels[inside].tolist()) != set(positions.tolist()):
        meant = labels[inside[:3]].tolist()
        warn(f"whole numbers in {name} are positions, here of the sites labelled {meant}; {advice}")


def _is_numeric_mask(value: Any, items: list[Any], m: int, labels: Any) -> bool:
    if len(items) != m or not all(isinstance(i, numbers.Real) and i in (0, 1) for i in items):
        return False
    by_label = checks.is_instance(value, "pandas", "Series") and labels is not None
    return len(set(items)) < m or (by_label and set(value.index) == set(labels) != set(range(m)))


def site_numbers(value: Any, name: str, m: int, labels: Any) -> Ints:
    """Sorted distinct site indices. `labels` is the pandas index of the sites, or None."""
    value = checks.native([] if value is None else value)
    if type(value) is np.ndarray and value.dtype == bool and value.ndim == 1 and len(value):
        return _from_mask(value, name, m, labels)
    items = _items(value, name)
    # A mask has an item for every site, so the test is of the few types, not of each item.
    kinds = set(map(type, items))
    if kinds and kinds <= _FLAG_TYPES:
        is_array = isinstance(value, np.ndarray) or hasattr(value, "index")
        return _from_mask(value if is_array else items, name, m, labels)
    if kinds & _FLAG_TYPES:
        raise TypeError(
            f"{name} mixes True and False with other values; fill those, then astype(bool)"
        )
    if _is_numeric_mask(value, items, m, labels):
        raise ValueError(
            f"{name} holds 0s and 1s, which as positions name a site more than once or may be a "
            "mask; for a mask use astype(bool)"
        )
    if all(isinstance(item, numbers.Integral) for item in items):
        positions = np.array(items, np.int64)
        if labels is not None and len(items):
            _warn_if_labels(positions, name, labels)
    else:
        positions = _from_labels(items, name, labels)
    outside = positions[(positions < 0) | (positions >= m)]
    if len(outside):
        raise ValueError(f"{name} names site {outside[0]}, but the sites are 0 to {m - 1}")
    sites, counts = np.unique(positions, return_counts=True)
    if counts.max(initial=0) > 1:
        twice = sites[counts.argmax()]
        shown = twice if labels is None else repr(labels[twice : twice + 1].tolist()[0])
        raise ValueError(f"{name} names site {shown} more than once")
    return sites
