"""Annealing of the sites of a coverage under capacities, where each plan is worth its maximum flow.

Clients that the same facilities cover form one *cell*. A dozen facilities have only some tens of cells, so
the flow after a move is found afresh in about the time that it takes to read the new site's clients.
"""

import math
from typing import NamedTuple

import numpy as np

from fastfl.kernels.counts import may_add, may_drop
from fastfl.kernels.ledger import Ledger, NoRules, is_allowed, note_move
from fastfl.kernels.lists import row_of
from fastfl.kernels.select import uniform
from fastfl.kernels.swaps import Core
from fastfl.runtime.arrays import Floats, Ints, Mask
from fastfl.runtime.jit import helper, kernel, subroutine
from fastfl.runtime.native import trailing_zeros

SLOTS = 40
"""The most facilities in one search. Each has a bit of a word, and one more slot is for a new site."""
# This share of the moves offers any site at all, so that a facility can leave for where it is needed more.
_JUMPS = 0.2
# Where the number of facilities may change, this share of the moves opens one, and as many close one.
_OPENINGS = 0.08
# Less than this share of a facility's capacity is not worth moving.
_NEGLIGIBLE = 1e-12


class Covering(NamedTuple):
    """One search. Demand and capacity are counted in the fines that they save."""

    room: Floats  # per site
    is_open: Mask
    best: Mask
    site: Ints  # per slot; or the number of sites, if it is free
    covered_by: Ints  # per client: the slots that cover it, as bits
    cell: Ints  # per client
    table: Ints  # a hash table of the cells, by their slots: each cell's number plus one
    place: Ints  # per cell: where it stands in the table
    slots_of: Ints  # per cell, as bits
    size: Floats  # per cell, as are the next two
    inside: Floats  # the part that the new site covers
    left: Floats  # the part that is not served
    cells_of: Ints  # per slot: their number, and then the cells that it covers
    flow: Floats  # by cell and slot
    path: Ints  # per slot: the queue of a search, the slot before it, and the cell that it gives up


def covering_for(core: Core, room: Floats, sites: Ints) -> Covering:
    """The state of a search that starts at these `sites`, with nothing worked out yet."""
    n = len(core.cap)
    site = np.full(SLOTS, len(room))
    site[: len(sites)] = sites
    is_open = np.zeros(len(room) + 1, bool)
    is_open[sites] = True
    covered_by, cell, place, slots_of = np.zeros((4, n + 1), np.int64)
    size, inside, left = np.zeros((3, n + 1))
    table = np.zeros(2 << n.bit_length(), np.int64)
    per_cell = (place, slots_of, size, inside, left)
    per_slot = (np.zeros((SLOTS + 1, n + 2), np.int64), np.zeros((n + 1, SLOTS + 1)))
    path = np.zeros((3, SLOTS + 1), np.int64)
    return Covering(
        room, is_open, is_open.copy(), site, covered_by, cell, table, *per_cell, *per_slot, path
    )


@helper
def _toggle(core: Core, s: Covering, slot: int) -> None:
    if s.site[slot] < len(s.room):
        for j in row_of(core.columns, s.site[slot])[0]:
            s.covered_by[j] ^= 1 << slot


@helper
def _list_cell(s: Covering, slot: int, cell: int) -> None:
    s.cells_of[slot, 0] += 1
    s.cells_of[slot, s.cells_of[slot, 0]] = cell


@subroutine
def _find_cells(core: Core, s: Covering, before: int) -> int:
    """Group the clients, of which there were so many cells `before`; return how many there are now."""
    for cell in range(before):
        s.table[s.place[cell]] = 0
    for slot in range(SLOTS):
        s.cells_of[slot, 0] = 0
    count = cell = 0
    for j in range(len(core.cap)):
        slots = s.covered_by[j]
        if count == 0 or slots != s.slots_of[cell]:
            at = ((slots * 0x1E3779B97F4A7C15) >> 40) & (len(s.table) - 1)
            while s.table[at] and s.slots_of[s.table[at] - 1] != slots:
                at = (at + 1) & (len(s.table) - 1)
            if not s.table[at]:
                s.place[count] = at
                s.slots_of[count] = slots
                s.size[count] = 0.0
                count += 1
                s.table[at] = count
            cell = s.table[at] - 1
        s.cell[j] = cell
        s.size[cell] += core.cap[j]
    for cell in range(count):
        slots = s.slots_of[cell]
        while slots:
            _list_cell(s, trailing_zeros(slots), cell)
            slots &= slots - 1
    return count


@helper
def _can_take(s: Covering, slot: int, cell: int) -> float:
    """How much more of a cell the slot may serve. Only the new site covers just a part of one."""
    return s.inside[cell] - s.flow[cell, slot] if slot == SLOTS else np.inf


@helper
def _push(s: Covering, root: int, last: int, cell: int, most: float) -> float:
    """Let the `last` slot of a path serve more of the `cell`, and each hand some on towards the `root`."""
    amount = min(most, s.left[cell], _can_take(s, last, cell))
    slot = last
    while slot != root:
        given = s.path[2, slot]
        amount = min(amount, s.flow[given, slot], _can_take(s, s.path[1, slot], given))
        slot = s.path[1, slot]
    s.left[cell] -= amount
    s.flow[cell, last] += amount
    slot = last
    while slot != root:
        s.flow[s.path[2, slot], slot] -= amount
        s.flow[s.path[2, slot], s.path[1, slot]] += amount
        slot = s.path[1, slot]
    return amount


@subroutine
def _fill(s: Covering, root: int, room: float, passed: int) -> tuple[float, int]:
    """Serve as much more as the `root` has `room` for, along paths that avoid the `passed` slots.

    It returns that, and those slots with all that were found to lead to no unserved demand.
    """
    tiny = _NEGLIGIBLE * room
    served = 0.0
    while room - served > tiny:
        seen = passed | 1 << root
        s.path[0, 0] = root
        head = 0
        tail = 1
        before = served
        while head < tail and served == before:
            slot = s.path[0, head]
            head += 1
            for cell in s.cells_of[slot, 1 : 1 + s.cells_of[slot, 0]]:
                if _can_take(s, slot, cell) <= tiny:
                    continue
                if s.left[cell] > tiny and room - served > tiny:
                    served += _push(s, root, slot, cell, room - served)
                others = s.slots_of[cell] & ~seen
                while others:
                    other = trailing_zeros(others)
                    others &= others - 1
                    if s.flow[cell, other] > tiny:
                        seen |= 1 << other
                        s.path[0, tail] = other
                        s.path[1, other] = slot
                        s.path[2, other] = cell
                        tail += 1
        if served == before:
            return served, seen
    return served, passed


@subroutine
def _served(core: Core, s: Covering, cells: int, closed: int, new: int) -> float:
    """The maximum flow, without the slot that is `closed` and with the `new` site. Either may be none."""
    for cell in range(cells):
        s.left[cell] = s.size[cell]
        s.inside[cell] = s.flow[cell, SLOTS] = 0.0
        slots = s.slots_of[cell]
        while slots:
            s.flow[cell, trailing_zeros(slots)] = 0.0
            slots &= slots - 1
    total = 0.0
    passed = 0
    for slot in range(SLOTS):
        if slot != closed and s.cells_of[slot, 0]:
            more, passed = _fill(s, slot, s.room[s.site[slot]], passed)
            total += more
    if new == len(s.room):
        return total
    for j in row_of(core.columns, new)[0]:
        s.inside[s.cell[j]] += core.cap[j]
    s.cells_of[SLOTS, 0] = 0
    for cell in range(cells):
        if s.inside[cell] > 0:
            _list_cell(s, SLOTS, cell)
    return total + _fill(s, SLOTS, s.room[new], passed)[0]


@helper
def _drawn(
    core: Core, s: Covering, similar: Ints, count: int, seed: int, draw: int
) -> tuple[int, int]:
    """A slot, and a site for it or none. The slots in use come first, and there are `count` of them."""
    none = len(s.room)
    kind = uniform(seed, draw)
    slot = int(uniform(seed, draw + 1) * count)
    pick = uniform(seed, draw + 2)
    if kind < _OPENINGS and may_add(core.counts, count) and count < SLOTS:
        return count, int(pick * none)
    if kind > 1 - _OPENINGS and may_drop(core.counts, count):
        return slot, none
    if kind < _OPENINGS + _JUMPS:
        return slot, int(pick * none)
    return slot, similar[s.site[slot], int(pick * similar.shape[1])]


@helper
def _put(core: Core, s: Covering, slot: int, i: int) -> None:
    _toggle(core, s, slot)
    s.site[slot] = i
    _toggle(core, s, slot)


@kernel
def anneal_flows(
    core: Core,
    s: Covering,
    similar: Ints,
    ledger: Ledger | NoRules,
    temperatures: Floats,
    seed: int,
    gains: Floats,
) -> None:
    """Offer one move at each of the `temperatures`, and keep the best sites (Metropolis).

    `gains` has what the present sites have gained over the start, and what the best have.
    """
    none = len(s.room)
    count = 0
    for j in range(len(core.cap)):
        s.covered_by[j] = 0
    for slot in range(SLOTS):
        _toggle(core, s, slot)
        count += s.site[slot] != none
    cells = _find_cells(core, s, len(s.place))
    served = _served(core, s, cells, -1, none)
    for move, temperature in enumerate(temperatures):
        slot, i = _drawn(core, s, similar, count, seed, 4 * move)
        r = s.site[slot]
        if s.is_open[i] or (r != none and core.fixed[r]) or not is_allowed(ledger, i, r):
            continue
        after = _served(core, s, cells, slot, i)
        gain = after - served + (core.opening[r] if r != none else 0.0)
        gain -= core.opening[i] if i != none else 0.0
        if gain < temperature * math.log(uniform(seed, 4 * move + 3)):
            continue
        s.is_open[r] = False
        s.is_open[i] = i != none
        note_move(ledger, s.is_open, i, r)
        count += (i != none) - (r != none)
        if i == none:  # the last slot in use fills the gap
            i = s.site[count]
            _put(core, s, count, none)
        if slot < count:
            _put(core, s, slot, i)
        cells = _find_cells(core, s, cells)
        served = after
        gains[0] += gain
        if gains[0] > gains[1]:
            gains[1] = gains[0]
            for site in range(none):
                s.best[site] = s.is_open[site]
