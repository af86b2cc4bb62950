"""A pass: one task per partition, with the results merged in a tree. Dask schedules and retries."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fastfl import checks
from fastfl.arrays import Floats
from fastfl.costs import build
from fastfl.costs.metrics import built_in, embed
from fastfl.costs.points import Points
from fastfl.extras import need
from fastfl.options import Options

_FAN_IN = 4


class Space(NamedTuple):
    """The metric of a solve."""

    metric: str
    squared: bool

    def between(self, clients: Floats, sites: Floats) -> Points:
        """The distances, squared for k-means."""
        return build.between(clients, sites, self.metric, self.squared)


class Block(NamedTuple):
    """One partition, checked. `first` is the number of its first row in the whole input."""

    points: Floats
    weights: Floats
    first: int
    space: Space


def _run(
    task: Callable[..., Any], points: Any, weights: Any, first: int, space: Space, given: Any
) -> Any:
    points = checks.coordinates(points, "data", first)
    embed(points, space.metric, f"data (counting from row {first})" if first else "data")
    size = len(points)
    weights = (
        np.ones(size)
        if weights is None
        else checks.amounts(weights, "weights", size, "client", first)
    )
    return task(Block(points, weights, first, space), *given.arguments)


class _Given:
    """Arguments that every task shares, hidden from Dask's search for collections."""

    def __init__(self, arguments: tuple[Any, ...]) -> None:
        self.arguments = arguments


class Partitions:
    """The input. Tasks are pure and merge in a fixed order, so a retried task changes nothing."""

    def __init__(self, points: Any, weights: Any, options: Options) -> None:
        self.points, self.sizes, self.passes = points, points.chunks[0], 0
        self.n, self.dimensions = map(int, points.shape)
        self.space = Space(str(built_in(options.metric)), options.problem == "k_means")
        demands = [None] * len(self.sizes) if weights is None else weights.to_delayed().ravel()
        firsts = (np.cumsum(self.sizes) - self.sizes).tolist()
        self._blocks = list(zip(points.to_delayed().ravel(), demands, firsts, strict=True))

    def _map(self, task: Callable[..., Any], *arguments: Any) -> list[Any]:
        delayed = need("dask").delayed
        given = delayed(_Given(arguments), traverse=False, pure=False)
        return [
            delayed(_run, pure=False)(task, *block, self.space, given) for block in self._blocks
        ]

    def reduce(self, task: Callable[..., Any], merge: Callable[..., Any], *arguments: Any) -> Any:
        """Compute `task(block, *arguments)` everywhere, and `merge` the results into one."""
        results, merging = self._map(task, *arguments), need("dask").delayed(merge, pure=False)
        while len(results) > 1:
            results = [
                merging(*results[at : at + _FAN_IN]) for at in range(0, len(results), _FAN_IN)
            ]
        self.passes += 1
        return results[0].compute()

    def lazy(self, task: Callable[..., Any], kind: type, *arguments: Any) -> Any:
        """The Dask array with `task(block, *arguments)` for each client."""
        arrays = need("dask.array")
        as_array = functools.partial(arrays.from_delayed, dtype=kind, meta=np.empty(0, kind))
        parts = zip(self._map(task, *arguments), self.sizes, strict=True)
        return arrays.concatenate([as_array(part, (size,)) for part, size in parts])
