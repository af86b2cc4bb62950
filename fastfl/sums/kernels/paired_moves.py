"""Two moves at once: one that saves but breaks a rule, and the cheapest that mends it."""

import numpy as np

from fastfl.kernels.counts import may_drop
from fastfl.kernels.ledger import Ledger, NoRules, note_move
from fastfl.kernels.swaps import Core, Plan, best_move, close_site, drop_saving, open_site
from fastfl.runtime.arrays import Array, Floats, Ints
from fastfl.runtime.jit import kernel, subroutine


@subroutine
def _make(core: Core, plan: Plan, ledger: Ledger, i: int, r: int) -> None:
    none = len(core.opening)
    if i != none:
        open_site(core, plan, i)
    if r != none:
        close_site(core, plan, r, True)
    note_move(ledger, plan.is_open, i, r)


@subroutine
def _best_mending(
    core: Core, plan: Plan, ledger: Ledger, barred: int, extra: Floats, touched: Array
) -> tuple[float, int, int]:
    """The saving of the best move with its tolls, the site that it opens, and the one that it closes."""
    none = len(core.opening)
    count = ledger.opened[0]
    best = (-np.inf, none, none)
    for i in range(none):
        if plan.is_open[i] and may_drop(core.counts, count):
            saving = drop_saving(plan, ledger, i)
            best = (saving, none, i) if saving > best[0] else best
        elif not plan.is_open[i] and i != barred:
            saving, out, _, _ = best_move(core, plan, ledger, i, none, count, extra, touched)
            best = (saving, i, out) if saving > best[0] else best
    return best


@kernel
def pair_moves(
    core: Core,
    plan: Plan,
    ledger: Ledger,
    free: NoRules,
    firsts: Ints,
    least: float,
    extra: Floats,
    touched: Array,
) -> int:
    """Try a pair that opens each of the `firsts` in turn, make those that save over `least`, and count.

    The plan obeys the rules, whose tolls are too high to pay.
    """
    none = len(core.opening)
    pairs = 0
    for i in firsts:
        if plan.is_open[i]:
            continue
        count = ledger.opened[0]
        spare = ledger.opened[1]
        for r in ledger.opened[1 : 1 + count]:
            spare = r if plan.loss[r] < plan.loss[spare] else spare
        saving, out, _, _ = best_move(core, plan, free, i, spare, count, extra, touched)
        if not saving > least:
            continue
        _make(core, plan, ledger, i, out)
        mending, second, second_out = _best_mending(core, plan, ledger, out, extra, touched)
        if saving + (mending - ledger.due[0]) > least and (second != none or second_out != none):
            _make(core, plan, ledger, second, second_out)
            pairs += 1
        else:
            _make(core, plan, ledger, out, i)
    return pairs
