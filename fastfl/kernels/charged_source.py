"""How kernels turn the distances of another source into costs that include a charge at each site."""

from typing import Any, NamedTuple

import numpy as np

from fastfl.runtime.arrays import Array, Floats, Ints
from fastfl.runtime.jit import helper

# A cost is a rounded sum, so a radius is widened by this factor before a charge is taken off it.
_ROUNDING_MARGIN = 1 + 1e-14


class Side(NamedTuple):
    """The rows' or the columns' factors. A pair multiplies those of its row and of its column.

    At distance `d` it costs `slope * d + handling + supply`, if `d` is below the `reach` of both.
    """

    slope: Floats
    handling: Floats
    supply: Floats
    reach: Floats

    def take(self, at: Ints | slice | None) -> "Side":
        """These rows or columns, or all."""
        return self if at is None else Side._make(factors[at] for factors in self)


class ChargedRows(NamedTuple):
    """The distances of `base`, with the factors of its `rows` and `columns`."""

    base: Any
    rows: Side
    columns: Side
    placed: Side  # the columns again, in the order in which the base lays out a row
    least: Side  # one entry: the least of each factor of the columns


@helper
def charged(rows: Side, j: int, columns: Side, i: int, distance: float) -> float:
    """The cost of one pair."""
    charge = rows.handling[j] * columns.handling[i] + rows.supply[j] * columns.supply[i]
    cost = rows.slope[j] * columns.slope[i] * distance + charge
    return cost if distance < min(rows.reach[j], columns.reach[i]) else np.inf


@helper
def least_charge(source: ChargedRows, j: int) -> float:
    """A cost that no pair of row `j` is below."""
    least = source.least
    return source.rows.handling[j] * least.handling[0] + source.rows.supply[j] * least.supply[0]


@helper
def distance_within(source: ChargedRows, j: int, radius: float) -> float:
    """A distance that all pairs of row `j` that cost less than `radius` are below."""
    spare = radius * _ROUNDING_MARGIN - least_charge(source, j)
    if not spare > 0:
        return 0.0
    slope = source.rows.slope[j] * source.least.slope[0]
    return min(spare / slope if slope > 0 else np.inf, source.rows.reach[j])


@helper
def charge_segment(source: ChargedRows, j: int, first: int, values: Floats) -> None:
    """Turn the distances from row `j` to the positions from `first` on into costs."""
    slope, handling, supply, reach = source.placed
    placed = Side(slope[first:], handling[first:], supply[first:], reach[first:])
    slope, handling, supply, reach = source.rows
    own = Side((slope[j],), (handling[j],), (supply[j],), (reach[j],))  # type: ignore[arg-type]
    for e in range(len(values)):
        values[e] = charged(own, 0, placed, e, values[e])


@helper
def charge_entries(source: ChargedRows, j: int, targets: Array, values: Floats) -> None:
    """Turn the distances from row `j` to these `targets` into costs."""
    for e in range(len(values)):
        values[e] = charged(source.rows, j, source.columns, targets[e], values[e])
