"""scikit-learn estimators. Needs the `sklearn` extra."""

import warnings
from typing import Any

import numpy as np

from fastfl.inputs import checks
from fastfl.inputs.arguments import DEFAULT_GAP
from fastfl.runtime.arrays import Floats
from fastfl.runtime.extras import need

need("sklearn")
from sklearn.utils import check_array  # noqa: E402

from fastfl.sklearn.features import as_matrix, as_objects, dense  # noqa: E402
from fastfl.sklearn.siting import Siting  # noqa: E402

__all__ = ["FacilityLocation", "KCenter", "KMedoids"]
_SAMPLED = ("k-medoids++", "heuristic", "build")


class KMedoids(Siting):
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
    outliers : int
        Up to so many samples, the dearest, are left out and labelled -1.
    min_cluster_size, max_cluster_size : number, optional
        The fewest and the most samples in a cluster or, with `sample_weight`, its least and most weight.
        `labels_` then need not name the nearest medoid, as `predict` and `score` do.
    gap, time_limit, threads
        As in `fastfl.k_median`.

    Attributes
    ----------
    labels_, medoid_indices_, cluster_centers_, inertia_, n_iter_
        As in scikit-learn-extra.
    lower_bound_, gap_ : float
        No medoids have an inertia below the bound.
    max_distance_ : float
        With outliers, the greatest distance of any other sample; `predict` gives -1 beyond it.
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
        outliers: int = 0,
        min_cluster_size: float | None = None,
        max_cluster_size: float | None = None,
        gap: float = DEFAULT_GAP,
        time_limit: float | None = None,
        threads: int | None = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.metric = metric
        self.method = method
        self.init = init
        self.min_cluster_size = min_cluster_size
        self.max_cluster_size = max_cluster_size
        self.max_iter = max_iter
        self.random_state = random_state
        self.metric_params = metric_params
        self.outliers = outliers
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
        centres: Any = as_objects(self.init) if x.dtype == object else None
        if centres is None:
            finite = "allow-nan" if self.metric == "nan_euclidean" else True
            centres = check_array(
                dense(self.init),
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
        for row in as_matrix(distances):
            row[rows] = np.inf
            rows.append(int(row.argmin()))
        return rows


class KCenter(Siting):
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
        outliers: int = 0,
        gap: float = DEFAULT_GAP,
        time_limit: float | None = None,
        threads: int | None = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.metric = metric
        self.method = method
        self.random_state = random_state
        self.metric_params = metric_params
        self.outliers = outliers
        self.gap = gap
        self.time_limit = time_limit
        self.threads = threads

    def _objective(self, paid: Floats) -> float:
        return float(paid.max())


class FacilityLocation(Siting):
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
        outliers: int = 0,
        gap: float = DEFAULT_GAP,
        time_limit: float | None = None,
        threads: int | None = None,
    ) -> None:
        self.opening_cost = opening_cost
        self.metric = metric
        self.method = method
        self.random_state = random_state
        self.metric_params = metric_params
        self.outliers = outliers
        self.gap = gap
        self.time_limit = time_limit
        self.threads = threads

    def _size(self, n: int) -> Any:
        self._opening = checks.opening_costs(self.opening_cost, n, None)
        return self._opening

    def _objective(self, paid: Floats) -> float:
        return float(paid.sum() + self._opening[self.medoid_indices_].sum())
