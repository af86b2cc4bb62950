"""Optima by brute force, exact flows and HiGHS. Nothing here imports the library."""

import functools
from fractions import Fraction

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from tests.capacities.reference import Posed as Textbook
from tests.unserved.reference import Posed

ROOM = 1 + 1e-12  # the documented allowance on a capacity
_WHOLE_CLIENTS = 10  # up to which every way to divide them is tried
_DIGITS = 2**400  # which make whole numbers of all floats here


@functools.cache
def _splits(n):
    """Every set of `n` clients as bits, and each way to take a part off each set."""
    members = (np.arange(2**n)[:, None] >> np.arange(n)) & 1 == 1
    whole, part = np.nonzero(np.arange(2**n)[:, None] & np.arange(2**n) == np.arange(2**n))
    return members, whole, part, np.searchsorted(whole, np.arange(2**n))


def _row(limit, m):
    """The amount of every site, and the ends of the range, with the documented allowance."""
    amounts = np.where(np.isin(range(m), limit["sites"]), limit["amounts"], 0.0)
    least, most = limit.get("least", -np.inf), limit.get("most", np.inf)
    negatives = -amounts[amounts < 0].sum()
    return amounts, least - 1e-12 * (abs(least) + negatives), most + 1e-12 * (abs(most) + negatives)


class Reference(Posed):
    """Any problem on the matrix `d`. Distances that are `computed` may pass a limit by 1e-9.

    With a spacing, the sites are so far `apart`.
    """

    def __init__(self, problem, d, computed, apart=None, **terms):
        for name in terms.keys() & {"radius", "max_distance"}:
            terms[name] = terms[name] * (1 + 1e-9 * computed) + 1e-26 * computed
        super().__init__(problem, d, **terms)
        self.terms = terms
        if terms.keys() & {"rate", "handling_costs", "suppliers"}:
            self._charge(terms)
        self.split = terms.get("split", False)
        self.has_capacities = "capacities" in terms or "min_load" in terms
        self.floor = np.zeros(self.m) + terms.get("min_load", 0)
        self.rows = [_row(limit, self.m) for limit in terms.get("limits", ())]
        if apart is not None:
            spacing = terms["spacing"] * (1 - 1e-9 * computed)
            for pair in np.argwhere(np.triu(np.minimum(apart, apart.T) < spacing, 1)).tolist():
                if not set(pair) <= set(self.fixed):
                    self.rows.append((np.isin(range(self.m), pair) * 1.0, -np.inf, 1))
        self.q = np.zeros(self.n) + terms.get("demand", self.w)
        self.limit = np.minimum(
            np.zeros(self.m) + terms.get("capacities", np.inf), 2 * self.q.sum()
        )
        self.matters = (self.w > 0) | (self.q > 0)
        if self.has_capacities:
            self.c = np.where(self.allowed | ~self.matters[:, None], self.c, np.inf)
            must = self.matters & (terms.get("penalty", np.inf) == np.inf)
            must &= problem != "max_coverage"
            self.fines = np.where(must, np.inf, self.fines)
            self.may_be_empty &= self.has_share or not self.q[must].any()

    def obeys(self, sites):
        """Whether a plan keeps to the limits and the spacing."""
        return all(least <= amounts[sites].sum() <= most for amounts, least, most in self.rows)

    def plans(self):
        return filter(self.obeys, super().plans())

    def optimum(self):
        return min(map(self.cost, self.plans()), default=np.inf)

    def _charge(self, terms):
        """Put the costs in money. The suppliers are the numbers of the clients that they stand at."""
        rate = np.zeros(self.n) + terms.get("rate", 1)
        inbound = self.d[terms["suppliers"]].min(0) if "suppliers" in terms else np.zeros(self.m)
        self.allowed = self.allowed & (inbound < np.inf)
        supply = np.outer(
            terms.get("supply_rate", rate) + 0 * rate, np.nan_to_num(inbound, posinf=0)
        )
        unit = (
            rate[:, None] * np.where(self.allowed, self.d, 0)
            + terms.get("handling_costs", 0)
            + supply
        )
        self.c = np.where(self.allowed | (self.w == 0)[:, None], self.w[:, None] * unit, np.inf)
        self.unit = np.where(self.allowed, unit, np.inf)

    def cost_of_those_served(self, sites):
        """Without capacities. A client that must be served, and cannot be, pays nothing."""
        paid = np.sort(np.minimum(self.c[:, sites].min(1), self.fines))[: self.n - self.z]
        paid = paid[paid < np.inf]
        return (
            paid.max(initial=0) if self.problem == "k_center" else paid.sum() + self.f[sites].sum()
        )

    def optima(self):
        """The least cost if capacities may be passed by their allowance, and if they may not."""
        if not self.has_capacities:
            return self.optimum(), self.optimum()
        if self.split:
            low, high = (self._best(functools.partial(self._shared, room)) for room in (ROOM, 1))
            return low, low if high == np.inf else high
        if self.n <= _WHOLE_CLIENTS:
            return (self._best(self._divided),) * 2
        terms = dict(self.terms)
        if hasattr(self, "unit"):  # which has the limit on distance in it
            for name in ("rate", "handling_costs", "suppliers", "supply_rate", "max_distance"):
                terms.pop(name, None)
        d = getattr(self, "unit", self.d)
        if self.covers:
            d = np.where(self.allowed, 0.0, np.inf)
            terms["penalty"] = 1
        terms.setdefault("capacities", np.inf)
        found = Textbook(self.problem, d, **terms).optimum(self.floor, self.rows)
        noise = 1e-6 * found + 1e-7 * (1 + self.fines[self.fines < np.inf].sum())
        return (found - noise, found + noise) if found < np.inf else (found, found)

    def _best(self, service):
        """The least cost of any plan, where `service` gives that of serving the clients from some sites."""
        best = np.inf
        for sites in sorted(self.plans(), key=self.cost):
            if self.cost(sites) >= best:
                break
            best = min(best, service(sites) + self.f[sites].sum())
        return best

    def _is_enough(self, uncovered):
        return uncovered <= self.spare + 1e-12 * self.w.sum()

    def _divided(self, sites):
        """Site after site takes some of the clients that are left."""
        members, whole, part, starts = _splits(self.n)
        best = np.where(members, self.fines, 0).sum(1)  # by the set of clients dealt with
        if self.has_share:
            best = np.where(self._is_enough(members @ self.w), 0, np.inf)
        load = members @ self.q
        for i in sites:
            own = np.where(members, self.c[:, i], 0).sum(1)
            own[(load > self.limit[i] * ROOM) | (load * ROOM < self.floor[i])] = np.inf
            best = np.minimum.reduceat(best[whole ^ part] + own[part], starts)
        return best[-1]

    def _shared(self, room, sites):
        if self.has_share:
            return 0 if self._is_enough(self._transport(sites, room, self.w)) else np.inf
        if self.limit[sites].sum() * ROOM**2 < self.q[self.fines == np.inf].sum():
            return np.inf
        return self._transport(sites, room, self.fines)

    def _transport(self, sites, room, fines):
        """The cheapest flow, in whole numbers of any length."""
        ways = np.column_stack([self.c[:, sites], fines])
        graph = nx.DiGraph()
        loads = {j: int(Fraction(self.q[j]) * _DIGITS) for j in np.flatnonzero(self.q).tolist()}
        floors = [int(Fraction(floor / room) * _DIGITS) for floor in self.floor[sites]]
        graph.add_node("sink", demand=sum(loads.values()) - sum(floors))
        graph.add_edge(("site", len(sites)), "sink")
        for at, limit in enumerate(self.limit[sites] * room):
            capacity = int(Fraction(limit) * _DIGITS) - floors[at]
            if capacity < 0:
                return np.inf
            graph.add_node(("site", at), demand=floors[at])
            graph.add_edge(("site", at), "sink", capacity=capacity)
        for j, load in loads.items():
            graph.add_node(j, demand=-load)
            for at in np.flatnonzero(ways[j] < np.inf).tolist():
                each = Fraction(ways[j, at]) / Fraction(self.q[j])
                graph.add_edge(j, ("site", at), weight=int(each * _DIGITS))
        try:
            cost = nx.network_simplex(graph)[0]
        except nx.NetworkXUnfeasible:
            return np.inf
        return float(Fraction(cost, _DIGITS**2)) + ways[self.q == 0].min(1).sum()

    def linear_program(self, optimum):
        """At most the linear program's value: nothing in it costs more than twice the `optimum`."""
        n, m = self.n, self.m
        allowed = (self.c < np.inf).ravel()
        by_client = sparse.kron(sparse.eye(n), np.ones((1, m)))
        by_site = sparse.kron(np.ones((n, 1)), sparse.eye(m))
        size, spare = (np.ones(n), self.z) if self.z else (self.w, self.spare)
        scale = np.maximum(self.limit, 1e-6 * self.q.max() + 1e-300)
        loads = sparse.diags(self.has_capacities / scale) @ sparse.kron(self.q[None], sparse.eye(m))
        sizes = np.minimum(size / (spare or 1), 1e6)
        # The variables: shares, openings, paying the fine, and being left out.
        rows = sparse.block_array(
            [
                [-by_client, None, -sparse.eye(n), -sparse.eye(n)],
                [sparse.eye(n * m), -by_site, None, None],
                [loads, -sparse.diags(self.limit / scale), None, None],
                [None, np.ones((1, m)), None, None],
                [None, -np.ones((1, m)), None, None],
                [None, None, None, sizes[None]],
            ]
        )
        costs = np.concatenate([self.c.ravel(), self.f, self.fines, np.zeros(n)])
        high = np.concatenate([allowed, np.ones(m + n), np.full(n, spare > 0)])
        low = np.zeros(len(costs))
        low[n * m + np.array(self.fixed, int)] = 1
        limits = np.concatenate([-np.ones(n), np.zeros(n * m + m), [self.most, -self.least, 1]])
        found = linprog(np.minimum(costs / optimum, 2), rows, limits, bounds=np.c_[low, high])
        return found.fun * optimum if found.success else 0.0
