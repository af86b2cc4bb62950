"""What a map shows, and in which colours."""

from typing import NamedTuple

import numpy as np

from fastfl.outputs.summary import weights_of
from fastfl.pictures import coasts
from fastfl.pictures.coasts import Coasts
from fastfl.reading.dataset import Dataset
from fastfl.roads.streets import Streets
from fastfl.runtime.arrays import Floats, Ints
from fastfl.solution import Solution

COLOURS = np.array([
    "#4477aa", "#ee6677", "#228833", "#ccbb44", "#66ccee",
    "#aa3377", "#ee8833", "#44aa99", "#8866cc", "#997755",
])  # fmt: skip
ROAD_COLOUR = "#c4c4c4"
UNSERVED = -1
"""In place of a colour."""
_NEIGHBOURS = 30  # facilities whose colours one avoids
_MOST_SEGMENTS = 100_000  # of road, beyond which they are drawn on an ever coarser grid
_FINEST_GRID = 1 << 13
_MARGIN = 0.3  # of the places' extent, within which roads are drawn


class Scene(NamedTuple):
    """Coordinates are east and north. Either the clients' or the sites' may be unknown."""

    clients: Floats | None
    sites: Floats | None
    weights: Floats
    slot: Ints
    """Each client's place among the facilities, or one past the last if it has none."""
    colours: Ints
    """Of each facility, and then `UNSERVED`."""
    unused: Ints
    """The closed sites, unless they are the clients."""
    wraps: bool
    """Whether longitudes run from 0 to 360, to keep a region on the date line in one piece."""
    suppliers: Floats | None
    closed: Ints
    """Today's sites that the plan closes."""

    @property
    def places(self) -> Floats:
        """All that are known."""
        known = (self.clients, self.sites, self.suppliers)
        return np.concatenate([xy for xy in known if xy is not None])

    @property
    def busiest(self) -> Ints:
        """The facilities' slots, by falling demand."""
        return np.argsort(
            -np.bincount(self.slot, self.weights, len(self.colours))[:-1], kind="stable"
        )


def _colour_classes(centres: Floats) -> Ints:
    """A colour per facility that its nearest neighbours do not share."""
    from scipy.spatial import KDTree

    count = len(COLOURS)
    colours = np.full(len(centres), -1)
    nearest = KDTree(centres).query(centres, list(range(1, min(len(centres), _NEIGHBOURS) + 1)))[1]
    for at, others in enumerate(nearest):
        used = colours[others].tolist()
        turns = [(at + step) % count for step in range(count)]
        colours[at] = max(turns, key=lambda c: used.index(c) if c in used else len(used))
    return colours


def _road_line(streets: Streets, xy: Floats, places: Floats) -> Floats:
    _, tail, head, _ = streets.segments
    margin = _MARGIN * np.ptp(places, axis=0).max() or np.inf
    is_near = ((xy >= places.min(axis=0) - margin) & (xy <= places.max(axis=0) + margin)).all(
        axis=1
    )
    kept = is_near[tail] | is_near[head]
    tail, head = tail[kept], head[kept]
    cells = _FINEST_GRID
    while len(tail) > _MOST_SEGMENTS:
        step = np.ptp(xy[np.append(tail, head)], axis=0).max() / cells or 1.0
        _, first, cell = np.unique(
            np.round(xy / step) @ (1, 1j), return_index=True, return_inverse=True
        )
        ends = np.sort(first[cell][np.stack([tail, head])], axis=0)
        tail, head = np.divmod(
            np.unique((ends[0] * len(xy) + ends[1])[ends[0] != ends[1]]), len(xy)
        )
        cells //= 2
    goes_on = np.append(head[:-1] == tail[1:], False)[: len(tail)]
    stops = np.column_stack([tail, head, np.full(len(tail), -1)])
    wanted = np.column_stack([np.ones(len(tail), bool), ~goes_on, ~goes_on])
    return np.vstack([xy, (np.nan, np.nan)])[stops[wanted]]


def _placed(xy: Floats, wraps: bool) -> Floats:
    return np.column_stack([xy[:, 0] % 360, xy[:, 1]]) if wraps else xy


def scene_of(result: Solution, data: Dataset) -> Scene:
    """For data of which some coordinates are known."""
    opened = result.facilities
    assignment = np.asarray(result.assignment)
    slot = np.where(assignment < 0, len(opened), np.searchsorted(opened, assignment))
    east = np.concatenate([xy[:, 0] for xy in (data.client_xy, data.site_xy) if xy is not None])
    wraps = bool(data.geographic and np.ptp(east % 360) < min(np.ptp(east), 180) - 1e-9)

    clients, sites, suppliers = (
        None if xy is None else _placed(xy, wraps)
        for xy in (data.client_xy, data.site_xy, data.supplier_xy)
    )
    colours = np.arange(len(opened)) % len(COLOURS)
    if sites is not None and len(opened):
        colours = _colour_classes(sites[opened])
    closed = np.setdiff1d(opened if result.baseline is None else result.baseline.facilities, opened)
    unused = opened[:0]
    if sites is not None:
        count = 0 if clients is None else len(clients)
        first = count if clients is not None and np.array_equal(clients, sites[:count]) else 0
        unused = np.setdiff1d(np.arange(first, len(sites)), np.append(opened, closed))
    colours = np.append(colours, UNSERVED)
    return Scene(clients, sites, weights_of(data), slot, colours, unused, wraps, suppliers, closed)


class Ground(NamedTuple):
    """What lies under the places: one line through all the `roads`, broken by NaN; or else `coasts`."""

    roads: Floats | None = None
    coasts: Coasts | None = None
    credit: str = ""


def ground_of(scene: Scene, data: Dataset) -> Ground:
    """For the places of this `scene`."""
    if data.network is not None and (streets := data.network.streets):
        roads = _road_line(streets, _placed(streets.xy, scene.wraps), scene.places)
        return Ground(roads, credit=data.network.credit)
    found = coasts.around(scene.places) if data.geographic else None
    return Ground(coasts=found, credit=coasts.CREDIT if found else "")
