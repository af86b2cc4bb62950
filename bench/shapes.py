"""Seeded inputs of the kinds that users bring."""

from typing import Any

import numpy as np

from fastfl.runtime.arrays import Array, Floats


def blobs(n: int, dimensions: int, count: int = 30, seed: int = 0) -> Floats:
    """Unit noise around centres drawn from N(0, 9)."""
    rng = np.random.default_rng(seed)
    centres = 3 * rng.normal(size=(count, dimensions))
    return centres[rng.integers(count, size=n)] + rng.normal(size=(n, dimensions))


def embeddings(n: int, dimensions: int, seed: int = 0) -> Array:
    """Sixty blobs in 12 dimensions, bent into many, with noise; float32."""
    rng = np.random.default_rng(seed + 1)
    bent = np.tanh(blobs(n, 12, 60, seed) @ rng.normal(size=(12, dimensions)) / 4)
    return (bent + 0.1 * rng.normal(size=bent.shape)).astype(np.float32)


def repeats(n: int, places: int) -> Floats:
    """Rows drawn from a few places in the unit square."""
    rng = np.random.default_rng(0)
    return rng.random((places, 2))[rng.integers(places, size=n)]


def pixels() -> Floats:
    """The colours of scikit-learn's `china.jpg`."""
    from sklearn.datasets import load_sample_image

    return load_sample_image("china.jpg").reshape(-1, 3).astype(np.float64)


def log_normal(n: int) -> Floats:
    """Points on a line."""
    return np.random.default_rng(0).lognormal(size=(n, 1))


def cauchy(n: int) -> Floats:
    """Points in the plane, with far outliers."""
    return np.random.default_rng(0).standard_cauchy((n, 2))


def grid(side: int) -> Floats:
    """A square lattice."""
    return np.indices((side, side)).reshape(2, -1).T.astype(np.float64)


def documents(n: int, words: int = 30_000, length: int = 80, topics: int = 50) -> Any:
    """Sparse TF-IDF rows. Half of a text follows Zipf's law, and half its topic's own ranking."""
    from scipy import sparse
    from sklearn.feature_extraction.text import TfidfTransformer

    rng = np.random.default_rng(0)
    zipf = 1 / np.arange(10, words + 10)
    ranks = rng.choice(words, (n, length), p=zipf / zipf.sum())
    shift = rng.integers(words, size=topics)[rng.integers(topics, size=n)]
    ranks[:, ::2] = (ranks[:, ::2] + shift[:, None]) % words
    places = (np.arange(n).repeat(length), ranks.ravel())
    return TfidfTransformer().fit_transform(sparse.csr_matrix((np.ones(ranks.size), places)))
