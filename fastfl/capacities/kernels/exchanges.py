"""Annealing of a region in which each client has one facility.

A client moves to a near facility, perhaps in exchange for one that moves on; a facility moves to another
site, closes or opens, and the clients around it choose again. A facility may be overloaded for a while,
at a toll that rises until it is not. Only the best state, with the least overload, is kept. A load
below a floor counts as an overload.
"""

import math
from typing import NamedTuple

import numpy as np

from fastfl.capacities.kernels.regions import (
    CLOSED,
    Regions,
    closed_site_near,
    free_slot,
    kind_of_move,
    permits,
)
from fastfl.kernels.deadline import is_past
from fastfl.kernels.select import uniform
from fastfl.runtime.arrays import Floats, Ints, Mask
from fastfl.runtime.jit import helper, parallel, subroutine

# A client usually moves to one of this many of its nearest facilities.
_NEAR_SLOTS = 4
# This share of its moves goes to any facility.
_FAR_CLIENT_MOVES = 0.1
# The nearest facilities are looked up again after every this many sweeps.
_SWEEPS_PER_REFRESH = 16
# This many of a facility's clients are tried for an exchange: those who came last.
_PARTNERS = 10
# This share of the facilities' moves goes to any place.
_FAR_FACILITY_MOVES = 0.15
# Where any number may open, this share of those moves closes a facility.
_CLOSING_MOVES = 0.1
# This share then opens one.
_OPENING_MOVES = 0.1
# The last temperature is this share of the first.
_COOLING = 0.04
# A facility's charge for overload grows by this factor after a sweep that leaves it overloaded.
_TOLL_RISE = 1.08
# All such charges shrink by this factor after a sweep that leaves none overloaded.
_TOLL_FALL = 0.96
# Any overload counts as at least this share of a client's mean demand.
_LEAST_OVERLOAD = 0.05
# A charge never grows beyond this multiple of its first value.
_MOST_TOLL = 1e9


class Chain(NamedTuple):
    """One search's state. As a workspace, each array has a leading axis of lanes."""

    site: Ints  # per slot
    head: Ints  # its last client
    load: Floats
    limit: Floats
    floor: Floats  # minus infinity if there is none
    toll: Floats  # for a unit of overload
    owner: Ints  # per client, its slot
    paid: Floats
    after: Ints  # the list of each slot's clients
    before: Ints
    near: Ints  # `_NEAR_SLOTS` slots for each client
    moved: Ints  # the client and its old slot, for each step of a move that may be undone
    is_open: Mask


def chains_for(lanes: int, regions: Regions) -> Chain:
    """Room for the largest of the `regions`."""
    _, m, n = regions.cost.shape
    slots = regions.site.shape[1]
    sizes = [slots] * 6 + [n] * 4 + [_NEAR_SLOTS * n, 4 * n, m]
    kinds = [int, int, float, float, float, float, int, float, int, int, int, int, bool]
    return Chain._make(
        np.zeros((lanes, size + 64), kind) for size, kind in zip(sizes, kinds, strict=True)
    )


class _Region(NamedTuple):
    cost: Floats
    demand: Floats
    slots: int
    least: float  # overload
    has_floors: bool


@helper
def _worsening(r: _Region, before: float, change: float) -> float:
    """How much more an overload counts for after this `change`. One below 0 is none."""
    after = before + change
    return (after + r.least if after > 0 else 0.0) - (before + r.least if before > 0 else 0.0)


@helper
def _tolled(r: _Region, c: Chain, slot: int, change: float) -> float:
    """How the slot's toll changes with its load."""
    worse = _worsening(r, c.load[slot] - c.limit[slot], change)
    if r.has_floors:
        worse += _worsening(r, c.floor[slot] - c.load[slot], -change)
    return c.toll[slot] * worse


@helper
def _floor_of(regions: Regions, b: int, i: int) -> float:
    return regions.floor[b, i] if regions.floor[b, i] > 0 else -np.inf


@helper
def _join(r: _Region, c: Chain, j: int, slot: int) -> None:
    c.owner[j] = slot
    c.paid[j] = r.cost[c.site[slot], j]
    c.load[slot] += r.demand[j]
    c.after[j] = c.head[slot]
    c.before[j] = -1
    if c.head[slot] >= 0:
        c.before[c.head[slot]] = j
    c.head[slot] = j


@helper
def _move(r: _Region, c: Chain, j: int, slot: int) -> None:
    c.load[c.owner[j]] -= r.demand[j]
    if c.after[j] >= 0:
        c.before[c.after[j]] = c.before[j]
    if c.before[j] >= 0:
        c.after[c.before[j]] = c.after[j]
    else:
        c.head[c.owner[j]] = c.after[j]
    _join(r, c, j, slot)


@helper
def _look_around(r: _Region, c: Chain, j: int) -> None:
    near = c.near[_NEAR_SLOTS * j : _NEAR_SLOTS * (j + 1)]
    for slot in range(r.slots):
        at = min(slot, _NEAR_SLOTS)
        while at and r.cost[c.site[near[at - 1]], j] > r.cost[c.site[slot], j]:
            if at < _NEAR_SLOTS:
                near[at] = near[at - 1]
            at -= 1
        if at < _NEAR_SLOTS:
            near[at] = slot
    for at in range(r.slots, _NEAR_SLOTS):
        near[at] = near[0]


@helper
def _offer_client(r: _Region, c: Chain, j: int, to: int, slack: float) -> None:
    """Move `j`, alone or with a client who makes room, if that costs less than the `slack`."""
    own = c.owner[j]
    size = r.demand[j]
    change = r.cost[c.site[to], j] - c.paid[j]
    relief = _tolled(r, c, own, -size)
    burden = _tolled(r, c, to, size)
    if change + relief + burden < slack:
        _move(r, c, j, to)
        return
    partner = onward = -1
    other = c.head[to] if burden > 0 or relief > 0 else -1
    for _ in range(_PARTNERS):
        if other < 0:
            break
        theirs = r.demand[other]
        both = change - c.paid[other] + _tolled(r, c, to, size - theirs)
        total = both + r.cost[c.site[own], other] + _tolled(r, c, own, theirs - size)
        third = c.near[_NEAR_SLOTS * other + (c.near[_NEAR_SLOTS * other] == to)]
        slot = own
        if third != to and third != own:
            chain = both + relief + r.cost[c.site[third], other] + _tolled(r, c, third, theirs)
            slot = third if chain < total else own
            total = min(total, chain)
        if total < slack:
            slack = total
            partner = other
            onward = slot
        other = c.after[other]
    if partner >= 0:
        _move(r, c, partner, onward)
        _move(r, c, j, to)


@subroutine
def _resite(r: _Region, c: Chain, slot: int, i: int, limit: float, floor: float) -> float:
    """Put site `i` in the slot, with its clients, and return the change of their cost and its toll."""
    load = c.load[slot]
    worse = (
        _worsening(r, load - c.limit[slot], c.limit[slot] - limit)
        if limit != c.limit[slot]
        else 0.0
    )
    worse += _worsening(r, 0.0, floor - load) - _worsening(r, 0.0, c.floor[slot] - load)
    change = c.toll[slot] * worse
    c.floor[slot] = floor
    c.is_open[c.site[slot]] = False
    c.is_open[i] = True
    c.site[slot] = i
    c.limit[slot] = limit
    j = c.head[slot]
    while j >= 0:
        change += r.cost[i, j] - c.paid[j]
        c.paid[j] = r.cost[i, j]
        j = c.after[j]
    return change


@helper
def _choose_again(r: _Region, c: Chain, slot: int) -> tuple[float, int]:
    """Let the slot's clients leave and others come; return the change of cost, and the steps in `moved`."""
    total = 0.0
    steps = 0
    j = c.head[slot]
    while j >= 0:
        following = c.after[j]
        stay = c.paid[j] - _tolled(r, c, slot, -r.demand[j])
        least = stay
        best = slot
        for other in range(r.slots):
            cost = r.cost[c.site[other], j]
            if cost < least and other != slot:
                cost += _tolled(r, c, other, r.demand[j])
                best = other if cost < least else best
                least = min(least, cost)
        if best != slot:
            total += least - stay
            c.moved[2 * steps] = j
            c.moved[2 * steps + 1] = slot
            steps += 1
            _move(r, c, j, best)
        j = following
    costs = r.cost[c.site[slot]]
    for j in range(len(r.demand)):
        if costs[j] < c.paid[j] or (c.load[slot] < c.floor[slot] and c.owner[j] != slot):
            own = c.owner[j]
            change = (
                costs[j]
                - c.paid[j]
                + _tolled(r, c, slot, r.demand[j])
                + _tolled(r, c, own, -r.demand[j])
            )
            if change < 0:
                total += change
                c.moved[2 * steps] = j
                c.moved[2 * steps + 1] = own
                steps += 1
                _move(r, c, j, slot)
    return total, steps


@helper
def _offer_site(regions: Regions, b: int, r: _Region, c: Chain, slack: float, draw: int) -> None:
    """Move, close or open a facility, if that costs less than the `slack`."""
    seed = regions.seed[b]
    j = int(uniform(seed, draw) * len(r.demand))
    kind = kind_of_move(regions, b, draw + 1)
    far = uniform(seed, draw + 2) / _FAR_FACILITY_MOVES
    slot = int(far * r.slots) if far < 1 else c.owner[j]
    if _CLOSING_MOVES <= kind < _CLOSING_MOVES + _OPENING_MOVES:
        slot = free_slot(c.site[: r.slots], -1)
    if slot < 0 or regions.fixed[b, c.site[slot]]:
        return
    old = c.site[slot]
    i = CLOSED if kind < _CLOSING_MOVES else closed_site_near(regions, b, j, c.is_open, draw + 3)
    if i < 0 or i == old:
        return
    if i == CLOSED or regions.limit[b, i] < c.limit[slot]:
        room = regions.limit[b, i] - c.limit[slot]
        count = 0
        for other in range(1, r.slots):
            room += c.limit[other]
            count += c.site[other] != CLOSED
        if room < regions.needed[b] or (i == CLOSED and count <= regions.fewest[b]):
            return
    c.site[slot] = i
    is_permitted = permits(regions, b, c.site[: r.slots], slot)
    c.site[slot] = old
    if not is_permitted:
        return
    moved = _resite(r, c, slot, i, regions.limit[b, i], _floor_of(regions, b, i))
    change = regions.opening[b, i] - regions.opening[b, old] + moved
    more, steps = _choose_again(r, c, slot)
    if not change + more < slack:
        for step in range(steps - 1, -1, -1):
            _move(r, c, c.moved[2 * step], c.moved[2 * step + 1])
        _resite(r, c, slot, old, regions.limit[b, old], _floor_of(regions, b, old))


@helper
def _measure(regions: Regions, b: int, r: _Region, c: Chain) -> tuple[float, float]:
    """The overload, in which a stranded client counts whole, and the cost. Loads are summed afresh."""
    overload = cost = 0.0
    for slot in range(r.slots):
        c.load[slot] = 0.0
    for j in range(len(r.demand)):
        c.load[c.owner[j]] += r.demand[j]
        is_stranded = c.paid[j] >= regions.cost[b, CLOSED, j] / 2
        overload += r.demand[j] + r.least if is_stranded else 0.0
        cost += 0.0 if is_stranded else c.paid[j]
    for slot in range(r.slots):
        overload += max(c.load[slot] - c.limit[slot], c.floor[slot] - c.load[slot], 0.0)
        cost += regions.opening[b, c.site[slot]]
    return overload, cost


@helper
def _started(regions: Regions, b: int, w: Chain, lane: int) -> tuple[_Region, Chain]:
    n = regions.clients[b]
    mean = 0.0
    for j in range(n):
        mean += regions.demand[b, j] / n
    has_floors = False
    for floor in regions.floor[b]:
        has_floors |= floor > 0
    least = _LEAST_OVERLOAD * (mean or 1.0)
    r = _Region(regions.cost[b], regions.demand[b][:n], regions.slots[b], least, has_floors)
    c = Chain(
        w.site[lane],
        w.head[lane],
        w.load[lane],
        w.limit[lane],
        w.floor[lane],
        w.toll[lane],
        w.owner[lane],
        w.paid[lane],
        w.after[lane],
        w.before[lane],
        w.near[lane],
        w.moved[lane],
        w.is_open[lane],
    )
    for i in range(regions.sites[b]):
        c.is_open[i] = False
    for slot in range(r.slots):
        i = c.site[slot] = regions.site[b, slot]
        c.is_open[i] = True
        c.head[slot] = -1
        c.load[slot] = 0.0
        c.limit[slot] = regions.limit[b, i]
        c.floor[slot] = _floor_of(regions, b, i)
    for j in range(n):
        _join(r, c, j, regions.owner[b, j])
    return r, c


@parallel
def exchange(
    lo: int, hi: int, lane: int, regions: Regions, w: Chain, sweeps: int, first_toll: float
) -> None:
    """Anneal each region, and leave its best state in `regions`. Tolls start in temperatures per client."""
    for b in range(lo, hi):
        r, c = _started(regions, b, w, lane)
        n = len(r.demand)
        seed = regions.seed[b]
        usual = first_toll * regions.temperature[b] * _LEAST_OVERLOAD / r.least
        for slot in range(r.slots):
            c.toll[slot] = usual + 2 * abs(regions.price[b, slot])
        best = _measure(regions, b, r, c)
        draw = 0
        for sweep in range(sweeps):
            if is_past(regions.deadline):
                break
            heat = regions.temperature[b] * _COOLING ** (sweep / sweeps) * (sweep < 0.98 * sweeps)
            for j in range(n if sweep % _SWEEPS_PER_REFRESH == 0 else 0):
                _look_around(r, c, j)
            for j in range(n):
                draw += 2
                pick = uniform(seed, draw)
                to = c.near[_NEAR_SLOTS * j + int(_NEAR_SLOTS * pick * pick)]
                if to == c.owner[j]:
                    to = c.near[_NEAR_SLOTS * j + (c.near[_NEAR_SLOTS * j] == to)]
                if pick > 1 - _FAR_CLIENT_MOVES:
                    to = int((1 - pick) / _FAR_CLIENT_MOVES * r.slots)
                if to != c.owner[j]:
                    _offer_client(r, c, j, to, -heat * math.log(uniform(seed, draw + 1)))
            for _ in range(r.slots - 1):
                draw += 8
                _offer_site(regions, b, r, c, -heat * math.log(uniform(seed, draw - 6)), draw - 5)
            now = _measure(regions, b, r, c)
            if now < best:
                best = now
                for slot in range(r.slots):
                    regions.site[b, slot] = c.site[slot]
                for j in range(n):
                    regions.owner[b, j] = c.owner[j]
            is_overloaded = False
            for slot in range(r.slots):
                if not c.floor[slot] <= c.load[slot] <= c.limit[slot]:
                    is_overloaded = True
                    c.toll[slot] = min(_TOLL_RISE * c.toll[slot], _MOST_TOLL * usual)
            for slot in range(0 if is_overloaded else r.slots):
                c.toll[slot] = max(_TOLL_FALL * c.toll[slot], usual / first_toll)
