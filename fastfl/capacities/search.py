"""The search for a plan, by rounds. `local_search` runs a few, and `auto` more, with the bound as a guide."""

from typing import Any

import numpy as np

from fastfl.capacities import bin_packing, effort
from fastfl.capacities.allocation import Allocation, capacities_of
from fastfl.capacities.assignment import Assigner
from fastfl.capacities.choosing import (
    Chooser,
    with_enough_room,
    with_relief,
    with_room_for_the_largest,
)
from fastfl.capacities.covers import better_cover, unit_worth
from fastfl.capacities.improve import Effort, exchanged, resited
from fastfl.capacities.pinning import with_smaller_shares
from fastfl.capacities.ruled_sites import permitted_near
from fastfl.capacities.stand_in import stand_in
from fastfl.capacities.start import drifted, spread_by_load
from fastfl.capacities.topping_up import topped_up
from fastfl.model.problem import Problem
from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.monitor import Monitor

# Where more sites may open, an overloaded rounding is tried this many times, with one more each time.
_MOST_RELIEF_TRIES = 3


def _rank(found: Allocation) -> tuple[float, float]:
    return found.rank


class PlanSearch:
    """`best` is a plan for the problem, which may be overloaded.

    `guide` is the best for a stand-in, whose clients are shared. Rounds need `start` to have finished.
    """

    guide: Allocation

    def __init__(
        self,
        problem: Problem,
        sites: Ints,
        is_given: bool,
        rng: np.random.Generator,
        monitor: Monitor,
    ) -> None:
        """From the `sites` of the problem without capacities, or from those that the caller has given.

        They must obey any rules.
        """
        given = sites
        self.problem = problem
        self.rng = rng
        self.monitor = monitor
        self.split = capacities_of(problem).split
        self.stats: dict[str, Any] = {"rounds": 0}
        self.assigner = Assigner(problem)
        self.chooser = Chooser(problem, rng)
        least = problem.needed / (capacities_of(problem).limit[sites].mean() or np.inf)
        facilities = problem.permitted.nearest_count(max(len(sites), int(least)))
        coarse, self.owner = stand_in(problem, facilities, rng)
        self.coarse = Assigner(coarse)
        self.coarse_chooser = Chooser(coarse, rng)
        self._is_cover = unit_worth(problem) > 0
        self.is_given = is_given
        if is_given:
            sites = with_enough_room(problem, sites, rng.random(problem.m))
        else:
            sites = spread_by_load(coarse, sites, rng, monitor)
        permitted = self._permitted(with_room_for_the_largest(problem, sites))
        self.first_sites = given if permitted is None else permitted
        self.first_prices = np.zeros(len(self.first_sites))
        self.first_shares: Allocation | None = None
        self.has_started = False
        self.best = Allocation.of_nobody(problem, self.first_sites)

    def _permitted(self, sites: Ints) -> Ints | None:
        """These `sites`, or some like them that obey the rules and whose floors can all be filled."""
        found = None
        with self.monitor.grace(effort.ASSIGNMENT_GRACE):
            found = permitted_near(self.problem, sites, self.chooser.y, self.rng, self.monitor)
        return found

    def _guide_by(self, guide: Allocation) -> None:
        self.guide = guide
        self.first_sites = guide.sites
        self.first_prices = guide.price * (not guide.overload)

    def start(self) -> None:
        """Assign the clients for the first time. The `first_` attributes show how far that got."""
        self._guide_by(self.coarse.share(self.first_sites))
        if not self.is_given:
            self._guide_by(drifted(self.guide, self.coarse, self.monitor))
        self.first_shares = self._shared(self.guide)
        self.keep(self.plan_on(self.first_shares))
        self.has_started = True

    @property
    def shape(self) -> effort.Shape:
        """What effort depends on."""
        has_k = self.problem.permitted.is_exact
        return effort.Shape(self.problem.n, len(self.best.sites), self.split, has_k)

    def follow(self, y: Floats, profit: Floats) -> None:
        """Let a bound's fractional openings and profits guide the search."""
        for chooser in (self.chooser, self.coarse_chooser):
            chooser.y = y
            chooser.profit = profit

    def keep(self, found: Allocation) -> None:
        """Keep a plan for the problem if it is better."""
        if found.rank < self.best.rank and self.problem.permitted.obeys(found.sites):
            self.best = found
        if not self.best.overload:
            self.monitor.report(self.best.cost)

    def packed(self) -> Allocation:
        """A plan from as much as `start` has found out. It needs no search, and may be overloaded."""
        if self.first_shares is not None:
            return bin_packing.repacked(self.first_shares)
        return bin_packing.packed(self.problem, self.first_sites, self.first_prices)

    def plan_on(self, shared: Allocation) -> Allocation:
        """A plan from these shares of the clients, which may be overloaded once they are whole."""
        return min(self._whole([shared], effort.FIRST_EXCHANGE), key=_rank)

    def _shared(self, guide: Allocation) -> Allocation:
        """The cheapest shares of all clients among the sites of a `guide`."""
        if guide.problem.n == self.problem.n and (guide.is_cheapest or guide.overload):
            return Allocation(self.problem, guide.sites, guide.flows, guide.price)
        return self.assigner.share(
            guide.sites, None if guide.overload else guide.price, thorough=True
        )

    def _for_all(self, guides: list[Allocation], exchange: Effort) -> list[Allocation]:
        """The plans with the sites of these `guides`."""
        return self._whole([self._shared(guide) for guide in guides], exchange)

    def _whole(self, plans: list[Allocation], exchange: Effort) -> list[Allocation]:
        """These `plans`, in which clients are shared only if they may be."""
        if self.split or not any(plan.is_shared for plan in plans):
            return plans
        if self._is_cover:
            return exchanged([self._whole_cover(plan) for plan in plans], None, exchange, self.rng)
        if effort.has_small_clients(self.shape):
            plans = [
                with_smaller_shares(plan, self.assigner.pairs_of(plan), True) for plan in plans
            ]
        whole = self.repaired(
            exchanged([plan.rounded() for plan in plans], None, exchange, self.rng)
        )
        shared = min(plans, key=_rank)
        if min(whole, key=_rank).overload and not shared.overload:
            whole += self._made_whole(shared, exchange)
        return whole

    def _whole_cover(self, shared: Allocation) -> Allocation:
        """A cover needs no margins and no repairs, since it may turn any client away."""
        pinned = with_smaller_shares(shared, self.assigner.pairs_of(shared), False)
        return pinned.rounded().with_surplus_turned_away()

    def _made_whole(self, shared: Allocation, exchange: Effort) -> list[Allocation]:
        """Where large clients are shared, or there is no room to spare: pin those, or open a site more."""
        for _ in range(_MOST_RELIEF_TRIES):
            rounded = with_smaller_shares(shared, self.assigner.pairs_of(shared), False).rounded()
            found = min(self.repaired(exchanged([rounded], None, exchange, self.rng)), key=_rank)
            if not found.overload or len(found.sites) == self.problem.permitted.most:
                break
            sites = with_relief(found)
            if found.shortfall.any() or not self.problem.permitted.obeys(sites):
                break
            shared = self.assigner.share(sites, self.chooser.prices(shared, sites))
        return [found]

    def repaired(self, plans: list[Allocation]) -> list[Allocation]:
        """The plans, of which the best is searched in ever larger regions if none is allowed."""
        for exchange in effort.REPAIRS:
            best = min(plans, key=_rank)
            if not best.overload:
                break
            plans = [
                *exchanged([best], None, exchange, self.rng),
                *(plan for plan in plans if plan is not best),
            ]
        best = min(plans, key=_rank)
        if best.overload and self.problem.penalty is not None:
            plans = [*plans, best.with_surplus_turned_away()]
        if best.shortfall.any():
            plans = [*plans, topped_up(best)]
        return plans

    def _resited(self, guides: list[Allocation], how: Effort) -> list[Allocation]:
        found = resited(guides, self.coarse_chooser.offer, how, self.rng)
        guides = [
            self.coarse.share(sites, None if old.overload else price)
            for old, (sites, price) in zip(guides, found, strict=True)
        ]
        self.guide = min(self.guide, *guides, key=_rank)
        return guides

    def _recovered(self, guides: list[Allocation], length: float) -> list[Allocation]:
        """As `_resited`, for a coverage. Of several starts, only the best few are searched."""
        starts = sorted(guides, key=_rank)[: effort.COVER_STARTS]
        favour = (self.chooser.y, self.chooser.profit)
        guides = [
            self.coarse.share(better_cover(start, *favour, length, self.rng)) for start in starts
        ]
        self.guide = min(self.guide, *guides, key=_rank)
        return guides

    def _guide_on(self, sites: Ints) -> Allocation:
        """The shares of the stand-in among these `sites`, once they have drifted to their clients."""
        shared = self.coarse.share(sites, self.coarse_chooser.prices(self.guide, sites))
        return drifted(shared, self.coarse, self.monitor)

    def _roundings(self, count: int, favoured: Ints | None) -> list[Allocation]:
        sharpness = effort.sharpness(self.stats["rounds"])
        chooser = self.coarse_chooser
        # Whole clients get their variety from exchanges, and shared ones from a contrary rounding.
        rounded = [
            chooser.rounding(self.guide, sharpness, self.split and turn == 1)
            for turn in range(count)
        ]
        if favoured is not None:
            rounded.append(with_enough_room(self.problem, favoured, chooser.y))
        starts = (self._permitted(with_room_for_the_largest(self.problem, own)) for own in rounded)
        return [self._guide_on(sites) for sites in starts if sites is not None]

    def round(self, length: float, roundings: int = 0, favoured: Ints | None = None) -> None:
        """Search from the best plan, from so many `roundings` of the bound, and from any `favoured` sites."""
        how = effort.round_for(self.shape, length, roundings)
        self.stats["rounds"] += 1
        if not self.problem.permitted.leaves_a_choice:
            how = how._replace(roundings=0, sites=None)
        guides = self._roundings(how.roundings, favoured)
        if self._is_cover and self.problem.permitted.leaves_a_choice:
            before = self.guide
            guides = self._recovered([self.guide, *guides], length)
            if self.guide is before and not self.shape.is_small:
                return
        elif how.sites is not None:
            guides = self._resited([self.guide, *guides], how.sites)
        if how.clients is not None and how.moves_facilities:
            starts = [self._shared(guide).rounded() for guide in guides]
            plans = self.repaired(
                exchanged([*starts, self.best], self.chooser.offer, how.clients, self.rng)
            )
        else:
            plans = self._for_all(
                [min(guides, key=_rank, default=self.guide)], how.clients or effort.FIRST_EXCHANGE
            )
        self.keep(min(plans, key=_rank))

    def try_sites(self, sites: Ints) -> None:
        """Keep the plan on these `sites`, or on those that they drift to, if it is better."""
        near = self._permitted(sites) if self.has_started else None
        if near is None or capacities_of(self.problem).room[near].sum() < self.problem.needed:
            return
        guide = self._guide_on(near)
        # Whole clients cost more than shared ones, so a better plan may come from a dearer guide.
        rival = self.best if self.coarse.problem.n == self.problem.n else self.guide
        if guide.overload or guide.cost >= rival.cost:
            return
        self.guide = min(self.guide, guide, key=_rank)
        how = effort.round_for(self.shape, effort.RESTART_LENGTH, 0).clients
        self.keep(min(self._for_all([guide], how or effort.FIRST_EXCHANGE), key=_rank))

    def finish(self) -> Allocation:
        """The best plan; if it is shared, with the very best assignment to its sites."""
        if self.split and self.has_started:
            with self.monitor.grace(effort.ASSIGNMENT_GRACE):
                self.keep(self.assigner.share(self.best.sites, self.best.price, thorough=True))
        return self.best
