"""Simulated annealing on a core, and the split of a core into independent regions.

A client that must be served is a wall that no swap can cross. So chains let it go at a soft cap, which
rises while it is unserved and the plan is cheap, and falls while the plan is dear (as do the penalty
weights of Yagiura, Kishida and Ibaraki's search for set covers).
"""

import math
from typing import NamedTuple

from fastfl.kernels.counts import Counts, may_drop
from fastfl.kernels.ledger import Ledger, NoRules, adapt_tolls, ledger_of, note_move, tolls_due
from fastfl.kernels.lists import Lists, row_of
from fastfl.kernels.select import uniform
from fastfl.kernels.swaps import Core, Plan, best_move, close_site, drop_saving, open_site
from fastfl.runtime.arrays import Array, Floats, Ints, Mask
from fastfl.runtime.jit import helper, parallel

# A move that is this many temperatures uphill is too unlikely to spend a logarithm on.
_HOPELESS_TEMPERATURES = 12
# A site rests for one sweep for every so many temperatures that its move was uphill.
_TEMPERATURES_PER_REST = 4
# It rests for at most this many sweeps, since moves nearby may make it attractive.
_LONGEST_REST = 6
# In a sweep, a stranded client's cap rises by this share of its height above its floor.
_CAP_GROWTH = 0.1
# When caps are lowered, each falls by this share of that height.
_CAP_DECAY = 0.05


class Chains(NamedTuple):
    """Independent searches. Chain `c` moves `sites[cuts[c]:cuts[c + 1]]` in row `row[c]` of `plans`.

    Chains that share a row must share no client.
    """

    plans: Plan  # each array has a leading axis of rows
    row: Ints
    cuts: Ints
    sites: Ints
    least: Ints  # per chain, the fewest of its sites that may be open
    most: Ints  # per chain, the most
    heat: Floats  # per chain, a multiple of the temperature
    excess: Floats  # per chain, the cost at its soft caps, above the true one of its best state
    saved: (
        Floats  # per chain, how much less than its start its present state costs at its soft caps
    )
    best: Mask  # per row, the best state
    rest: Array  # per entry of `sites`, the sweeps for which it is not offered
    queue: Ints  # the chains, the longest first, so that lanes end together


class SoftCaps(NamedTuple):
    """Chain `c` adapts the caps of `clients[cuts[c]:cuts[c + 1]]`, up to the core's own."""

    cap: Floats  # per row of plans
    clients: Ints
    cuts: Ints
    floor: Floats  # per client, above all of its listed costs
    rise: Floats  # per client, the least step up
    least: float  # the saving below which a plan is not cheap


@helper
def _set_cap(core: Core, plan: Plan, j: int, cap: float) -> float:
    """Give client `j` this `cap`, and return the change of the plan's cost."""
    none = len(core.opening)
    change = cap - core.cap[j]
    core.cap[j] = cap
    if plan.second[j] != none:
        return 0.0
    plan.far[j] = cap
    if plan.first[j] != none:
        plan.loss[plan.first[j]] += change
        return 0.0
    plan.near[j] = cap
    return change


@helper
def _adapt(core: Core, plan: Plan, clients: Ints, soft: SoftCaps, most: Floats, up: bool) -> float:
    """Raise the caps of the unserved `clients`, or lower those of all; return the change of cost."""
    change = 0.0
    for j in clients:
        height = core.cap[j] - soft.floor[j]
        if not up:
            change += _set_cap(core, plan, j, soft.floor[j] + (1 - _CAP_DECAY) * height)
        elif plan.first[j] == len(core.opening):
            raised = core.cap[j] + _CAP_GROWTH * height + soft.rise[j]
            change += _set_cap(core, plan, j, min(raised, most[j]))
    return change


@helper
def _record(plan: Plan, sites: Ints, best: Mask) -> None:
    for i in sites:
        best[i] = plan.is_open[i]


@parallel
def anneal(
    lo: int,
    hi: int,
    lane: int,
    whole: Core,
    chains: Chains,
    soft: SoftCaps,
    ledgers: Ledger | NoRules,
    temperatures: Floats,
    seed: int,
    extra: Floats,
    touched: Array,
) -> None:
    """Sweep each chain's sites once per temperature, offering each its best move (Metropolis).

    Under rules each row of plans has one chain, and one of the `ledgers`.
    """
    none = len(whole.opening)
    plans = chains.plans
    for c in chains.queue[lo:hi]:
        r = chains.row[c]
        sites = chains.sites[chains.cuts[c] : chains.cuts[c + 1]]
        rest = chains.rest[chains.cuts[c] : chains.cuts[c + 1]]
        clients = soft.clients[soft.cuts[c] : soft.cuts[c + 1]]
        core = Core(
            whole.rows,
            whole.columns,
            soft.cap[r],
            whole.opening,
            whole.fixed,
            Counts(chains.least[c], chains.most[c]),
            whole.ordered,
        )
        plan = Plan(
            plans.is_open[r],
            plans.first[r],
            plans.near[r],
            plans.second[r],
            plans.far[r],
            plans.loss[r],
            plans.stale[r],
        )
        ledger = ledger_of(ledgers, r)
        draws = c << 40
        spare = none
        count = 0
        excess = chains.excess[c]
        saved = chains.saved[c]
        for i in sites:
            count += plan.is_open[i]
        for temperature in temperatures:
            scaled = temperature * chains.heat[c]
            for at, i in enumerate(sites):
                if rest[at]:
                    rest[at] -= 1
                    continue
                if plan.is_open[i]:
                    if spare == none or plan.loss[i] < plan.loss[spare]:
                        spare = i
                    if not may_drop(core.counts, count):
                        continue
                    profit = drop_saving(plan, ledger, i)
                    out = i
                else:
                    move = best_move(
                        core, plan, ledger, i, spare, count, extra[lane], touched[lane]
                    )
                    profit, out, _, _ = move
                    if profit < 0 and len(clients) == 0:
                        rest[at] = int(
                            min(-profit / (_TEMPERATURES_PER_REST * scaled), _LONGEST_REST)
                        )
                draws += 1
                if profit < -_HOPELESS_TEMPERATURES * scaled or profit < scaled * math.log(
                    uniform(seed, draws)
                ):
                    continue
                if out != i:
                    open_site(core, plan, i)
                if out != none:
                    close_site(core, plan, out, True)
                if out == none:
                    count += 1
                elif out == i:
                    count -= 1
                if out == spare:
                    spare = none
                tolls = note_move(ledger, plan.is_open, none if out == i else i, out)
                excess -= profit + tolls
                saved += profit + tolls
                # A plan that has just come to obey the rules may not do so for long.
                if tolls < 0 and excess < 0 and tolls_due(ledger) == 0 and len(clients) == 0:
                    excess = 0.0
                    _record(plan, sites, chains.best[r])
            owed = 0.0
            for j in clients:
                owed += whole.cap[j] - core.cap[j] if plan.first[j] == none else 0.0
            if excess + owed <= 0 and tolls_due(ledger) == 0:
                excess = -owed
                _record(plan, sites, chains.best[r])
            adapt_tolls(ledger, plan.is_open)
            is_cheap = owed > 0 and excess < -soft.least
            change = _adapt(core, plan, clients, soft, whole.cap, is_cheap)
            excess += change
            saved -= change
        chains.excess[c] = excess
        chains.saved[c] = saved


@parallel
def confine(
    lo: int, hi: int, lane: int, core: Core, plan: Plan, region: Ints, out: Lists, cap: Floats
) -> None:
    """Keep the sites of each client's own region; the nearest open site outside becomes its cap.

    Rows must be sorted. `out` starts where `core.rows` does.
    """
    for j in range(lo, hi):
        (sites, costs) = row_of(core.rows, j)
        at = out.start[j]
        cap[j] = core.cap[j]
        for e in range(len(sites)):
            if region[sites[e]] == region[plan.first[j]]:
                out.target[at] = sites[e]
                out.value[at] = costs[e]
                at += 1
            elif plan.is_open[sites[e]]:
                cap[j] = costs[e]
                break
        out.stop[j] = at
