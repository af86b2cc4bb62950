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


class Reference(Posed):
    """Any problem on the matrix `d`. Distances that are `computed` may pass a limit by 1e-9."""

    def __init__(self, problem, d, computed, **terms):
        for name in terms.keys() & {"radius", "max_distance"}:
            terms[name] = terms[name] * (1 + 1e-9 * computed) + 1e-26 * computed
        super().__init__(problem, d, **terms)
        self.terms = terms
        if terms.keys() & {"rate", "handling_costs", "suppliers"}:
            self._charge(terms)
        self.split = terms.get("split", False)
        self.has_capacities = "capacities" in terms
        self.q = np.zeros(self.n) + terms.get("demand", self.w)
        self.limit = np.minimum(
            np.zeros(self.m) + terms.get("capacities", np.inf), 2 * self.q.sum()
        )
        self.matters = (self.w > 0) | (self.q > 0)
        if self.has_capacities:
            self.c = np.where(self.allowed | ~self.matters[:, None], self.c, np.inf)
            must = self.matters & (terms.get("penalty", np.inf) == np.inf)
            self.fines = np.where(must, np.inf, self.fines)
            self.may_be_empty &= not self.q[must].any()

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
            low, high = self._shared(ROOM), self._shared(1)
            return low, low if high == np.inf else high
        if self.n <= _WHOLE_CLIENTS:
            return self._divided(), self._divided()
        terms = dict(self.terms)
        if hasattr(self, "unit"):  # which has the limit on distance in it
            for name in ("rate", "handling_costs", "suppliers", "supply_rate", "max_distance"):
                terms.pop(name, None)
        found = Textbook(self.problem, getattr(self, "unit", self.d), **terms).optimum()
        noise = 1e-6 * found + 1e-7 * (1 + self.fines[self.fines < np.inf].sum())
        return (found - noise, found + noise) if found < np.inf else (found, found)

    @functools.cache  # noqa: B019
    def _divided(self):
        """Site after site takes some of the clients that are left."""
        members, whole, part, starts = _splits(self.n)
        # The least cost, by the number of open sites and by the set of clients dealt with.
        best = np.full((self.m + 1, len(members)), np.inf)
        best[0] = np.where(members, self.fines, 0).sum(1)
        for i in range(self.m):
            own = np.where(members, self.c[:, i], 0).sum(1) + self.f[i]
            own[members @ self.q > self.limit[i] * ROOM] = np.inf
            opened = np.minimum.reduceat(best[:-1, whole ^ part] + own[part], starts, axis=1)
            if i in self.fixed:
                best[:] = np.inf
            best[1:] = np.minimum(best[1:], opened)
        return best[max(self.least, not self.may_be_empty) : self.most + 1, -1].min()

    def _shared(self, room):
        best = np.inf
        for sites in sorted(self.plans(), key=self.cost):
            if self.cost(sites) >= best:
                break
            if self.limit[sites].sum() * ROOM**2 >= self.q[self.fines == np.inf].sum():
                best = min(best, self._transport(sites, room) + self.f[sites].sum())
        return best

    def _transport(self, sites, room):
        """The cheapest flow, in whole numbers of any length."""
        ways = np.column_stack([self.c[:, sites], self.fines])
        graph = nx.DiGraph()
        loads = {j: int(Fraction(self.q[j]) * _DIGITS) for j in np.flatnonzero(self.q).tolist()}
        graph.add_node("sink", demand=sum(loads.values()))
        graph.add_edge(("site", len(sites)), "sink")
        for at, limit in enumerate(self.limit[sites] * room):
            graph.add_edge(("site", at), "sink", capacity=int(Fraction(limit) * _DIGITS))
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
