"""Brute force and certificates for every term, in plain NumPy. Nothing here imports the library."""

import itertools

import numpy as np


def counts(k, m):
    """The fewest and the most sites, from a number, a pair, or 0 for any number."""
    least, most = k if isinstance(k, tuple) else (k, k)
    return least or 0, min(most or m, m)


class Posed:
    """A problem as its solver's arguments state it, on the matrix `d`."""

    def __init__(self, problem, d, k=0, opening_costs=0, weights=None, fixed=(), **terms):
        self.problem, self.d, self.k, self.fixed = problem, np.asarray(d, float), k, list(fixed)
        self.n, self.m = self.d.shape
        self.w = np.ones(self.n) if weights is None else np.asarray(weights, float)
        self.f = np.zeros(self.m) + opening_costs
        self.covers = "radius" in terms
        limit = np.zeros(self.n) + terms.get("radius", terms.get("max_distance", np.inf))
        self.allowed = (self.d <= limit[:, None]) & np.isfinite(self.d)
        paid = 0.0 if self.covers else self.d**2 if problem == "k_means" else self.d
        live = self.w > 0
        self.c = self.w[:, None] * np.where(live[:, None], np.where(self.allowed, paid, np.inf), 0)
        penalty = 1 if problem == "max_coverage" else terms.get("penalty", np.inf)
        self.fines = self.w * np.where(live, penalty, 0)
        self.z = terms.get("outliers", 0)
        self.has_share = terms.get("share", 1) < 1
        self.spare = (1 - terms.get("share", 1)) * self.w.sum()
        self.least, self.most = counts(k, self.m)
        self.may_be_empty = not self.least and (self.covers or self.z > 0 or "penalty" in terms)

    def cost(self, sites):
        sites = list(sites)
        paid = np.minimum(self.c[:, sites].min(1, initial=np.inf), self.fines)
        if self.problem == "set_cover":
            enough = self.w[paid > 0].sum() <= self.spare * (1 + 1e-12)
            return self.f[sites].sum() if enough else np.inf
        kept = np.sort(paid)[: self.n - self.z]
        return kept.max() if self.problem == "k_center" else kept.sum() + self.f[sites].sum()

    def plans(self):
        free = [i for i in range(self.m) if i not in self.fixed]
        least = max(self.least, not self.may_be_empty, len(self.fixed))
        for size in range(least - len(self.fixed), self.most - len(self.fixed) + 1):
            yield from ([*self.fixed, *subset] for subset in itertools.combinations(free, size))

    def optimum(self):
        return min(map(self.cost, self.plans()))

    def travel(self, sites):
        near = np.where(self.allowed, self.d, np.inf)[:, list(sites)].min(1, initial=np.inf)
        return self.w @ np.where(np.isfinite(near), near, 0)

    def unmet(self, u, rho):
        net = rho - self.f
        others = np.sort(np.delete(net, self.fixed))[::-1]
        chosen = others[: self.most - len(self.fixed)]
        chosen = chosen[(chosen > 0) | (np.arange(len(chosen)) < self.least - len(self.fixed))]
        return u.sum() - net[self.fixed].sum() - chosen.sum() - self.held(u)

    def held(self, u):
        """The most of the dual that clients who may be left out hold."""
        held = np.sort(u)[self.n - self.z :].sum()
        left = self.spare
        for j in sorted(np.flatnonzero(self.w * u), key=lambda j: -u[j] / self.w[j]):
            held += u[j] * min(max(left, 0) / self.w[j], 1)
            left -= self.w[j]
        return held

    def check(self, found):
        """Every field of a solution, and its certificate."""
        sites, u, bound = found.facilities, found.dual, found.stats["dual_bound"]
        assert list(sites) == sorted(set(sites)) and set(self.fixed) <= set(sites)
        assert self.least <= len(sites) <= self.most
        np.testing.assert_allclose(found.cost, self.cost(sites), rtol=1e-9, atol=1e-14)
        served = found.assignment >= 0
        own = (np.flatnonzero(served), found.assignment[served])
        near = np.where(self.allowed, self.d, np.inf)[:, sites].min(1, initial=np.inf)
        assert self.allowed[own].all() and np.isin(own[1], sites).all()
        np.testing.assert_allclose(self.d[own], near[served], rtol=1e-9)
        np.testing.assert_allclose(found.distances, np.where(served, near, np.inf), rtol=1e-9)
        stranded = ~served & (self.fines == np.inf)
        assert stranded.sum() <= self.z or self.problem == "set_cover"
        assert not self.covers or (served == np.isfinite(near)).all()
        paid = np.append(self.c[own], self.fines[~served & ~stranded])
        total = (
            paid.max(initial=0) if self.problem == "k_center" else paid.sum() + self.f[sites].sum()
        )
        np.testing.assert_allclose(found.cost, total, rtol=1e-9, atol=1e-14)
        np.testing.assert_allclose(
            found.loads, [self.w[found.assignment == i].sum() for i in sites]
        )
        np.testing.assert_allclose(found.served_share * self.w.sum(), self.w[served].sum())
        assert 0 <= bound <= found.lower_bound <= found.cost < np.inf
        assert found.method == "exact" or bound == found.lower_bound
        assert u.min() >= 0 and (u <= self.fines * (1 + 1e-12)).all()
        if self.problem == "k_center":
            assert bound == 0 or self.unmet(u, u @ (self.c < bound)) > 0
            return
        value = self.unmet(u, np.maximum(u[:, None] - self.c, 0).sum(0)) + 1e-9 * found.cost
        whole = all((np.floor(a) == a).all() for a in (self.c, self.f, self.fines))
        assert bound <= max(np.ceil(value) if whole else value, 0)
