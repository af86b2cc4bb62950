"""Seeded small instances of the kinds that break solvers."""

import numpy as np
from scipy import sparse

import fastfl
from tests.reference import Instance, distances

METHODS = {
    "facility_location": ["auto", "exact", "local_search", "greedy", "primal_dual", "lp_rounding"],
    "k_median": ["auto", "exact", "local_search"],
    "k_means": ["auto", "exact", "local_search"],
    "k_center": ["auto", "exact", "dominator", "farthest_first"],
}
EVERY = [(problem, method) for problem, methods in METHODS.items() for method in methods]
SHAPES = ["uniform", "clusters", "outliers", "ties", "duplicates"]


def cloud(rng, n, shape, dimensions=2):
    points = rng.random((n, dimensions))
    if shape == "clusters":
        points = 0.03 * points + rng.random((3, dimensions))[rng.integers(3, size=n)]
    elif shape == "outliers":
        points[:2] *= 1000
    elif shape == "ties":
        points = np.floor(4 * points)
    elif shape == "duplicates":
        points = points[rng.integers(min(n, 4), size=n)]
    return points


def size_for(rng, problem, m, scale=1.0, fixed=()):
    if problem != "facility_location":
        return int(rng.integers(max(1, len(fixed)), min(m, 5) + 1))
    costs = rng.random(m) * scale * rng.choice([0, 0.1, 1, 1, 10])
    return costs * (rng.random(m) > 0.1)


def weights_for(rng, n):
    return [None, rng.integers(0, 5, n), 10 ** rng.uniform(-3, 3, n)][rng.integers(3)]


def fixed_for(rng, m):
    return sorted(rng.choice(m, min(m, rng.choice([0, 0, 1, 2])), replace=False).tolist())


def metric_case(seed, problem):
    """Points in the plane at a scale from 1e-9 to 1e9: `(instance, data, size, options)`."""
    rng = np.random.default_rng(seed)
    n, scale = int(rng.integers(2, 11)), 10.0 ** rng.choice([-9, -3, 0, 0, 4, 9])
    both = cloud(rng, n + 7, SHAPES[seed % 5]) * scale
    points, sites = both[:n], both[n:] if seed % 3 == 0 else None
    matrix = distances(points, sites)
    fixed = fixed_for(rng, matrix.shape[1])
    weights = None if problem == "k_center" else weights_for(rng, n)
    size = size_for(rng, problem, matrix.shape[1], scale, fixed)
    options = {"sites": sites, "weights": weights, "fixed": fixed, "seed": seed}
    return Instance(problem, matrix, size, weights, fixed), points, size, options


def stored(matrix):
    """The finite entries as a sparse matrix, zeros included."""
    rows, columns = np.nonzero(np.isfinite(matrix))
    return sparse.csr_array((matrix[rows, columns], (rows, columns)), matrix.shape)


def matrix_case(seed, problem):
    """A rectangular matrix that is no metric, often with forbidden pairs; dense or sparse."""
    rng = np.random.default_rng(seed)
    n, m = int(rng.integers(1, 16)), int(rng.integers(1, 10))
    matrix = rng.integers(0, 12, (n, m)) * 1.0 if seed % 2 else rng.random((n, m)) ** 3
    matrix[rng.random((n, m)) < rng.choice([0, 0.3, 0.6])] = np.inf
    matrix = matrix.astype(np.float32 if seed % 5 == 0 else np.float64)
    fixed, weights = fixed_for(rng, m), weights_for(rng, n)
    size = size_for(rng, problem, m, 10 if seed % 2 else 1, fixed)
    size = np.round(size) if seed % 2 and problem == "facility_location" else size
    options = {"metric": "precomputed", "weights": weights, "fixed": fixed, "seed": seed}
    data = stored(matrix) if seed % 3 == 0 else matrix
    return Instance(problem, matrix, size, weights, fixed), data, size, options


def solve(problem, data, size, **options):
    return getattr(fastfl, problem)(data, size, **options)


def identical(a, b):
    arrays = ("facilities", "assignment", "distances", "dual")
    same = all(np.array_equal(*(np.asarray(getattr(s, name)) for s in (a, b))) for name in arrays)
    return same and (a.cost, a.lower_bound) == (b.cost, b.lower_bound)
