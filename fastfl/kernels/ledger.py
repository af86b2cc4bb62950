"""How a plan stands with the rules on a core, and the tolls that a search pays while it breaks them.

Under a quota or a budget a good move often needs a second one that makes room for it. A search that may
break a rule for a while, at a toll, makes the two in turn. Without rules, all of this compiles to nothing.
"""

from typing import NamedTuple

import numpy as np

from fastfl.kernels.lists import Lists, row_of
from fastfl.runtime.arrays import Floats, Ints, Mask
from fastfl.runtime.jit import by_source, helper, kernel, subroutine

# After a sweep that leaves a rule broken, its toll grows by this factor.
_TOLL_RISE = 1.15
# After a sweep that leaves none broken, all tolls shrink by this factor.
_TOLL_FALL = 0.93
# A toll stays within this factor of its first value, either way.
_TOLL_RANGE = 1e6


class NoRules(NamedTuple):
    """Stands for the ledger of a problem that has no rules."""

    unused: int = 0


NO_RULES = NoRules()


class Ledger(NamedTuple):
    """The rules on a core, and one plan's state. Site number `m`, one past the last, stands for "no site".

    For several searches, each array from `toll` on has a leading axis.
    """

    amounts: Lists  # per site and for no site: its rows in rising order, and its amounts there
    conflicts: Lists  # per site and for no site: those that are too near it
    least: Floats  # per row, as are the next two
    most: Floats
    offence: Floats  # what a broken row counts for, beyond how far it is broken
    first_toll: Floats
    toll: Floats  # per row, for a unit of excess; and then per site, for each of its conflicts
    total: Floats  # per row
    clashes: Ints  # per site: the open sites that are too near it
    opened: Ints  # the number of open sites, and then those sites
    due: Floats  # one number: the tolls that the plan pays


@helper
def _excess(ledger: Ledger, row: int, total: float) -> float:
    excess = max(total - ledger.most[row], ledger.least[row] - total)
    return excess + ledger.offence[row] if excess > 0 else 0.0


@helper
def _pair_toll(ledger: Ledger, i: int, r: int) -> float:
    first = len(ledger.least)
    return ledger.toll[first + i] + ledger.toll[first + r]


@helper
def _clash_tolls(ledger: Ledger, is_open: Mask, i: int) -> float:
    """What site `i` pays, or would pay, for its conflicts with the open sites."""
    tolls = 0.0
    if ledger.clashes[i]:
        for other in row_of(ledger.conflicts, i)[0]:
            tolls += _pair_toll(ledger, i, other) if is_open[other] else 0.0
    return tolls


@helper
def _row_tolls(ledger: Ledger, i: int, r: int) -> float:
    """By how much the rows' tolls change if `i` opens and `r` closes."""
    added_rows, added = row_of(ledger.amounts, i)
    taken_rows, taken = row_of(ledger.amounts, r)
    end = len(ledger.least)
    change = 0.0
    a = b = 0
    while a < len(added) or b < len(taken):
        next_added = np.int64(added_rows[a]) if a < len(added) else end
        next_taken = np.int64(taken_rows[b]) if b < len(taken) else end
        row = min(next_added, next_taken)
        shift = (added[a] if next_added == row else 0.0) - (taken[b] if next_taken == row else 0.0)
        before = ledger.total[row]
        worse = _excess(ledger, row, before + shift) - _excess(ledger, row, before)
        change += ledger.toll[row] * worse
        a += next_added == row
        b += next_taken == row
    return change


@helper
def _relief(ledger: Ledger, is_open: Mask, i: int, r: int) -> float:
    """The tolls that are saved if `i` opens and `r` closes, but for the conflicts of `i`."""
    return _clash_tolls(ledger, is_open, r) - _row_tolls(ledger, i, r)


@subroutine
def _cheapest_closing(
    ledger: Ledger, is_open: Mask, i: int, extra: Floats, loss: Floats, may_add: bool
) -> tuple[float, int]:
    out = len(is_open) - 1
    best = _relief(ledger, is_open, i, out) if may_add else -np.inf
    for r in ledger.opened[1 : 1 + ledger.opened[0]]:
        saving = extra[r] - loss[r]
        if saving + ledger.due[0] > best:
            saving += _relief(ledger, is_open, i, r)
            out = r if saving > best else out
            best = max(best, saving)
    tolls = 0.0
    if ledger.clashes[i]:
        for other in row_of(ledger.conflicts, i)[0]:
            r = int(np.int64(other))
            if is_open[r]:
                toll = _pair_toll(ledger, i, r)
                tolls += toll
                saving = extra[r] - loss[r] + _relief(ledger, is_open, i, r)
                if saving + toll > best:
                    # With the toll of a hard rule, the difference would keep few digits of the saving.
                    if ledger.clashes[i] == 1:
                        return saving, r
                    out = r
                    best = saving + toll
    return best - tolls, out


@helper
def _enter(ledger: Ledger, i: int, sign: int) -> None:
    rows, amounts = row_of(ledger.amounts, i)
    for e in range(len(rows)):
        ledger.total[rows[e]] += sign * amounts[e]
    for other in row_of(ledger.conflicts, i)[0]:
        ledger.clashes[other] += sign


@subroutine
def _add_up_tolls(ledger: Ledger, is_open: Mask) -> None:
    due = 0.0
    for row in range(len(ledger.least)):
        due += ledger.toll[row] * _excess(ledger, row, ledger.total[row])
    for r in ledger.opened[1 : 1 + ledger.opened[0]]:
        due += _clash_tolls(ledger, is_open, r) / 2
    ledger.due[0] = due


@subroutine
def _note_move(ledger: Ledger, is_open: Mask, i: int, r: int) -> float:
    none = len(is_open) - 1
    before = ledger.due[0]
    opened = ledger.opened
    _enter(ledger, i, 1)
    _enter(ledger, r, -1)
    if i != none:
        opened[0] += 1
        opened[opened[0]] = i
    if r != none:
        at = 1
        while opened[at] != r:
            at += 1
        opened[at] = opened[opened[0]]
        opened[0] -= 1
    _add_up_tolls(ledger, is_open)
    return ledger.due[0] - before


@subroutine
def _recount(ledger: Ledger, is_open: Mask) -> None:
    for row in range(len(ledger.total)):
        ledger.total[row] = 0.0
    for i in range(len(ledger.clashes)):
        ledger.clashes[i] = 0
    ledger.opened[0] = 0
    for i in range(len(is_open) - 1):
        if is_open[i]:
            ledger.opened[0] += 1
            ledger.opened[ledger.opened[0]] = i
            _enter(ledger, i, 1)
    _add_up_tolls(ledger, is_open)


@kernel
def recount(ledger: Ledger, is_open: Mask) -> None:
    """Work out the plan's state afresh."""
    _recount(ledger, is_open)


@helper
def _scale_toll(ledger: Ledger, at: int, factor: float) -> None:
    first = ledger.first_toll[at]
    ledger.toll[at] = min(max(factor * ledger.toll[at], first / _TOLL_RANGE), first * _TOLL_RANGE)


@helper
def _adapt_tolls(ledger: Ledger, is_open: Mask) -> None:
    rows = len(ledger.least)
    if ledger.due[0] == 0:
        for at in range(len(ledger.toll)):
            _scale_toll(ledger, at, _TOLL_FALL)
    for row in range(rows):
        if _excess(ledger, row, ledger.total[row]) > 0:
            _scale_toll(ledger, row, _TOLL_RISE)
    for r in ledger.opened[1 : 1 + ledger.opened[0]]:
        if ledger.clashes[r]:
            _scale_toll(ledger, rows + r, _TOLL_RISE)
    _recount(ledger, is_open)  # which also clears what rounding has added to the totals


@helper
def _one_of(ledgers: Ledger, at: int) -> Ledger:
    return Ledger(
        ledgers.amounts,
        ledgers.conflicts,
        ledgers.least,
        ledgers.most,
        ledgers.offence,
        ledgers.first_toll,
        ledgers.toll[at],
        ledgers.total[at],
        ledgers.clashes[at],
        ledgers.opened[at],
        ledgers.due[at],
    )


@helper
def _due(ledger: Ledger) -> float:
    return ledger.due[0]


@helper
def _ruled_closing(
    ledger: Ledger, is_open: Mask, i: int, extra: Floats, loss: Floats, may_add: bool
) -> tuple[float, int]:
    return _cheapest_closing(ledger, is_open, i, extra, loss, may_add)


@helper
def _ruled_move(ledger: Ledger, is_open: Mask, i: int, r: int) -> float:
    return _note_move(ledger, is_open, i, r)


@helper
def _is_allowed(ledger: Ledger, i: int, r: int) -> bool:
    clashes = ledger.clashes[i]
    if clashes == 1:
        for other in row_of(ledger.conflicts, i)[0]:
            clashes -= other == r
    return clashes == 0 and _row_tolls(ledger, i, r) <= 0


@helper
def _always_allowed(ledger: NoRules, i: int, r: int) -> bool:
    return True


@helper
def _free_closing(
    ledger: NoRules, is_open: Mask, i: int, extra: Floats, loss: Floats, may_add: bool
) -> tuple[float, int]:
    return 0.0, -1


@helper
def _free_move(ledger: NoRules, is_open: Mask, i: int, r: int) -> float:
    return 0.0


@helper
def _nothing_to_adapt(ledger: NoRules, is_open: Mask) -> None:
    pass


@helper
def _itself(ledgers: NoRules, at: int) -> NoRules:
    return ledgers


@helper
def _nothing_due(ledger: NoRules) -> float:
    return 0.0


cheapest_closing = by_source({Ledger: _ruled_closing, NoRules: _free_closing})
"""`(ledger, is_open, i, extra, loss, may_add)`: as `i` opens, the best saving from closing a site.

It returns that saving, with the change of tolls, and the site. Without rules the site is -1.
"""
relief = by_source({Ledger: _relief, NoRules: _free_move})
"""`(ledger, is_open, i, r)`: the tolls saved if `i` opens and `r` closes, but for the conflicts of `i`."""
is_allowed = by_source({Ledger: _is_allowed, NoRules: _always_allowed})
"""`(ledger, i, r)`: whether a plan that obeys the rules still does if `i` opens and `r` closes."""
note_move = by_source({Ledger: _ruled_move, NoRules: _free_move})
"""`(ledger, is_open, i, r)`, once `i` has opened and `r` has closed. It returns the change of tolls."""
adapt_tolls = by_source({Ledger: _adapt_tolls, NoRules: _nothing_to_adapt})
"""`(ledger, is_open)`: raise the tolls of the rules that are broken; or if none is, lower them all."""
ledger_of = by_source({Ledger: _one_of, NoRules: _itself})
"""`(ledgers, at)`: that of one search among several."""
tolls_due = by_source({Ledger: _due, NoRules: _nothing_due})
"""`(ledger)`: what the plan pays, which is 0 only if it obeys the rules."""
