"""Matrices of distances in the forms that other libraries give them."""

import math
from typing import Any

import numpy as np

from fastfl.inputs import checks
from fastfl.inputs.advice import warn
from fastfl.runtime.arrays import Array
from fastfl.runtime.machine import require_memory

_NOISE = 64  # roundings that a formula such as 1 - cosine may pile up


def unfolded(vector: Any) -> Array:
    """The square matrix of SciPy's condensed form."""
    from scipy.spatial.distance import squareform

    values = checks.numeric(vector, "data")
    size = (1 + math.isqrt(1 + 8 * len(values))) // 2
    if size * (size - 1) // 2 != len(values) or size < 2:
        raise ValueError(
            f"data must be a clients x sites matrix, or a condensed one from pdist, but no number "
            f"of points has {len(values):,} pairs"
        )
    what = f"the square form of {size:,} points' distances"
    require_memory(values.itemsize * size * size, what, "pass the points and their metric")
    return squareform(values, checks=False)


def refuse_padding(matrix: Any, name: str = "data") -> None:
    """Refuse a sparse format that stores zeros of its own, which would be pairs that cost nothing."""
    padded = matrix.format == "bsr" and matrix.blocksize != (1, 1) and not matrix.data.all()
    if padded or matrix.format == "dia":
        kind = matrix.format.upper()
        raise TypeError(
            f"{name} is in {kind} format, which cannot tell stored zeros; use CSR or COO"
        )


def without_noise(values: Array) -> Array:
    """`values`, or a copy in which those that rounding has left just below 0 are 0."""
    if values.dtype.kind != "f" or not values.size or values.min() >= 0:
        return values
    sample = values.flat[:: max(1, values.size // 10_000) | 1]
    positive = sample[(sample > 0) & (sample < np.inf)]
    usual = float(np.median(positive)) if len(positive) else 1.0
    floor = -min(_NOISE * float(np.finfo(values.dtype).eps) * max(usual, 1.0), 1e-3 * usual)
    require_memory(
        1.5 * values.nbytes, "setting rounding noise to 0", "clip the matrix at 0 in place"
    )
    noise = (values < 0) & (values >= floor)
    return np.where(noise, values.dtype.type(0), values) if noise.any() else values


def with_diagonal(matrix: Any) -> Any:
    """A square sparse matrix, with a stored 0 wherever its diagonal has no entry."""
    stored = matrix.tocoo()
    absent = np.setdiff1d(np.arange(matrix.shape[0]), stored.row[stored.row == stored.col])
    values = np.concatenate([stored.data, np.zeros(len(absent), stored.dtype)])
    places = np.concatenate([stored.row, absent]), np.concatenate([stored.col, absent])
    return type(stored)((values, places), matrix.shape).tocsr()


def _is_triangle(matrix: Array) -> bool:
    for side in (matrix, matrix.T):
        if side[0].any() and not any(side[row, : row + 1].any() for row in range(len(side))[::-1]):
            return True
    return False


def warn_if_partial(matrix: Any) -> None:
    """Warn of a square matrix that seems to leave out what goes without saying."""
    if matrix.shape[0] != matrix.shape[1] or matrix.shape[0] < 3:
        return
    if not checks.is_sparse(matrix):
        if _is_triangle(matrix):
            warn(
                "one triangle of data is all 0, so those pairs cost nothing; if it gives each "
                "pair once, pass data + data.T"
            )
        return
    stored = matrix.tocoo()
    advice = []
    if (stored.row < stored.col).any() != (stored.row > stored.col).any():
        advice.append("holds one triangle only; if it gives each pair once, pass data + data.T")
    if not (stored.row == stored.col).any():
        advice.append(
            "stores no diagonal, so no point may serve itself; if rows and columns are the same "
            "points, store zeros there with data.setdiag(0), or include_self=True"
        )
    if advice:
        warn(f"data is sparse and {'; it also '.join(advice)}")


def warn_if_distances(points: Array) -> None:
    """Warn if `points` look like a distance matrix."""
    square = len(points) == points.shape[1] > 1 and not points.diagonal().any()
    if square and points.any() and points.min() >= 0 and np.allclose(points[:64], points.T[:64]):
        warn(
            "data is square and symmetric with a zero diagonal, but its rows are being read as "
            'points; if it holds distances, pass metric="precomputed"'
        )
