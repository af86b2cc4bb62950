"""Capacitated problems by the textbook model, and their certificates by brute force. No library code."""

import itertools

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from tests.unserved.reference import counts

_MOST_NODES = 50_000  # since an exactly tight packing can take hours
_OPTIMAL, _INFEASIBLE = 0, 2


class UnsettledError(Exception):
    """HiGHS has not found the optimum."""


def best_subset(gain, size, room):
    subsets = np.array(list(itertools.product([0, 1], repeat=len(gain))), float)
    return (subsets @ gain)[subsets @ size <= room * (1 + 1e-12)].max()


def best_shares(gain, size, room):
    total = 0.0
    for j in sorted(range(len(gain)), key=lambda j: size[j] / gain[j]):
        total += gain[j] * (min(max(room, 0) / size[j], 1) if size[j] else 1)
        room -= size[j]
    return total


class Posed:
    """A problem as its solver's arguments state it, on the matrix `d`."""

    def __init__(
        self, problem, d, capacities, k=0, opening_costs=0, weights=None, fixed=(), **terms
    ):
        self.d, self.k, self.fixed = np.asarray(d, float), k, list(fixed)
        self.n, self.m = self.d.shape
        self.w = np.ones(self.n) if weights is None else np.asarray(weights, float)
        self.q = np.zeros(self.n) + terms.get("demand", self.w)
        self.limit = np.minimum(np.zeros(self.m) + capacities, self.q.sum())
        self.f = np.zeros(self.m) + opening_costs
        self.split = terms.get("split", False)
        reach = np.zeros(self.n) + terms.get("max_distance", np.inf)
        self.allowed = (self.d <= reach[:, None]) & np.isfinite(self.d)
        self.c = self.w[:, None] * np.where(self.allowed, self.d, 0) ** (1 + (problem == "k_means"))
        penalty = np.zeros(self.n) + terms.get("penalty", np.inf)
        self.must = (penalty == np.inf) & (self.w + self.q > 0)
        self.fines = self.w * np.where(penalty < np.inf, penalty, 0)
        self.fewest, self.most = counts(k, self.m)
        self.least = self.fewest or int("penalty" not in terms)

    def optimum(self, floors=None, limits=()):
        """Each of any `limits` has an amount for every site, and the ends of their range."""
        n, m = self.n, self.m
        by_client = sparse.kron(sparse.eye(n), np.ones((1, m)))
        by_site = sparse.kron(self.q[None], sparse.eye(m))
        rows = [
            LinearConstraint(sparse.hstack([by_client, np.zeros((n, m))]), self.must, 1),
            LinearConstraint(sparse.hstack([by_site, -sparse.diags(self.limit)]), ub=0),
            LinearConstraint(
                sparse.hstack([sparse.eye(n * m), -sparse.vstack([sparse.eye(m)] * n)]), ub=0
            ),
            LinearConstraint(np.append(np.zeros(n * m), np.ones(m)), self.least, self.most),
        ]
        if floors is not None:
            rows.append(LinearConstraint(sparse.hstack([by_site, -sparse.diags(floors)]), lb=0))
        for amounts, least, most in limits:
            rows.append(LinearConstraint(np.append(np.zeros(n * m), amounts), least, most))
        found = milp(
            1e3 * np.append(self.c - self.fines[:, None], self.f),
            constraints=rows,
            integrality=np.append(np.full(n * m, not self.split), np.ones(m)),
            bounds=Bounds(
                np.append(np.zeros(n * m), np.isin(range(m), self.fixed)),
                np.append(self.allowed, np.ones(m)),
            ),
            options={"mip_rel_gap": 0, "node_limit": _MOST_NODES},
        )
        if found.status not in (_OPTIMAL, _INFEASIBLE):
            raise UnsettledError(found.message)
        return np.inf if found.x is None else max(found.fun / 1e3 + self.fines.sum(), 0)

    def proves(self, u):
        knapsack = best_shares if self.split else best_subset
        gains = np.where(self.allowed, u[:, None] - self.c, 0)
        rho = np.array(
            [
                knapsack(g[g > 0], self.q[g > 0], room)
                for g, room in zip(gains.T, self.limit, strict=True)
            ]
        )
        plans = np.array(list(itertools.product([0, 1], repeat=self.m)))
        permitted = plans[:, self.fixed].all(1) & (
            plans @ self.limit >= self.q[self.must].sum() * (1 - 1e-12)
        )
        permitted &= (self.fewest <= plans.sum(1)) & (plans.sum(1) <= self.most)
        return u.sum() + (plans[permitted] @ (self.f - rho)).min()

    def check(self, found, certificate=True):
        """Every field of a solution, and its certificate."""
        sites, u, served = found.facilities, found.dual, found.assignment >= 0
        assert list(sites) == sorted(set(sites)) and set(self.fixed) <= set(sites)
        assert self.fewest <= len(sites) <= self.most
        assert (found.flows is not None) == self.split
        x = (
            found.flows.toarray()
            if self.split
            else 1.0 * (found.assignment[:, None] == np.arange(self.m))
        )
        assert x.min() >= 0 and not x[~self.allowed].any() and not np.delete(x, sites, 1).any()
        np.testing.assert_allclose(x.sum(1)[self.must], 1, rtol=1e-12)
        assert (x.sum(1) <= 1 + 1e-12).all() and (served == x.any(1)).all()
        assert (self.q @ x <= self.limit * (1 + 1e-11)).all() and (
            found.loads <= self.limit[sites] * (1 + 1e-11)
        ).all()
        np.testing.assert_allclose(found.loads, (self.q @ x)[sites], rtol=1e-9)
        own = (np.flatnonzero(served), found.assignment[served])
        np.testing.assert_allclose(x[own], x.max(1)[served])
        np.testing.assert_allclose(found.distances[served], self.d[own], rtol=1e-9)
        assert (found.distances[~served] == np.inf).all()
        cost = (x * self.c).sum() + (1 - x.sum(1)) @ self.fines + self.f[sites].sum()
        np.testing.assert_allclose(found.cost, cost, rtol=1e-9, atol=1e-11)
        np.testing.assert_allclose(found.served_share * self.w.sum(), self.w @ x.sum(1), atol=1e-12)
        bound = found.stats["dual_bound"]
        assert 0 <= bound <= found.lower_bound <= found.cost
        assert u.min() >= 0 and (u <= self.fines * (1 + 1e-12))[~self.must].all()
        if certificate:
            value = self.proves(u) + 1e-9 * found.cost
            whole = not self.split and all((a % 1 == 0).all() for a in (self.c, self.f, self.fines))
            assert bound <= max(np.ceil(value) if whole else value, 0)
