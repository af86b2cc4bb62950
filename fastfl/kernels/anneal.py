"""Simulated annealing on a core, and the split of a core into independent regions."""

import math
from typing import NamedTuple

from fastfl.kernels.lists import Lists, row_of
from fastfl.kernels.select import uniform
from fastfl.kernels.swaps import Core, Plan, best_move, close_site, open_site
from fastfl.runtime.arrays import Array, Floats, Ints, Mask
from fastfl.runtime.jit import parallel

_HOPELESS = 12  # temperatures uphill at which a move is too unlikely to spend a logarithm on


class Chains(NamedTuple):
    """Independent searches. Chain `c` moves `sites[cuts[c]:cuts[c + 1]]` in row `row[c]` of `plans`.

    Chains that share a row must share no client.
    """

    plans: Plan  # each array has a leading axis of rows
    row: Ints
    cuts: Ints
    sites: Ints
    heat: Floats  # per chain, a multiple of the temperature
    excess: Floats  # per chain, the cost above that of its best state
    best: Mask  # per row, the best state


@parallel
def anneal(
    lo: int,
    hi: int,
    lane: int,
    core: Core,
    chains: Chains,
    temperatures: Floats,
    seed: int,
    extra: Floats,
    touched: Array,
) -> None:
    """Sweep each chain's sites once per temperature, offering each its best move (Metropolis)."""
    none = len(core.opening)
    plans = chains.plans
    for c in range(lo, hi):
        r = chains.row[c]
        sites = chains.sites[chains.cuts[c] : chains.cuts[c + 1]]
        plan = Plan(
            plans.is_open[r],
            plans.first[r],
            plans.near[r],
            plans.second[r],
            plans.far[r],
            plans.loss[r],
            plans.stale[r],
        )
        draws = c << 40
        spare = none
        count = 0
        excess = chains.excess[c]
        for i in sites:
            count += plan.is_open[i]
        for temperature in temperatures:
            for i in sites:
                if plan.is_open[i]:
                    if spare == none or plan.loss[i] < plan.loss[spare]:
                        spare = i
                    if core.k or count == 1:
                        continue
                    profit = -plan.loss[i]
                    out = i
                else:
                    profit, out, _, _ = best_move(core, plan, i, spare, extra[lane], touched[lane])
                draws += 1
                scaled = temperature * chains.heat[c]
                if profit < -_HOPELESS * scaled or profit < scaled * math.log(uniform(seed, draws)):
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
                excess -= profit
            if excess <= 0:
                excess = 0.0
                for i in sites:
                    chains.best[r, i] = plan.is_open[i]
        chains.excess[c] = excess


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
