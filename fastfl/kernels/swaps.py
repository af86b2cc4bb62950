"""Opening, closing and swapping sites on a core, given each client's two nearest open sites.

Opening `i` and closing `r` saves `gain[i] - opening[i] - loss[r] + extra[i, r]` (Whitaker; Resende
and Werneck), and only the clients in the list of `i` add to `gain` and `extra`.
"""

from typing import NamedTuple

import numpy as np

from fastfl.kernels.counts import Counts, may_add, may_drop
from fastfl.kernels.ledger import Ledger, NoRules, cheapest_closing, note_move, relief
from fastfl.kernels.lists import Lists, row_of
from fastfl.kernels.scans import admit
from fastfl.runtime.arrays import Array, Floats, Ints, Mask
from fastfl.runtime.jit import helper, kernel, parallel

_SPARES = 8  # cheap facilities whose losses are read again, since earlier moves change them


class Core(NamedTuple):
    """A sparse instance with weighted costs, in which client `j` never pays more than `cap[j]`.

    Site number `m`, one past the last, stands for "no site".
    """

    rows: Lists
    columns: Lists
    cap: Floats
    opening: Floats
    fixed: Mask
    counts: Counts
    ordered: bool  # rows are sorted by cost


class Plan(NamedTuple):
    """Open sites, each client's two cheapest, and the net cost of closing each site."""

    is_open: Mask
    first: Array
    near: Floats
    second: Array
    far: Floats
    loss: Floats
    stale: Mask  # clients whose entries are only upper bounds


class Moves(NamedTuple):
    """Per site: the best saving from a move with it, its dual sum, and its rival facility."""

    profit: Floats
    gain: Floats
    rival: Ints
    dirty: Mask


def move_scratch(lanes: int, sites: int) -> tuple[Floats, Array]:
    """`extra` and `touched` for `best_move`, in rows padded so that lanes share no cache line."""
    shape = (lanes, sites + 17)
    return np.zeros(shape), np.empty(shape, np.uint32)


@helper
def _cheapest_two(core: Core, plan: Plan, j: int) -> None:
    none = len(core.opening)
    (sites, costs) = row_of(core.rows, j)
    best = (none, core.cap[j], none, core.cap[j])
    for e in range(len(sites)):
        if plan.is_open[sites[e]]:
            best = admit(best, sites[e], costs[e])
            if core.ordered and best[2] != none:
                break
    plan.first[j], plan.near[j], plan.second[j], plan.far[j] = best


@parallel
def refresh(lo: int, hi: int, lane: int, core: Core, plan: Plan, dirty: Mask) -> None:
    """Make stale clients exact and, unless `dirty` is empty, mark the sites that they affect."""
    for j in range(lo, hi):
        if plan.stale[j]:
            plan.stale[j] = False
            _cheapest_two(core, plan, j)
            if len(dirty):
                sites, costs = row_of(core.rows, j)
                far = plan.far[j]
                for e in range(len(sites)):
                    if not dirty[sites[e]] and costs[e] < far:
                        dirty[sites[e]] = True


@parallel
def total_losses(lo: int, hi: int, lane: int, core: Core, plan: Plan, sites: Ints) -> None:
    """Compute afresh what closing each of the open `sites` costs."""
    for i in sites[lo:hi]:
        loss = np.inf if core.fixed[i] else -core.opening[i]
        for j in row_of(core.columns, i)[0]:
            loss += plan.far[j] - plan.near[j] if plan.first[j] == i else 0.0
        plan.loss[i] = loss


@helper
def _note(r: int, share: float, count: int, extra: Floats, touched: Array) -> int:
    before = extra[r]
    touched[np.uint64(count)] = r
    extra[r] = before + share + 1e-300  # never zero, so that zero means "not in `touched`"
    return count + (before == 0)


@helper
def best_move(
    core: Core,
    plan: Plan,
    ledger: Ledger | NoRules,
    i: int,
    spare: int,
    facilities: int,
    extra: Floats,
    touched: Array,
) -> tuple[float, int, float, int]:
    """For closed `i`: the best saving, the site to close for it, the gain, and its rival.

    `spare` is one of the open `facilities` that is cheap to close, or "no site". `extra` is all zero, and
    stays so. Under rules the saving counts the tolls.
    """
    none = len(core.opening)
    (clients, costs) = row_of(core.columns, i)
    gain = 0.0
    count = 0
    r = np.uint32(none)
    run = 0.0
    for e in range(len(clients)):
        j = clients[e]
        cost = costs[e]
        if plan.first[j] != r:  # a facility's clients mostly stand together, and sum in a register
            count = _note(r, run, count, extra, touched)
            r = plan.first[j]
            run = 0.0
        near = plan.near[j]
        gain += max(near - cost, 0.0)
        run += max(plan.far[j] - max(cost, near), 0.0)
    count = _note(r, run, count, extra, touched)
    has_room = may_add(core.counts, facilities)
    ruled = cheapest_closing(ledger, plan.is_open, i, extra, plan.loss, has_room)
    out = none
    closing = 0.0 if has_room else -np.inf
    rival = none
    most = 1e-290
    if spare != none and -plan.loss[spare] > closing:
        out = spare
        closing = -plan.loss[spare]
    for r in touched[:count]:
        if r != none and extra[r] - plan.loss[r] > closing:
            out = int(np.int64(r))
            closing = extra[r] - plan.loss[r]
        if extra[r] > most:
            rival = int(np.int64(r))
            most = extra[r]
        extra[r] = 0.0
    if ruled[1] >= 0:
        closing, out = ruled
    return gain - core.opening[i] + closing, out, gain, rival


@helper
def drop_saving(plan: Plan, ledger: Ledger | NoRules, r: int) -> float:
    """What closing `r` alone saves, with any tolls."""
    return relief(ledger, plan.is_open, len(plan.is_open) - 1, r) - plan.loss[r]


@helper
def open_site(core: Core, plan: Plan, i: int) -> None:
    """Open `i`."""
    clients, costs = row_of(core.columns, i)
    plan.is_open[i] = True
    loss = -core.opening[i]
    none = len(core.opening)
    for e in range(len(clients)):
        j = clients[e]
        cost = costs[e]
        if cost < plan.far[j]:
            first = plan.first[j]
            near = plan.near[j]
            far = plan.far[j]
            plan.stale[j] = True
            if cost < near:
                plan.first[j] = i
                plan.near[j] = cost
                plan.second[j] = first
                plan.far[j] = near
                loss += near - cost
            else:
                plan.second[j] = i
                plan.far[j] = cost
            if first != none:
                plan.loss[first] -= far - max(cost, near)
    plan.loss[i] = loss


@helper
def close_site(core: Core, plan: Plan, r: int, exact: bool) -> None:
    """Close `r`. Unless `exact`, its clients get pessimistic entries and are left stale."""
    plan.is_open[r] = False
    none = len(core.opening)
    for j in row_of(core.columns, r)[0]:
        if plan.first[j] == r or plan.second[j] == r:
            if plan.first[j] != none:
                plan.loss[plan.first[j]] -= plan.far[j] - plan.near[j]
            if exact:
                _cheapest_two(core, plan, np.int64(j))
            else:
                if plan.first[j] == r:
                    plan.first[j] = plan.second[j]
                    plan.near[j] = plan.far[j]
                plan.second[j] = none
                plan.far[j] = core.cap[j]
                plan.stale[j] = True
            if plan.first[j] != none:
                plan.loss[plan.first[j]] += plan.far[j] - plan.near[j]


@parallel
def price_moves(
    lo: int,
    hi: int,
    lane: int,
    core: Core,
    plan: Plan,
    ledger: Ledger | NoRules,
    by_loss: Ints,
    least_profit: float,
    extra: Floats,
    touched: Array,
    priced: Moves,
) -> None:
    """Price the best move with each dirty site whose last profit was not below `least_profit`.

    `by_loss` lists the open sites, cheapest to close first.
    """
    count = len(by_loss)
    for i in range(lo, hi):
        if plan.is_open[i]:
            priced.profit[i] = drop_saving(plan, ledger, i) if may_drop(core.counts, count) else 0.0
            priced.gain[i] = 0.0
            priced.rival[i] = i
        elif priced.dirty[i] and priced.profit[i] >= least_profit:
            move = best_move(core, plan, ledger, i, by_loss[0], count, extra[lane], touched[lane])
            priced.profit[i], _, priced.gain[i], priced.rival[i] = move
        else:
            continue
        priced.dirty[i] = priced.profit[i] > 0


@kernel
def apply_moves(
    core: Core,
    plan: Plan,
    ledger: Ledger | NoRules,
    sites: Ints,
    rival: Ints,
    by_loss: Ints,
    least: float,
    extra: Floats,
    touched: Array,
    tries: Ints,
) -> int:
    """Recheck the move with each of `sites` in turn, make it if it saves over `least`, and count.

    `by_loss` lists the open sites, cheapest to close first. Each facility's neighbourhood gets a few
    `tries`, which keeps this serial step short beside the parallel pricing.
    """
    none = len(core.opening)
    moves = 0
    at = 0
    count = len(by_loss)
    for i in sites:
        if plan.is_open[i]:
            if may_drop(core.counts, count) and drop_saving(plan, ledger, i) > least:
                close_site(core, plan, i, False)
                note_move(ledger, plan.is_open, none, i)
                moves += 1
                count -= 1
            continue
        if rival[i] != none and tries[rival[i]] <= 0:
            continue
        while at < len(by_loss) - 1 and not plan.is_open[by_loss[at]]:
            at += 1
        spare = none
        for r in by_loss[at : at + _SPARES]:
            if plan.is_open[r] and (spare == none or plan.loss[r] < plan.loss[spare]):
                spare = r
        profit, out, _, _ = best_move(core, plan, ledger, i, spare, count, extra, touched)
        tries[rival[i]] -= 1
        if profit > least:
            open_site(core, plan, i)
            if out != none:
                close_site(core, plan, out, False)
            note_move(ledger, plan.is_open, i, out)
            moves += 1
            if out == none:
                count += 1
    return moves
