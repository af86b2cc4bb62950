"""Descents on a core that end at a plan which obeys the rules, from a start that need not."""

import numpy as np

from fastfl.kernels import swaps
from fastfl.kernels.ledger import NO_RULES, Ledger, NoRules, recount
from fastfl.kernels.lists import Lists, entries
from fastfl.kernels.swaps import Core, Moves, Plan
from fastfl.model.problem import Problem
from fastfl.model.proof import RulePrices
from fastfl.paper.local_search import NOISE, Descent, descend
from fastfl.runtime.arrays import Floats, Ints, Mask, mask_of
from fastfl.runtime.monitor import Monitor
from fastfl.runtime.threads import lanes_for, run
from fastfl.sums.kernels.paired_moves import pair_moves

# At first, breaking a rule by a usual amount costs this share of what a facility is worth.
_FIRST_TOLL = 0.2
# Where a limit's price is known, its toll is higher by this multiple of that price.
_TOLL_OVER_PRICE = 1.2
# A row that is broken at all counts as broken by this share of a usual amount more.
_OFFENCE = 0.05
# After a descent that leaves a rule broken, its toll grows by this factor.
_TOLL_GROWTH = 2.5
# A start is given up after this many such descents.
_MOST_MENDINGS = 24
# One round of paired moves tries at most this many first moves.
_MOST_FIRST_MOVES = 40
# Each of those reads the whole core, and together they read at most this many pairs.
_MOST_PAIRING_WORK = 1e7
# There are at most this many such rounds.
_MOST_PAIRINGS = 6
# Reading this many of a site's amounts counts as one operation, since most swaps are ruled out before.
_AMOUNTS_PER_OPERATION = 3


def _with_empty_row(lists: Lists) -> Lists:
    return lists._replace(start=np.append(lists.start, 0), stop=np.append(lists.stop, 0))


class Descender:
    """Descends on cores of these `sites` of a `problem`, or of all. Without rules that is `descend`.

    `worth` is about what a facility saves, and `prices` are those of a bound, if there is one.
    """

    def __init__(
        self, problem: Problem, sites: Ints | None, worth: float, prices: RulePrices | None = None
    ) -> None:
        self.has_rules = problem.rules is not None
        if problem.rules is None:
            return
        rules = problem.rules if sites is None else problem.rules.on_sites(sites)
        live = rules.limits.can_break()
        self._rows = rows = rules.limits.only(live)
        conflicts = rows.with_entries(slice(0)).by_site(rules.m)
        if problem.rules.spacing is not None:
            conflicts = problem.rules.spacing.conflicts(
                np.arange(rules.m) if sites is None else sites
            )
        self._lists = (rows.by_site(rules.m + 1), _with_empty_row(conflicts))
        self._worth = worth or 1.0
        self._prices = np.zeros(len(live)) if prices is None else np.abs(prices.limits[live])
        self._m = rules.m

    def added_work(self, facilities: int) -> int:
        """The operations that the rules add to pricing all sites, in a plan of so many `facilities`."""
        if not self.has_rules:
            return 0
        return facilities * max(self._m, entries(self._lists[0]) // _AMOUNTS_PER_OPERATION)

    def _ledger(self, is_open: Mask, hard_toll: float | None = None) -> Ledger:
        """For a plan. With a `hard_toll`, even the least offence costs that much."""
        rows = self._rows
        usual = rows.usual_amounts(is_open.astype(np.float64))
        worth = _FIRST_TOLL * self._worth if hard_toll is None else hard_toll / _OFFENCE
        toll = np.append(
            worth / usual + _TOLL_OVER_PRICE * self._prices, np.full(self._m, worth / 2)
        )
        clashes, opened = np.zeros((2, self._m + 2), np.int64)
        amounts, conflicts = self._lists
        ledger = Ledger(
            amounts,
            conflicts,
            rows.least,
            rows.most,
            offence=_OFFENCE * usual,
            first_toll=toll,
            toll=toll.copy(),
            total=np.zeros(rows.size),
            clashes=clashes,
            opened=opened,
            due=np.zeros(1),
        )
        recount(ledger, is_open)
        return ledger

    def ledger(self, is_open: Mask) -> Ledger | NoRules:
        """For one search, from a plan that has these open sites."""
        return self._ledger(is_open) if self.has_rules else NO_RULES

    def ledgers(self, plans: Mask) -> Ledger | NoRules:
        """For several searches, each of which has a row of `plans` that marks its open sites."""
        if not self.has_rules:
            return NO_RULES
        each = [self._ledger(is_open) for is_open in plans]
        shared = Ledger._fields.index("toll")
        stacked = map(np.stack, zip(*(ledger[shared:] for ledger in each), strict=True))
        return Ledger._make([*each[0][:shared], *stacked])

    def _mended(self, core: Core, start: Ints, monitor: Monitor, share: float) -> Descent | None:
        """A local optimum at tolls that have risen until it obeys the rules; None if the start does."""
        ledger = self._ledger(mask_of(start, self._m + 1))
        found = None
        for _ in range(_MOST_MENDINGS):
            if not ledger.due[0]:
                break
            found = descend(core, start, monitor, share, ledger)
            start = found.sites
            is_open = found.plan.is_open
            clashing = is_open[:-1] & (ledger.clashes[: self._m] > 0)
            ledger.toll[np.append(self._rows.excess(is_open) > 0, clashing)] *= _TOLL_GROWTH
            recount(ledger, is_open)
        return found._replace(cost=np.inf) if found and ledger.due[0] else found

    def _first_moves(self, core: Core, found: Descent, scratch: tuple[Floats, Ints]) -> Ints:
        """The closed sites whose best moves would save most if there were no rules."""
        m = self._m
        work = entries(core.columns)
        priced = Moves(np.zeros(m), np.empty(m), np.empty(m, np.int64), np.ones(m, bool))
        by_loss = found.sites[found.plan.loss[found.sites].argsort()]
        run(
            swaps.price_moves,
            m,
            work,
            core,
            found.plan,
            NO_RULES,
            by_loss,
            -np.inf,
            *scratch,
            priced,
        )
        saving = np.flatnonzero((priced.profit > 0) & ~found.plan.is_open[:-1])
        saving = saving[np.argsort(-priced.profit[saving], kind="stable")]
        work += self.added_work(len(found.sites))
        return saving[: min(_MOST_FIRST_MOVES, 1 + int(_MOST_PAIRING_WORK / work))]

    def descend(self, core: Core, start: Ints, monitor: Monitor, share: float = NOISE) -> Descent:
        """A plan that no permitted move improves. Its cost is infinite if none was found that obeys."""
        if not self.has_rules:
            return descend(core, start, monitor, share)
        mended = self._mended(core, start, monitor, share)
        if mended is not None and mended.cost == np.inf:
            return mended
        start = start if mended is None else mended.sites
        found = descend(core, start, monitor, share, self._hard_ledger(core, start))
        return found._replace(moves=found.moves + (mended.moves if mended else 0))

    def _hard_ledger(self, core: Core, sites: Ints) -> Ledger:
        dearest = float(core.cap.sum() + np.abs(core.opening).sum()) or 1.0
        return self._ledger(mask_of(sites, self._m + 1), 2 * dearest)

    def with_paired_moves(self, core: Core, found: Descent, monitor: Monitor) -> Descent:
        """A local optimum that is no worse than the one `found`, after pairs of moves that save together."""
        if not self.has_rules:
            return found
        extra, touched = swaps.move_scratch(lanes_for(entries(core.columns)), self._m)
        for _ in range(_MOST_PAIRINGS):
            monitor.poll()
            firsts = self._first_moves(core, found, (extra, touched))
            plan = Plan._make(part.copy() for part in found.plan)
            ledger = self._hard_ledger(core, found.sites)
            least = NOISE * found.cost
            if not pair_moves(core, plan, ledger, NO_RULES, firsts, least, extra[0], touched[0]):
                break
            paired = self.descend(core, np.flatnonzero(plan.is_open), monitor)
            if not paired.cost < found.cost:
                break
            found = paired
        return found
