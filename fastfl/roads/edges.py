"""From the caller's edges, by id, to numbered arcs."""

from typing import Any, NamedTuple

import numpy as np

from fastfl.roads.arcs import Arcs
from fastfl.roads.street_names import StreetNames
from fastfl.roads.streets import Streets
from fastfl.runtime.arrays import Array, Floats, first

_LONGEST = 1e70  # so that sums, and their squares, stay finite


class Layout(NamedTuple):
    """What a network is made of. Node `v` of the `arcs` has the id `nodes[v]`."""

    nodes: Array
    arcs: Arcs
    streets: Streets | None = None
    unit: str = ""
    credit: str = ""
    """Whom a map of it must name."""
    assumptions: str = ""
    """A sentence on what its times take for granted."""
    street_names: StreetNames | None = None


def id_array(value: Any) -> Array:
    """A one-dimensional array of these ids, with none turned into text or cut into parts."""
    if hasattr(value, "dtype") and np.asarray(value).dtype.kind in "if":
        return np.array(value)
    items = value.tolist() if hasattr(value, "tolist") else list(value)
    if all(isinstance(item, int | np.integer) and abs(int(item)) < 1 << 63 for item in items):
        return np.array(items, np.int64)
    return np.fromiter(items, object, len(items))


def _distinct(parts: list[Array]) -> tuple[Array, Array]:
    if all(part.dtype != object for part in parts):
        return np.unique(np.concatenate(parts), return_inverse=True)
    items = [item for part in parts for item in part.tolist()]
    try:
        nodes = sorted(set(items))
    except TypeError:
        nodes = sorted(set(items), key=lambda node: (type(node).__name__, repr(node)))
    place = {node: at for at, node in enumerate(nodes)}
    return id_array(nodes), np.array([place[item] for item in items], np.int64)


def numbered_arcs(
    tails: Array, heads: Array, lengths: Floats, others: Array | None = None
) -> Layout:
    """The checked arcs, among the nodes that they name and any `others`. An infinite one is closed."""
    count = len(lengths)
    nodes, number = _distinct([tails, heads] if others is None else [tails, heads, others])
    if len(nodes) == 0:
        raise ValueError("the network has no nodes")
    ids = nodes.tolist() if nodes.dtype.kind != "i" else []
    if any(node is None or str(node) in ("<NA>", "NaT") or node != node for node in ids):
        raise ValueError("an edge lacks the id of one of its ends")
    arcs = Arcs(len(nodes), number[:count], number[count : 2 * count], lengths + 0.0)
    if (at := first(~((lengths >= 0) & ((lengths < _LONGEST) | (lengths == np.inf))))) is not None:
        tail, head = nodes[[arcs.tail[at], arcs.head[at]]].tolist()
        raise ValueError(
            f"the edge from {tail!r} to {head!r} has length {lengths[at]:g}; "
            f"it must be from 0 to {_LONGEST:g}, or inf if it is closed"
        )
    return Layout(nodes, arcs)
