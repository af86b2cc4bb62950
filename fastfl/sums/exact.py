"""Closing the gap of a sum problem: our own branching first, then HiGHS on what the bound leaves."""

import numpy as np

from fastfl.controller import Steps
from fastfl.costs.base import closed
from fastfl.kernels.lists import triples
from fastfl.kernels.swaps import Core
from fastfl.model.exact_rules import solve_within
from fastfl.runtime import highs
from fastfl.runtime.arrays import Array, Floats, Ints, mask_of
from fastfl.sums.branch import Node, Tree
from fastfl.sums.core import build_core
from fastfl.sums.linear_program import (
    formulate,
    require_room_for_exact,
    suits_time_limit,
    with_allowance,
)
from fastfl.sums.standing import Standing

# Our branching wins while at most this many facilities are undecided. More multiply its tree, while
# HiGHS's cuts deal with them one by one.
_FEW_UNDECIDED = 40
# With so few, it gets this many nodes before HiGHS is asked.
_NODES_FOR_FEW_UNDECIDED = 200_000
# With more, it gets only this many.
_NODES_FOR_MANY_UNDECIDED = 300
# While the model is too large for HiGHS, that is checked again after every this many nodes.
_NODES_BETWEEN_CHECKS = 1000
# With up to this many pairs, HiGHS is as quick as a short branching.
_PAIRS_FOR_HIGHS = 1500
# The best cost is this in the model's units, which suits HiGHS's absolute tolerances.
_MODEL_COST = 1e6
# Those units are scaled to no less than this share of the cost, or coefficients would grow huge.
_LEAST_SHARE = 1e-3
# HiGHS's bound may be too high by this many of those units.
_BOUND_TOLERANCE = 1e-3
# A gap is stretched or shrunk by this share, so that rounding cannot rule out a better plan.
_SAFETY = 1e-3
# No client counts as more than this many allowances. A whole one of more than 1 cannot be left out
# anyway.
_MOST_SIZE = 2.0
# If the model's answer pays the cap at the end of a list, that list grows to this multiple of the true
# distance.
_WIDENING = 1.5


class Reduced:
    """The part of an instance in which a better solution could lie. `lower` is what is proved."""

    def __init__(self, auto: Standing) -> None:
        self.auto = auto
        problem = auto.problem
        best = auto.best
        bound = auto.bound
        if_open, if_closed = bound.if_forced()
        kept = if_open < auto.cutoff
        kept[best.sites] = True
        self.sites = np.flatnonzero(kept)
        self.forced = (if_closed >= auto.cutoff)[kept]
        self.free = (if_open < auto.cutoff)[kept] & ~self.forced
        # A client that pays this much lifts the bound to the best cost by itself.
        too_much = bound.dual + (1 + _SAFETY) * (best.cost - bound.lower)
        self.longest = problem.capped(closed(problem.radius(too_much)))
        likely = np.maximum(best.list_radius, problem.radius(bound.dual)) + best.margin
        self.radius = np.minimum(self.longest, problem.completed(likely))
        self.pairs = problem.costs.take(sites=self.sites).pairs_within(self.radius)
        self._proved = bound.lower
        self._tree: Tree | None = None

    @property
    def lower(self) -> float:
        """A bound on all solutions."""
        searched = self._tree.lower if self._tree else 0.0
        return min(max(self._proved, searched), self.auto.cutoff)

    @property
    def _suits_branching(self) -> bool:
        """Our branching knows no allowance and no rules."""
        return self.auto.problem.allowance is None and self.auto.problem.rules is None

    def _consider(self, positions: Ints) -> float:
        return self.auto.consider(self.sites[positions])

    def branch(self, nodes: int) -> bool:
        """Search up to `nodes` more nodes; say whether the best answer is now proved optimal."""
        auto = self.auto
        bound = auto.bound
        if self._tree is None:
            core = build_core(auto.problem, self.sites, self.radius, auto.best.ceiling)
            root = Node(
                np.flatnonzero(self.forced), np.flatnonzero(self.free), bound.dual, bound.lower
            )
            self._tree = Tree(core, root, bound.step_scale, auto.cutoff, self._consider)
        try:
            return self._tree.explore(nodes, auto.monitor)
        finally:
            auto.stats["nodes"] = self._tree.nodes

    def attempt(self, nodes: int) -> bool:
        """A short try at the proof."""
        if self._suits_branching:
            return self.branch(nodes)
        return self.pairs <= _PAIRS_FOR_HIGHS and self._with_highs(thorough=False)

    def close(self, steps: Steps) -> bool:
        """Search until the best answer is proved optimal, or the time is up."""
        problem = self.auto.problem
        if not self._suits_branching:
            if not suits_time_limit(self.pairs, self.auto.monitor):
                steps.until_stopped()
            return self._with_highs(thorough=True)
        doubts = len(self.auto.best.sites) - self.forced.sum()
        is_promising = doubts <= _FEW_UNDECIDED and not problem.is_flat  # a cover's model is small
        if self.branch(_NODES_FOR_FEW_UNDECIDED if is_promising else _NODES_FOR_MANY_UNDECIDED):
            return True
        while not suits_time_limit(self.pairs, self.auto.monitor):
            if self.branch(_NODES_BETWEEN_CHECKS):
                return True
        return self._with_highs(thorough=True)

    def _as_variables(self, core: Core) -> Floats:
        """The best answer, in the order of `formulate`'s variables."""
        best = self.auto.best
        clients, sites, _ = triples(core.rows)
        used = self.sites[sites] == best.found.first[clients]
        capped = np.ones(len(core.cap))
        capped[clients[used]] = 0
        if best.problem.is_flat:
            used = used[:0]
        parts: list[Array] = [np.isin(self.sites, best.sites), capped, used]
        if best.problem.allowance is not None:
            parts.append(capped * mask_of(best.problem.left_out(best.found.near), len(capped)))
            capped -= parts[-1]
        return np.concatenate(parts)

    def _solve_model(self, radius: Floats, thorough: bool) -> tuple[highs.Answer, float]:
        """HiGHS's answer on lists that reach `radius`, and the bound that it proves."""
        auto = self.auto
        best = auto.best
        require_room_for_exact(self.pairs)
        core = build_core(auto.problem, self.sites, radius, best.ceiling)
        core = core._replace(fixed=self.forced, opening=np.minimum(core.opening, best.ceiling))
        unit = max(auto.tolerance_share, _LEAST_SHARE) * best.cost / _MODEL_COST
        start = self._as_variables(core)
        model = formulate(core, unit, auto.problem.is_flat)
        model.row_low[-1] = auto.problem.permitted.fewest
        if auto.problem.allowance is not None:
            model = with_allowance(model, auto.problem.allowance, _MOST_SIZE)
        # In a cover, a client that was left out in part would pay its cap for the rest.
        whole = len(start) if auto.problem.is_flat and auto.problem.allowance else len(self.sites)
        model = model._replace(integer=np.arange(len(start)) < whole)
        gap = (best.cost - auto.cutoff) / unit
        rules = auto.problem.rules and auto.problem.rules.on_sites(self.sites)
        nodes = highs.node_limit(thorough)
        answer = solve_within(rules, model, auto.monitor, nodes, start, (1 - _SAFETY) * gap)
        return answer, (answer.bound - _BOUND_TOLERANCE) * unit

    def _is_settled_by(self, chosen: Ints, lower: float) -> bool:
        """Whether the model's optimum ends the search; not if it overdraws an allowance by a sliver."""
        auto = self.auto
        is_overdrawn = auto.problem.allowance is not None and auto.problem.cost_of(chosen) == np.inf
        if is_overdrawn and lower < auto.cutoff:
            auto.stats["stopped"] = "solver_error"
            return False
        return True

    def _with_highs(self, thorough: bool) -> bool:
        auto = self.auto
        problem = auto.problem
        radius = self.radius
        while True:
            answer, lower = self._solve_model(radius, thorough)
            chosen = self.sites[:0]
            if answer.x is not None:
                chosen = self.sites[answer.x[: len(self.sites)] > 0.5]
            if len(chosen):
                auto.consider(chosen)
            if not answer.finished:
                auto.stats["stopped"] = answer.stopped
                self._proved = max(self._proved, lower)
                return False
            if len(chosen) == 0:
                return True
            # The model's optimum is the instance's, unless it let some client off at its cap.
            near = problem.costs.nearest(chosen).near
            short = (near > radius) & (radius < self.longest) & (problem.weights > 0)
            self._proved = max(self._proved, lower)
            if not short.any():
                return self._is_settled_by(chosen, lower)
            radius = np.where(short, np.minimum(closed(_WIDENING * near), self.longest), radius)
