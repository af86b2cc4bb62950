"""The three ways in which a kernel reads a row of distances, whatever their source.

Each is chosen at compile time by the source's type, so that a kernel is written once.
"""

from typing import NamedTuple

import numpy as np

from fastfl.kernels.charged_source import (
    ChargedRows,
    charge_entries,
    charge_segment,
    distance_within,
)
from fastfl.kernels.hub_source import HubLabels, hubs_below, hubs_segment, hubs_two
from fastfl.kernels.hub_tiles import HubTile, tile_segment
from fastfl.kernels.list_source import lists_below, lists_segment, lists_two
from fastfl.kernels.lists import Lists
from fastfl.kernels.matrix_source import Matrix, matrix_below, matrix_segment, matrix_two
from fastfl.kernels.point_source import PointTree, points_below, points_segment, points_two
from fastfl.kernels.scans import keep_below
from fastfl.runtime.arrays import Array, Floats
from fastfl.runtime.jit import by_source, helper


@helper
def _charged_segment(source: ChargedRows, j: int, first: int, out: Floats) -> None:
    row_segment(source.base, j, first, out)
    charge_segment(source, j, first, out)


@helper
def _charged_below(
    source: ChargedRows, j: int, radius: float, targets: Array, values: Floats
) -> int:
    count = row_below(source.base, j, distance_within(source, j, radius), targets, values)
    charge_entries(source, j, targets, values[:count])
    return keep_below(radius, targets, values[:count], targets, values)


row_segment = by_source(
    {
        Matrix: matrix_segment,
        PointTree: points_segment,
        Lists: lists_segment,
        HubLabels: hubs_segment,
        HubTile: tile_segment,
        ChargedRows: _charged_segment,
    }
)
"""`(source, j, first, out)`: row `j` from position `first` on. Lists must be sorted by column."""

row_below = by_source(
    {
        Matrix: matrix_below,
        PointTree: points_below,
        Lists: lists_below,
        HubLabels: hubs_below,
        ChargedRows: _charged_below,
    }
)
"""`(source, j, radius, targets, values)`: write row `j`'s entries below `radius`, and count them."""

two_nearest = by_source(
    {Matrix: matrix_two, PointTree: points_two, Lists: lists_two, HubLabels: hubs_two}
)
"""`(source, j, scratch)`: row `j`'s two least entries; a missing one is `(-1, inf)`."""


class Scratch(NamedTuple):
    """Room for one row per lane."""

    target: Array
    value: Floats


def scratch_for(lanes: int, width: int) -> Scratch:
    """Scratch space for rows of up to `width` entries, padded so that lanes share no cache line."""
    return Scratch(np.empty((lanes, width + 32), np.uint32), np.empty((lanes, width + 32)))
