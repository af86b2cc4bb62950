"""What the three estimators share: fitting, labels and scores."""

import numbers
from typing import Any, Self

import numpy as np
from sklearn import base
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted

from fastfl import solvers
from fastfl.inputs import checks, matrices
from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.threads import using_threads
from fastfl.sklearn.features import ALIASES, Features, as_matrix, dense


class Siting(
    Features,
    base.ClassNamePrefixFeaturesOutMixin,
    base.ClusterMixin,
    base.TransformerMixin,
    base.BaseEstimator,
):
    """An estimator that runs one of the solvers."""

    # The defaults, for a pickle that has none.
    outliers: int = 0
    min_cluster_size: float | None = None
    max_cluster_size: float | None = None
    max_distance_: float = np.inf
    random_state: Any
    gap: float
    time_limit: float | None
    threads: int | None
    _problem: str

    def _size(self, n: int) -> Any:
        """`k`, or the opening costs."""
        k = checks.whole_number(self.n_clusters, "n_clusters", 1)
        if k > n:
            raise ValueError(f"n_clusters={k} is more than n_samples={n}")
        return k

    def _start(self, x: Any, seed: int) -> Any:
        return None

    def _objective(self, paid: Floats) -> float:
        return float(paid.sum())

    def _loads(self) -> dict[str, float]:
        """The solver's terms for the sizes of a cluster."""
        least, most = self.min_cluster_size, self.max_cluster_size
        loads = {}
        if most is not None:
            loads["capacities"] = checks.real_number(
                most, "max_cluster_size", 1e-300, np.inf, "above 0"
            )
        if least is not None:
            loads["min_load"] = checks.real_number(
                least, "min_cluster_size", 0.0, np.inf, "0 or more"
            )
        if loads.get("min_load", 0.0) > loads.get("capacities", np.inf):
            raise ValueError(f"min_cluster_size={least} is more than max_cluster_size={most}")
        return loads

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Choose the medoids among the rows of `X`; with "precomputed", `X` is their distances."""
        x = self._checked(X, reset=True)
        n = x.shape[0]
        seed = self.random_state or 0
        self._metric_terms = dict(self.metric_params or {})
        if self._metric_terms and self.metric in ("precomputed", "great_circle"):
            raise ValueError(f"metric={self.metric!r} takes no metric_params")
        if self.metric == "precomputed" and x.shape[1] != n:
            raise ValueError(f'with metric="precomputed", X must be square, not {x.shape}')
        if self.metric == "precomputed" and checks.is_sparse(x):
            x = matrices.with_diagonal(x)
        if not isinstance(seed, numbers.Integral):
            seed = check_random_state(seed).randint(2**31 - 1)
        if self.metric == "seuclidean" and not self._metric_terms:  # scaled by the training data
            self._metric_terms = {"V": dense(x).var(axis=0, ddof=1)}
        elif self.metric == "mahalanobis" and not self._metric_terms:
            self._metric_terms = {"VI": np.linalg.inv(np.atleast_2d(np.cov(dense(x).T))).T}
        size = self._size(n)
        weights = self._weights(sample_weight, n)
        data, metric = self._posed(x)
        options = {name: getattr(self, name) for name in ("gap", "time_limit", "threads")}
        options |= {
            "method": ALIASES.get(self.method, self.method),
            "init": self._start(x, int(seed)),
            "outliers": checks.whole_number(self.outliers, "outliers", 0) or None,
        }
        loads = self._loads()
        found = solvers.SOLVERS[self._problem](
            data, size, metric=metric, weights=weights, seed=seed, **options, **loads
        )
        self.solution_ = found
        self.medoid_indices_ = found.facilities.copy()
        self.cluster_centers_ = None if self.metric == "precomputed" else dense(x[found.facilities])
        self.inertia_ = found.cost
        self.lower_bound_ = found.lower_bound
        self.gap_ = found.gap
        self.n_iter_ = max(1, found.stats["rounds"])
        self._n_features_out = len(found.facilities)
        self.labels_, near = self._nearest(x)
        # Equal medoids would leave a cluster empty, so each keeps at least itself.
        itself = near[found.facilities] == 0 if self.metric == "precomputed" else slice(None)
        self.labels_[found.facilities[itself]] = np.arange(len(found.facilities))[itself]
        if loads:
            self.labels_ = np.searchsorted(found.facilities, found.assignment)
        self.max_distance_ = np.inf
        if self.outliers:
            served = found.assignment >= 0
            self.labels_[~served] = -1
            self.max_distance_ = float(near[served].max(initial=0.0))
        return self

    def fit_transform(self, X: Any, y: Any = None, **fit_params: Any) -> Floats:
        """Fit, and give the distance from each row to each medoid."""
        self.fit(X, y, **fit_params)
        if self.metric == "precomputed" and checks.is_sparse(X):
            X = matrices.with_diagonal(X)
        elif self.metric == "precomputed" and np.ndim(X) == 1:
            X = matrices.unfolded(X)
        return self.transform(X)

    @staticmethod
    def _weights(sample_weight: Any, n: int) -> Floats:
        given = 1.0 if sample_weight is None else sample_weight
        weights = checks.amounts(
            np.full(n, given) if np.isscalar(given) else given, "sample_weight", n, "sample"
        )
        if not weights.any():
            raise ValueError("sample_weight is all zero; at least one weight must be above zero")
        return weights

    def _to_medoids(self, x: Any) -> Any:
        if self.metric != "precomputed":
            return self._between(x, self.cluster_centers_)
        if not checks.is_sparse(x):
            return x[:, self.medoid_indices_]
        stored = x[:, self.medoid_indices_].tocoo()
        matrix = np.full(stored.shape, np.inf)
        matrix[stored.row, stored.col] = stored.data
        return matrix

    def _nearest(self, x: Any) -> tuple[Ints, Floats]:
        distances = self._to_medoids(x)
        if isinstance(distances, np.ndarray):
            return distances.argmin(axis=1), distances.min(axis=1)
        with using_threads(self.threads):
            return distances.nearest()[:2]

    def predict(self, X: Any) -> Ints:
        """The label of each row's nearest medoid. With "precomputed", `X` is queries x training points."""
        check_is_fitted(self)
        labels, near = self._nearest(self._checked(X, reset=False))
        return np.where(near > self.max_distance_, -1, labels)

    def transform(self, X: Any) -> Floats:
        """The distance from each row to each medoid."""
        check_is_fitted(self)
        distances = self._to_medoids(self._checked(X, reset=False))
        with using_threads(self.threads):
            return as_matrix(distances)

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Minus the objective of the fitted medoids on `X`, less its own dearest `outliers`."""
        check_is_fitted(self)
        near = self._nearest(self._checked(X, reset=False))[1]
        weights = self._weights(sample_weight, len(near))
        paid = weights * np.where(weights > 0, near, 0.0)
        if self.outliers:
            paid = np.sort(paid)[: max(len(paid) - self.outliers, 1)]
        return -self._objective(paid)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.allow_nan = self.metric == "nan_euclidean"
        tags.input_tags.pairwise = tags.input_tags.positive_only = self.metric == "precomputed"
        return tags
