"""Distances from one of SciPy's metrics, or from the caller's function."""

from typing import Any, Self

import numpy as np

from fastfl.costs import metrics
from fastfl.costs.base import Costs
from fastfl.costs.dense import Dense, bad_cost
from fastfl.costs.tabled import Tabled
from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.machine import require_memory

_CALL_WORK = 3000  # operations that a call of a Python function takes as long as
_MANY_FOR_CALLS = 3000  # clients, from which a sample saves most of the calls
_NOISE = 1e-12  # by which SciPy's formulas can round a zero to below it
_HUGE = 1e140  # a distance whose square, summed over all clients, is still finite
_NO_MATRIX = (
    'use method="local_search" (for k-center "farthest_first"), or a built-in metric '
    f"({', '.join(metrics.BUILT_IN)}), which need no matrix"
)


def _scales(clients: Floats, sites: Floats, label: str) -> dict[str, Any]:
    """What SciPy would take from the points of each call, taken once from all."""
    name = label.lower().removeprefix("test_")
    if name in ("seuclidean", "se", "s"):
        return {"V": np.vstack([clients, sites]).var(axis=0, ddof=1)}
    if name in ("mahalanobis", "mahal", "mah") and len(clients) + len(sites) > sites.shape[1]:
        return {"VI": np.linalg.inv(np.atleast_2d(np.cov(np.vstack([clients, sites]).T))).T.copy()}
    return {}


class Function(Tabled):
    """Any `metric` that `cdist` takes. It need not be symmetric, and may forbid a pair with `inf`."""

    def __init__(self, clients: Floats, sites: Floats, metric: Any, squared: bool) -> None:
        super().__init__(clients, sites, len(clients), len(sites))
        self.metric = metric
        self.squared = squared
        self.label = f"metric={getattr(metric, '__name__', metric)!r}"
        self.pair_work = _CALL_WORK if callable(metric) else 10 + 5 * clients.shape[1]
        if callable(metric):
            self.many_clients = _MANY_FOR_CALLS
        self._flipped = False
        self._terms = _scales(clients, sites, str(getattr(metric, "__name__", metric)))

    def _transpose(self) -> Self:
        other = super()._transpose()
        other._flipped = not self._flipped
        return other

    def _gathered(self, table: Floats, ids: Ints) -> tuple[Floats, Ints]:
        return table[ids], ids

    def _measured(self, clients: Floats, sites: Floats) -> Floats:
        from scipy.spatial.distance import cdist

        try:
            distances = cdist(clients, sites, self.metric, **self._terms)
        except ValueError as error:
            if callable(self.metric):
                raise
            known = ", ".join(("precomputed", *metrics.BUILT_IN))
            fault = f"{self.label} cannot be used ({error})"
            raise ValueError(f"{fault}; choose {known} or a SciPy metric") from None
        if isinstance(self.metric, str) and not distances.min(initial=0) >= 0:
            distances[(distances < 0) & (distances > -_NOISE)] = 0.0
        return distances

    def _fill(self, rows: tuple[Floats, Ints], columns: tuple[Floats, Ints], out: Floats) -> None:
        clients, sites = (columns, rows) if self._flipped else (rows, columns)
        distances = self._measured(clients[0], sites[0])
        if not distances.min(initial=0) >= 0:
            j, i = np.argwhere(~(distances >= 0))[0]
            name = f"the matrix from {self.label}"
            raise bad_cost(name, int(clients[1][j]), int(sites[1][i]), distances[j, i])
        if distances.max(initial=0) > _HUGE and (distances[distances > _HUGE] < np.inf).any():
            fault = f"{self.label} gives costs too large to add up in float64"
            raise ValueError(f"{fault}; rescale them, and use inf to forbid a pair")
        out[:] = distances.T if self._flipped else distances
        if self.squared:
            out *= out

    def greatest(self) -> Floats:
        """A pass over all pairs; only a solution that leaves a client unserved asks for it."""
        out = np.zeros(self.n)
        for at, band in self.bands():
            distances = band.source.flat.reshape(band.n, band.m)
            out[at] = distances.max(axis=1, initial=0.0, where=distances < np.inf)
        return out

    def fastest(self, seconds: float = np.inf) -> Costs:
        """The matrix, since a method that asks for this reads each distance many times."""
        size = f"{self.label} on {self.n:,} x {self.m:,} points"
        require_memory(8.0 * self.n * self.m, size, _NO_MATRIX)
        matrix = self._measured(self._rows(np.arange(self.n))[0], self._columns(0, self.m)[0])
        return Dense.checked(matrix, self.squared, f"the matrix from {self.label}")
