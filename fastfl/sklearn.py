"""scikit-learn estimators. Needs the `sklearn` extra."""

import numbers
import warnings
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from fastfl import solvers
from fastfl.costs import bits
from fastfl.costs.build import between
from fastfl.costs.metrics import built_in
from fastfl.inputs import checks, frames, matrices
from fastfl.inputs.arguments import DEFAULT_GAP
from fastfl.model.methods import METHODS
from fastfl.runtime.arrays import Array, Floats, Ints
from fastfl.runtime.extras import need
from fastfl.runtime.machine import require_memory
from fastfl.runtime.threads import using_threads

need("sklearn")
from sklearn import base  # noqa: E402
from sklearn.metrics import pairwise_distances  # noqa: E402
from sklearn.metrics.pairwise import PAIRWISE_BOOLEAN_FUNCTIONS  # noqa: E402
from sklearn.utils import check_array, check_random_state  # noqa: E402
from sklearn.utils.validation import check_is_fitted, validate_data  # noqa: E402

__all__ = ["FacilityLocation", "KCenter", "KMedoids"]
_METHODS = {"alternate": "local_search", "pam": "local_search"}
_SAMPLED = ("k-medoids++", "heuristic", "build")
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


def _dense(x: Any) -> Array:
    return x.toarray() if checks.is_sparse(x) else x


def _as_matrix(distances: Any) -> Array:
    return distances if isinstance(distances, np.ndarray) else distances.matrix()


def _as_objects(x: Any) -> Array | None:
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


class _Siting(
    base.ClassNamePrefixFeaturesOutMixin,
    base.ClusterMixin,
    base.TransformerMixin,
    base.BaseEstimator,
):
    """What the three estimators share."""

    metric: Any
    metric_params: dict[str, Any] | None = None  # the default, for a pickle that has none
    method: str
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

    def _checked(self, x: Any, reset: bool) -> Any:
        if callable(self.metric) and (objects := _as_objects(x)) is not None:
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
        points = np.asarray(_dense(x), np.float64)
        titles = getattr(self, "feature_names_in_", ())
        order = frames.latitude_first(list(titles)) if self.metric in frames.SPHERICAL else None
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
            x = _dense(x)
            y = _dense(y)
        wide = _for_pairwise(x)
        other = None if y is x else _for_pairwise(y)
        return np.maximum(
            pairwise_distances(wide, other, metric=self.metric, **self._metric_terms), 0
        )

    def _by_number(self, x: Any) -> tuple[Array, Callable[[Array, Array], float]]:
        """The samples' numbers as points, and the caller's function of two such."""
        samples = x if x.dtype == object else np.asarray(_dense(x), np.float64)

        def apart(a: Array, b: Array) -> float:
            return max(self.metric(samples[int(a[0])], samples[int(b[0])], **self._metric_terms), 0)

        return np.arange(len(samples))[:, None], apart

    def _posed(self, x: Any) -> tuple[Any, Any]:
        """The solver's `data` and `metric`: the features where it can take them, or else a matrix."""
        metric = self.metric
        method = METHODS.get(_METHODS.get(self.method, self.method))
        is_quick = method is not None and (
            method.few_passes or (method.samples and x.shape[0] >= _MANY)
        )
        if metric == "precomputed":
            return x, metric
        if callable(metric) and is_quick:
            return self._by_number(x)
        if self._is_native(x, any_width=True):
            return self._placed(x) if metric in frames.SPHERICAL else x, metric
        is_scipys = isinstance(metric, str) and metric != "nan_euclidean" and not built_in(metric)
        if is_scipys and not self._metric_terms and (is_quick or metric in bits.METRICS):
            return x != 0 if metric in PAIRWISE_BOOLEAN_FUNCTIONS else x, metric
        return self._between(x, x), "precomputed"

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
            self._metric_terms = {"V": _dense(x).var(axis=0, ddof=1)}
        elif self.metric == "mahalanobis" and not self._metric_terms:
            self._metric_terms = {"VI": np.linalg.inv(np.atleast_2d(np.cov(_dense(x).T))).T}
        size = self._size(n)
        weights = self._weights(sample_weight, n)
        data, metric = self._posed(x)
        options = {name: getattr(self, name) for name in ("gap", "time_limit", "threads")}
        options |= {
            "method": _METHODS.get(self.method, self.method),
            "init": self._start(x, int(seed)),
        }
        found = solvers.SOLVERS[self._problem](
            data, size, metric=metric, weights=weights, seed=seed, **options
        )
        self.solution_ = found
        self.medoid_indices_ = found.facilities.copy()
        self.cluster_centers_ = (
            None if self.metric == "precomputed" else _dense(x[found.facilities])
        )
        self.inertia_ = found.cost
        self.lower_bound_ = found.lower_bound
        self.gap_ = found.gap
        self.n_iter_ = max(1, found.stats["rounds"])
        self._n_features_out = len(found.facilities)
        self.labels_, near = self._nearest(x)
        # Equal medoids would leave a cluster empty, so each keeps at least itself.
        itself = near[found.facilities] == 0 if self.metric == "precomputed" else slice(None)
        self.labels_[found.facilities[itself]] = np.arange(len(found.facilities))[itself]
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
        return self._nearest(self._checked(X, reset=False))[0]

    def transform(self, X: Any) -> Floats:
        """The distance from each row to each medoid."""
        check_is_fitted(self)
        distances = self._to_medoids(self._checked(X, reset=False))
        with using_threads(self.threads):
            return _as_matrix(distances)

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Minus the objective of the fitted medoids on `X`."""
        check_is_fitted(self)
        near = self._nearest(self._checked(X, reset=False))[1]
        weights = self._weights(sample_weight, len(near))
        return -self._objective(weights * np.where(weights > 0, near, 0.0))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.allow_nan = self.metric == "nan_euclidean"
        tags.input_tags.pairwise = tags.input_tags.positive_only = self.metric == "precomputed"
        return tags


class KMedoids(_Siting):
    """k-medoids with a proved gap. The first six arguments are scikit-learn-extra's.

    Parameters
    ----------
    n_clusters : int
    metric : str or callable
        As in `fastfl.k_median`, or any of scikit-learn's. With a function, the samples may be any
        objects, such as strings.
    method : {"auto", "exact", "local_search", "pam", "alternate"}
        The last two run "local_search".
    init : {"k-medoids++", "heuristic", "build", "random", "k_center"} or array of centres
        The first three all start from seeded sampling. Centres start from the rows nearest to them,
        and their number is the number of clusters.
    max_iter : int
        Accepted for compatibility: a search always runs until no swap helps.
    random_state : int, RandomState or None
        None is seed 0.
    metric_params : dict, optional
        Keyword arguments for the metric.
    gap, time_limit, threads
        As in `fastfl.k_median`.

    Attributes
    ----------
    labels_, medoid_indices_, cluster_centers_, inertia_, n_iter_
        As in scikit-learn-extra.
    lower_bound_, gap_ : float
        No medoids have an inertia below the bound.
    solution_ : fastfl.Solution

    Examples
    --------
    >>> KMedoids(2).fit([[0], [1], [2], [10], [11], [12]]).medoid_indices_.tolist()
    [1, 4]
    """

    _problem = "k_median"

    def __init__(
        self,
        n_clusters: int = 8,
        metric: Any = "euclidean",
        method: str = "auto",
        init: Any = "k-medoids++",
        max_iter: int = 300,
        random_state: Any = None,
        *,
        metric_params: dict[str, Any] | None = None,
        gap: float = DEFAULT_GAP,
        time_limit: float | None = None,
        threads: int | None = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.metric = metric
        self.method = method
        self.init = init
        self.max_iter = max_iter
        self.random_state = random_state
        self.metric_params = metric_params
        self.gap = gap
        self.time_limit = time_limit
        self.threads = threads

    def _size(self, n: int) -> Any:
        if isinstance(self.init, str):
            return super()._size(n)
        k = self.init.shape[0] if hasattr(self.init, "shape") else len(self.init)
        if not 0 < k <= n:
            raise ValueError(f"init has {k} centres, but must have from 1 to n_samples={n}")
        if k != self.n_clusters:
            message = f"init has {k} centres, so n_clusters={self.n_clusters} is not used"
            warnings.warn(message, stacklevel=3)
        return k

    def _start(self, x: Any, seed: int) -> Any:
        if checks.whole_number(self.max_iter, "max_iter", 0) == 0:
            warnings.warn(
                "max_iter=0 has no effect: the search runs until no swap helps", stacklevel=3
            )
        if isinstance(self.init, str):
            if self.init == "random":
                return np.random.default_rng(seed).choice(
                    x.shape[0], self.n_clusters, replace=False
                )
            if self.init not in (*_SAMPLED, "k_center"):
                known = ", ".join((*_SAMPLED, "random", "k_center"))
                raise ValueError(f"init={self.init!r} is not an array of centres or one of {known}")
            return None if self.init in _SAMPLED else self.init
        centres: Any = _as_objects(self.init) if x.dtype == object else None
        if centres is None:
            finite = "allow-nan" if self.metric == "nan_euclidean" else True
            centres = check_array(
                _dense(self.init),
                dtype=float,
                copy=True,
                ensure_all_finite=finite,
                input_name="init",
            )
        if centres.shape[1:] != x.shape[1:]:
            wanted = (len(centres), *x.shape[1:])
            raise ValueError(f"init must have shape {wanted}, not {centres.shape}")
        distances = centres if self.metric == "precomputed" else self._between(centres, x)
        rows: list[int] = []
        for row in _as_matrix(distances):
            row[rows] = np.inf
            rows.append(int(row.argmin()))
        return rows


class KCenter(_Siting):
    """Clusters with the least worst distance; `inertia_` is that radius. See `KMedoids`.

    `method` is one of `fastfl.k_center`'s.

    Examples
    --------
    >>> KCenter(2).fit([[0], [1], [2], [10], [13], [16]]).inertia_
    3.0
    """

    _problem = "k_center"

    def __init__(
        self,
        n_clusters: int = 8,
        metric: Any = "euclidean",
        method: str = "auto",
        random_state: Any = None,
        *,
        metric_params: dict[str, Any] | None = None,
        gap: float = DEFAULT_GAP,
        time_limit: float | None = None,
        threads: int | None = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.metric = metric
        self.method = method
        self.random_state = random_state
        self.metric_params = metric_params
        self.gap = gap
        self.time_limit = time_limit
        self.threads = threads

    def _objective(self, paid: Floats) -> float:
        return float(paid.max())


class FacilityLocation(_Siting):
    """Clusters whose number follows from the cost of opening one; `inertia_` includes those costs.

    `opening_cost` is one number, or one per sample. `method` is one of
    `fastfl.facility_location`'s. See `KMedoids` for the rest.

    Examples
    --------
    >>> FacilityLocation(5).fit_predict([[0], [1], [2], [10], [11], [12]]).tolist()
    [0, 0, 0, 1, 1, 1]
    """

    _problem = "facility_location"

    def __init__(
        self,
        opening_cost: Any = 1.0,
        metric: Any = "euclidean",
        method: str = "auto",
        random_state: Any = None,
        *,
        metric_params: dict[str, Any] | None = None,
        gap: float = DEFAULT_GAP,
        time_limit: float | None = None,
        threads: int | None = None,
    ) -> None:
        self.opening_cost = opening_cost
        self.metric = metric
        self.method = method
        self.random_state = random_state
        self.metric_params = metric_params
        self.gap = gap
        self.time_limit = time_limit
        self.threads = threads

    def _size(self, n: int) -> Any:
        self._opening = checks.opening_costs(self.opening_cost, n, None)
        return self._opening

    def _objective(self, paid: Floats) -> float:
        return float(paid.sum() + self._opening[self.medoid_indices_].sum())
