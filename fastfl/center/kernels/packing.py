"""The linear programs of covering and packing, solved together.

This is the primal-dual hybrid gradient method with Pock and Chambolle's diagonal steps, reflected and
drawn towards its start as in Halpern's iteration (Lu and Yang, 2024). A step reads each pair twice.
"""

from typing import NamedTuple

import numpy as np

from fastfl.kernels.lists import Lists, row_of
from fastfl.runtime.arrays import Array, Floats, Ints
from fastfl.runtime.jit import helper, kernel, parallel, parallel_step


class Iterate(NamedTuple):
    """The packing's values of the clients, or the cover's openings of the sites."""

    start: Floats
    now: Floats
    stepped: Floats  # the result so far
    reflected: Floats

    @classmethod
    def at(cls, start: Floats) -> "Iterate":
        """An iterate that begins at `start`."""
        return cls(start, start.copy(), start.copy(), np.empty(len(start)))


@helper
def _total(targets: Array, values: Floats) -> float:
    even = odd = 0.0  # two sums, so that one addition need not wait for the last
    for half in range(len(targets) // 2):
        even += values[targets[2 * half]]
        odd += values[targets[2 * half + 1]]
    if len(targets) & 1:
        even += values[targets[-1]]
    return even + odd


@parallel_step
def _step(
    lo: int, hi: int, lane: int, lists: Lists, other: Floats, own: Iterate, by: float, pull: float
) -> None:
    for at in range(lo, hi):
        targets = row_of(lists, at)[0]
        stepped = max(own.now[at] + by * (_total(targets, other) - 1.0) / max(len(targets), 1), 0.0)
        reflected = 2.0 * stepped - own.now[at]
        own.stepped[at] = stepped
        own.reflected[at] = reflected
        own.now[at] = reflected + pull * (own.start[at] - reflected)


@kernel
def take_steps(
    team: Ints, rows: Lists, columns: Lists, u: Iterate, y: Iterate, first: int, last: int
) -> None:
    """The steps from `first` to `last` since the iterates began. Every row needs a site."""
    for step in range(first, last):
        pull = 1.0 / (step + 2)
        _step(team, 0, len(u.now), rows, y.now, u, -1.0, pull)
        _step(team, 0, len(y.now), columns, u.reflected, y, 1.0, pull)


@parallel
def collect(lo: int, hi: int, lane: int, columns: Lists, u: Floats, rho: Floats) -> None:
    """The sum of `u` over each site's clients."""
    for i in range(lo, hi):
        rho[i] = _total(row_of(columns, i)[0], u)


@parallel
def scale_down(lo: int, hi: int, lane: int, rows: Lists, rho: Floats, u: Floats) -> None:
    """Lower `u`, whose sums are `rho`, so that no site's clients have more than 1 in all."""
    for j in range(lo, hi):
        most = 1.0
        for i in row_of(rows, j)[0]:
            most = max(most, rho[i])
        u[j] /= most
