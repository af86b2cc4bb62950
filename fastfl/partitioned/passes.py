"""A pass: one task per partition, with the results merged in a tree. Dask schedules and retries.

Pickled solutions hold graphs that name `_run`, `_Given` and `Space`, and the tasks that `lazy` is
given, so those keep their names and their arguments.
"""

import functools
import zlib
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from fastfl.costs import build
from fastfl.costs.base import Costs
from fastfl.costs.metrics import embed
from fastfl.inputs import checks
from fastfl.kernels.tree import spatial_order
from fastfl.runtime.arrays import Floats, Ints
from fastfl.runtime.extras import need

_FAN_IN = 4  # results that one task merges: a shallow tree, of tasks that hold few summaries


class ChangedInputError(ValueError):
    """A partition's rows are not those of the first pass."""

    def __str__(self) -> str:
        return (
            "the Dask input changed between passes, in its values or their order, so no bound on it "
            "would hold; seed what is random, pass a shuffled DataFrame itself and not an array of "
            "it, or persist() it first"
        )


class Piece(NamedTuple):
    """One task's rows, as delayed arrays."""

    points: Any
    weights: Any
    size: int


class Space(NamedTuple):
    """The metric of a solve."""

    metric: str
    squared: bool

    def between(self, clients: Floats, sites: Floats) -> Costs:
        """The distances, squared for k-means."""
        return build.between(clients, sites, self.metric, self.squared)

    def embedded(self, points: Floats) -> Floats:
        """The points as the metric measures them: on the sphere, unit vectors."""
        return embed(points, self.metric, "data")

    def tree_order(self, points: Floats) -> Ints:
        """An order in which neighbours lie together."""
        return spatial_order(self.embedded(points))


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


def _digest(points: Any, weights: Any) -> int:
    digest = zlib.crc32(np.ascontiguousarray(checks.numeric(points, "data")).data)
    if weights is None:
        return digest
    return zlib.crc32(np.ascontiguousarray(checks.numeric(weights, "weights")).data, digest)


def _noted(size: int, task: Callable[..., Any], points: Any, weights: Any, *rest: Any) -> Any:
    """The task's result, and a list of the one digest of what it read."""
    if len(points) != size:
        raise ChangedInputError
    return _run(task, points, weights, *rest), [_digest(points, weights)]


def _merge_noted(merge: Callable[..., Any], *parts: tuple[Any, list[int]]) -> Any:
    results, digests = zip(*parts, strict=True)
    return merge(*results), [digest for some in digests for digest in some]


def _checked(digest: int, task: Callable[..., Any], points: Any, weights: Any, *rest: Any) -> Any:
    if _digest(points, weights) != digest:
        raise ChangedInputError
    return _run(task, points, weights, *rest)


def _points_at(block: Block, rows: Ints) -> Floats:
    return block.points[
        rows[(rows >= block.first) & (rows < block.first + len(block.points))] - block.first
    ]


class Partitions:
    """The input. Tasks are pure and merge in a fixed order, so a retried task changes nothing.

    The first pass records a digest of each piece, and every later task checks what it reads.
    `guards` are computed with each pass, and raise if an empty partition has gained rows.
    """

    def __init__(
        self, pieces: list[Piece], dimensions: int, space: Space, guards: Sequence[Any] = ()
    ) -> None:
        self.sizes = [piece.size for piece in pieces]
        self.firsts: list[int] = (np.cumsum(self.sizes) - self.sizes).tolist()
        self.n = sum(self.sizes)
        self.dimensions = int(dimensions)
        self.space = space
        self.passes = 0
        self._pieces = pieces
        self._guards = guards
        self._digests: list[int] = []

    def _tasks(
        self, wrapper: Any, expected: list[int], task: Callable[..., Any], arguments: Any
    ) -> list[Any]:
        delayed = need("dask").delayed
        given = delayed(_Given(arguments), traverse=False, pure=False)
        return [
            delayed(wrapper, pure=False)(value, task, *piece[:2], first, self.space, given)
            for value, piece, first in zip(expected, self._pieces, self.firsts, strict=True)
        ]

    def map(self, task: Callable[..., Any], *arguments: Any) -> list[Any]:
        """`task(block, *arguments)` for each piece, delayed. There must have been a pass."""
        return self._tasks(_checked, self._digests, task, arguments)

    def _merged(self, results: list[Any], merge: Callable[..., Any]) -> Any:
        dask = need("dask")
        merging = dask.delayed(merge, pure=False)
        while len(results) > 1:
            groups = range(0, len(results), _FAN_IN)
            results = [merging(*results[at : at + _FAN_IN]) for at in groups]
        self.passes += 1
        return dask.compute(results[0], *self._guards)[0]

    def reduce(self, task: Callable[..., Any], merge: Callable[..., Any], *arguments: Any) -> Any:
        """Compute `task(block, *arguments)` everywhere, and `merge` the results into one."""
        if self._digests:
            return self._merged(self.map(task, *arguments), merge)
        noted = self._tasks(_noted, self.sizes, task, arguments)
        result, self._digests = self._merged(noted, functools.partial(_merge_noted, merge))
        return result

    def points_at(self, rows: Ints) -> Floats:
        """The points of these sorted rows."""
        tasks = self.map(_points_at, rows)
        holding = np.unique(np.searchsorted(self.firsts, rows, "right") - 1)
        return np.concatenate(need("dask").compute(*(tasks[at] for at in holding)))

    def lazy(self, task: Callable[..., Any], kind: type, *arguments: Any) -> Any:
        """The Dask array with `task(block, *arguments)` for each client."""
        arrays = need("dask.array")
        as_array = functools.partial(arrays.from_delayed, dtype=kind, meta=np.empty(0, kind))
        parts = zip(self.map(task, *arguments), self.sizes, strict=True)
        return arrays.concatenate([as_array(part, (size,)) for part, size in parts])
