"""Slow, obvious references in plain NumPy. Nothing here imports the library."""

import itertools

import numpy as np

SUMS = ("facility_location", "k_median", "k_means")


def distances(points, sites=None, metric="euclidean"):
    a = np.asarray(points, float)[:, None]
    b = np.asarray(points if sites is None else sites, float)[None]
    if metric in ("great_circle", "haversine"):
        a, b = (np.radians(p) if metric == "great_circle" else p for p in (a, b))
        half = np.sin((a - b) / 2) ** 2
        h = half[..., 0] + np.cos(a[..., 0]) * np.cos(b[..., 0]) * half[..., 1]
        return 2 * np.arcsin(np.sqrt(np.clip(h, 0, 1))) * (6371.0088 if metric[0] == "g" else 1)
    if metric == "cosine":
        lengths = np.linalg.norm(a, axis=2) * np.linalg.norm(b, axis=2)
        return np.maximum(1 - (a * b).sum(2) / lengths, 0)
    order = {"euclidean": 2, "manhattan": 1, "chebyshev": np.inf}[metric]
    return np.linalg.norm(a - b, order, axis=2)


class Instance:
    """`size` is k, or the opening costs."""

    def __init__(self, problem, matrix, size, weights=None, fixed=()):
        self.problem, self.d, self.fixed = problem, np.asarray(matrix, float), list(fixed)
        self.n, self.m = self.d.shape
        self.w = np.ones(self.n) if weights is None else np.asarray(weights, float)
        self.k = None if problem == "facility_location" else size
        self.f = np.zeros(self.m) + (0 if self.k else size)
        powered = self.d**2 if problem == "k_means" else self.d
        self.c = self.w[:, None] * np.where(self.w[:, None] > 0, powered, 0)

    def cost(self, sites):
        paid = self.c[:, list(sites)].min(1)
        return paid.max() if self.problem == "k_center" else paid.sum() + self.f[list(sites)].sum()

    def optimum(self):
        free = [i for i in range(self.m) if i not in self.fixed]
        sizes = [self.k - len(self.fixed)] if self.k else range(not self.fixed, len(free) + 1)
        subsets = (s for size in sizes for s in itertools.combinations(free, size))
        return min(self.cost([*self.fixed, *subset]) for subset in subsets)

    def top(self, rho):
        others = np.sort(np.delete(rho, self.fixed))[::-1]
        return rho[self.fixed].sum() + others[: self.k - len(self.fixed)].sum()

    def proves(self, u):
        rho = np.maximum(u[:, None] - self.c, 0).sum(0)
        if self.k:
            return u.sum() - self.top(rho)
        net = self.f - rho
        return u.sum() + net[self.fixed].sum() + np.minimum(np.delete(net, self.fixed), 0).sum()

    def best_move(self, sites):
        """The least cost one open, close or swap away."""
        sites = set(sites)
        closed, movable = set(range(self.m)) - sites, sites - set(self.fixed)
        moves = [sites - {r} | {i} for r in movable for i in closed]
        if not self.k:
            moves += [sites | {i} for i in closed] + [sites - {r} for r in movable]
        return min((self.cost(move) for move in moves if move), default=np.inf)

    def check(self, solution, slack=1e-9, tight=True):
        """Every field of `solution`, and its certificate, which may prove more unless `tight`."""
        sites, u, bound = solution.facilities, solution.dual, solution.stats["dual_bound"]
        assert list(sites) == sorted(set(sites)) and set(self.fixed) <= set(sites)
        assert len(sites) == (self.k or max(len(sites), 1))
        tiny = 1e-15 * self.d[np.isfinite(self.d)].max(initial=0) * (slack > 1e-9) * 1e3
        near = self.d[:, sites].min(1)
        np.testing.assert_allclose(solution.distances, near, rtol=slack, atol=tiny)
        served = np.isfinite(near)
        assert np.isin(solution.assignment[served], sites).all()
        assert (solution.assignment[~served] == -1).all()
        reached = self.d[served, solution.assignment[served]]
        np.testing.assert_allclose(reached, near[served], rtol=slack, atol=tiny)
        np.testing.assert_allclose(solution.cost, self.cost(sites), rtol=slack, atol=tiny * self.n)
        assert u.shape == (self.n,) and u.dtype == np.float64 and np.isfinite(u).all()
        assert 0 <= bound <= solution.lower_bound <= solution.cost < np.inf
        assert solution.method == "exact" or bound == solution.lower_bound
        if self.problem == "k_center":
            assert bound == 0 or (u.min() >= 0 and u.sum() > self.top(u @ (self.c < bound)))
            return
        value, room = self.proves(u), slack * solution.cost + tiny * self.n
        whole = all((np.floor(a) == a).all() for a in (self.c, self.f))
        assert not tight or value - room <= bound
        assert bound <= (np.ceil(value + room) if whole else value + room)
