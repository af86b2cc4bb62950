"""Samples as scikit-learn takes them, posed as the solvers and the kernels do."""

from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.metrics import pairwise_distances
from sklearn.metrics.pairwise import PAIRWISE_BOOLEAN_FUNCTIONS
from sklearn.utils.validation import validate_data

from fastfl.costs import bits
from fastfl.costs.build import between
from fastfl.costs.metrics import SPHERICAL, built_in
from fastfl.inputs import checks, frames, matrices
from fastfl.model.methods import METHODS
from fastfl.runtime.arrays import Array
from fastfl.runtime.machine import require_memory

ALIASES = {"alternate": "local_search", "pam": "local_search"}
_MANY = 3000  # samples, below which a local search builds the matrix anyway
_NARROW = 256  # sparse features up to which making them dense beats a distance matrix


def _for_pairwise(x: Any) -> Any:
    """`x` as float64; if sparse, with the 32-bit indices that scikit-learn's Manhattan needs."""
    if not checks.is_sparse(x) or max(x.nnz, *x.shape) >= 2**31:
        return x.astype(np.float64, copy=False)
    rows = x.tocsr().astype(np.float64, copy=True)
    rows.indices = rows.indices.astype(np.int32)
    rows.indptr = rows.indptr.astype(np.int32)
    return rows


def dense(x: Any) -> Array:
    """`x` as an array."""
    return x.toarray() if checks.is_sparse(x) else x


def as_matrix(distances: Any) -> Array:
    """A matrix as it is, or that of a source."""
    return distances if isinstance(distances, np.ndarray) else distances.matrix()


def as_objects(x: Any) -> Array | None:
    """Samples that are not rows of numbers, such as strings, for a metric that is a function."""
    if checks.is_sparse(x):
        return None
    try:
        if np.asarray(x, np.float64).ndim == 2:
            return None
    except (TypeError, ValueError):
        pass
    samples = list(np.asarray(x) if hasattr(x, "columns") else x)
    objects = np.empty(len(samples), object)
    for at, sample in enumerate(samples):
        objects[at] = sample
    return objects


def _as_distances(x: Any) -> Any:
    """`x` without rounding noise; it must then have no negative entry."""
    if checks.is_sparse(x):
        x = x.copy()
        values = x.data = matrices.without_noise(x.data)
    else:
        values = x = matrices.without_noise(x)
    if values.size and not values.min() >= 0:
        raise ValueError("Negative values in data, or NaN, cannot be distances; inf forbids a pair")
    return x


class Features:
    """The part of an estimator that knows its metric."""

    metric: Any
    metric_params: dict[str, Any] | None = None  # the default, for a pickle that has none
    method: str
    _metric_terms: dict[str, Any]

    def _checked(self, x: Any, reset: bool) -> Any:
        if callable(self.metric) and (objects := as_objects(x)) is not None:
            return objects
        given = self.metric == "precomputed"
        if given and checks.is_sparse(x):
            matrices.refuse_padding(x, "X")
        elif given and reset and np.ndim(x) == 1:
            x = matrices.unfolded(x)
        finite = "allow-nan" if self.metric == "nan_euclidean" else not given
        kinds = [np.float64, np.float32]
        x = validate_data(
            self, x, reset=reset, accept_sparse="csr", dtype=kinds, ensure_all_finite=finite
        )
        return _as_distances(x) if given else x

    def _placed(self, x: Any) -> Array:
        """Dense features, with latitude first if the metric and their names call for that."""
        points = np.asarray(dense(x), np.float64)
        titles = getattr(self, "feature_names_in_", ())
        order = frames.latitude_first(list(titles)) if self.metric in SPHERICAL else None
        if order is None or (np.abs(points[:, order[0]]) > 90).any():
            return points
        return points[:, order]

    def _is_native(self, x: Any, any_width: bool = False) -> bool:
        """Whether the kernels can take these features as points."""
        if self.metric_params or built_in(self.metric) is None:
            return False
        narrow = not checks.is_sparse(x) or x.shape[1] <= _NARROW or self.metric == "chebyshev"
        # scikit-learn puts a row of zeros at cosine distance 1 from everything.
        odd = self.metric == "cosine" and not np.asarray(abs(x).sum(axis=1)).all()
        return (narrow or any_width) and not odd

    def _between(self, x: Any, y: Any) -> Any:
        """A source if the kernels can take both, and otherwise the matrix."""
        if self._is_native(x) and self._is_native(y):
            return between(self._placed(x), self._placed(y), str(built_in(self.metric)))
        size = f"metric={self.metric!r} on {x.shape[0]:,} x {y.shape[0]:,} samples"
        require_memory(
            16.0 * x.shape[0] * y.shape[0], size, "use dense features and a built-in metric"
        )
        if x.dtype == object:
            return np.array(
                [[self.metric(a, b, **self._metric_terms) for b in y] for a in x], float
            )
        if built_in(self.metric) is None:
            x = dense(x)
            y = dense(y)
        wide = _for_pairwise(x)
        other = None if y is x else _for_pairwise(y)
        return np.maximum(
            pairwise_distances(wide, other, metric=self.metric, **self._metric_terms), 0
        )

    def _by_number(self, x: Any) -> tuple[Array, Callable[[Array, Array], float]]:
        """The samples' numbers as points, and the caller's function of two such."""
        samples = x if x.dtype == object else np.asarray(dense(x), np.float64)

        def apart(a: Array, b: Array) -> float:
            return max(self.metric(samples[int(a[0])], samples[int(b[0])], **self._metric_terms), 0)

        return np.arange(len(samples))[:, None], apart

    def _posed(self, x: Any) -> tuple[Any, Any]:
        """The solver's `data` and `metric`: the features where it can take them, or else a matrix."""
        metric = self.metric
        method = METHODS.get(ALIASES.get(self.method, self.method))
        is_quick = method is not None and (
            method.few_passes or (method.samples and x.shape[0] >= _MANY)
        )
        if metric == "precomputed":
            return x, metric
        if callable(metric) and is_quick:
            return self._by_number(x)
        if self._is_native(x, any_width=True):
            return self._placed(x) if metric in SPHERICAL else x, metric
        is_scipys = isinstance(metric, str) and metric != "nan_euclidean" and not built_in(metric)
        if is_scipys and not self._metric_terms and (is_quick or metric in bits.METRICS):
            return x != 0 if metric in PAIRWISE_BOOLEAN_FUNCTIONS else x, metric
        return self._between(x, x), "precomputed"
