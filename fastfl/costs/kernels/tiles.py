"""Blocks of a distance matrix, computed as a matrix product is.

Euclidean distances come from `|x|^2 + |y|^2 - 2 x.y`, which takes half the operations, except where
that would cancel. A pair's distance does not depend on the tile that it falls in.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.extending import intrinsic

from fastfl.kernels.metrics import MAXIMUM, SQUARES, SUM, Metric, finish
from fastfl.runtime.arrays import Array, Floats, Ints
from fastfl.runtime.jit import helper, parallel, summing
from fastfl.runtime.support import private

cgutils = private("cgutils")
LINE = 64  # bytes in a cache line
TILE = 64  # points along each side of a tile, whose distances then fit the first-level cache
NARROW_RANGE = 255
"""Whole numbers that span at most this add up exactly in float32, over `DEPTH` axes at a time."""
DEPTH = 256
# Rows whose sums against one panel keep the multipliers busy, and fit in half the vector registers.
_ROWS = 8 if binding.get_host_cpu_features().get("avx512f") else 4
SCRATCH = TILE * (TILE + _ROWS)
_PRODUCTS = -1  # stands beside the norms of `Metric`
_MANY_AXES = 16  # from which products repay the pass that turns them into distances
_CANCELLED = 1 / 64  # the share of |x|^2 + |y|^2 below which a result has lost too many bits


class Packed(NamedTuple):
    """`panels[p, t]` is one cache line, with axis `t` of 8 points (16 if float32)."""

    panels: Array
    norms: Floats  # squared

    def part(self, first: int, count: int) -> "Packed":
        """The panels with `count` points from `first` on, which must begin one."""
        width = self.panels.shape[2]
        panels = self.panels[first // width : -(-(first + count) // width)]
        return Packed(panels, self.norms[first : first + len(panels) * width])


def vector_call(builder: Any, name: str, *values: Any) -> Any:
    """LLVM's function `name` of vectors."""
    line = values[0].type
    suffix = f"v{line.count}{line.element.intrinsic_name}"
    kind = ir.FunctionType(line, [line] * len(values))
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.{suffix}")
    return builder.call(function, values)


def splat(builder: Any, line: Any, value: Any) -> Any:
    """A vector of the type `line` with `value` in every lane."""
    one = builder.insert_element(line(ir.Undefined), value, ir.IntType(64)(0))
    return builder.shuffle_vector(one, one, ir.VectorType(ir.IntType(32), line.count)(None))


def extended(builder: Any, norm: int, raw: Any, x: Any, y: Any) -> Any:
    """`raw` extended by the coordinates `x` and `y`."""
    if norm == _PRODUCTS:
        return vector_call(builder, "fmuladd", x, y, raw)
    apart = builder.fsub(x, y)
    if norm == SQUARES:
        return vector_call(builder, "fmuladd", apart, apart, raw)
    return _joined(builder, norm, raw, vector_call(builder, "fabs", apart))


def _joined(builder: Any, norm: int, raw: Any, more: Any) -> Any:
    if norm == MAXIMUM:
        return builder.select(builder.fcmp_ordered(">", more, raw), more, raw)
    return builder.fadd(raw, more)


def _in_registers(norm: int) -> Any:
    """`(x, y, depth, out)`: fold `depth` lines of `_ROWS` points and of a panel into a tile's rows."""

    def typed(_: Any, x: Any, y: Any, depth: Any, out: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            rows, panel, tile = (
                context.make_array(signature.args[at])(context, builder, values[at]).data
                for at in (0, 1, 3)
            )
            width = 8 * LINE // x.dtype.bitwidth
            number = ir.IntType(64)
            line = ir.VectorType(context.get_data_type(x.dtype), width)
            wide = ir.VectorType(ir.DoubleType(), width)
            sums = [cgutils.alloca_once_value(builder, line(None)) for _ in range(_ROWS)]
            with cgutils.for_range(builder, values[2]) as loop:
                at = builder.mul(loop.index, number(width))
                sites = builder.load(
                    builder.bitcast(builder.gep(panel, [at]), line.as_pointer()), align=1
                )
                for r, total in enumerate(sums):
                    one = builder.load(builder.gep(rows, [builder.add(at, number(r))]))
                    one = splat(builder, line, one)
                    builder.store(extended(builder, norm, builder.load(total), one, sites), total)
            for r, total in enumerate(sums):
                to = builder.bitcast(builder.gep(tile, [number(r * TILE)]), wide.as_pointer())
                part = builder.load(total)
                part = part if x.dtype == types.float64 else builder.fpext(part, wide)
                joined = _joined(builder, norm, builder.load(to, align=1), part)
                builder.store(joined, to, align=1)
            return context.get_dummy_value()

        return types.void(x, y, types.int64, out), generate

    return intrinsic(typed)


_products, _squares, _sums, _maxima = map(_in_registers, (_PRODUCTS, SQUARES, SUM, MAXIMUM))


@parallel
def pack(
    lo: int, hi: int, lane: int, points: Floats, rows: Ints, axes: Ints, shift: Floats, out: Packed
) -> None:
    """Pack `points[rows][:, axes] - shift`. The last row fills up the last panel."""
    width = out.panels.shape[2]
    for p in range(lo, hi):
        panel = out.panels[p]
        norms = out.norms[p * width :][:width]
        for e in range(width):
            point = points[rows[min(p * width + e, len(rows) - 1)]]
            norms[e] = 0.0
            for t in range(len(axes)):
                panel[t, e] = point[np.uint64(axes[t])] - shift[t]
        for t in range(len(axes)):
            for e in range(width):
                norms[e] += np.float64(panel[t, e]) * panel[t, e]


@helper
def _fold_block(kind: int, x: Array, j: int, panel: Array, out: Floats) -> None:
    """`_ROWS` of the points `x`, from the `j`th, against one panel."""
    width = x.shape[2]
    for r in range(_ROWS):
        for e in range(width):
            out[np.uint64(r * TILE + e)] = 0.0
    for t in range(0, len(panel), DEPTH):
        rows = x[j // width, t][j % width :]
        depth = min(DEPTH, len(panel) - t)
        if kind == _PRODUCTS:
            _products(rows, panel[t], depth, out)
        elif kind == SQUARES:
            _squares(rows, panel[t], depth, out)
        elif kind == SUM:
            _sums(rows, panel[t], depth, out)
        else:
            _maxima(rows, panel[t], depth, out)


@helper
def _from_products(x: Packed, y: Packed, tile: Floats, spare: Floats) -> None:
    """Turn products into squared distances, and redo from differences those that cancel."""
    width = x.panels.shape[2]
    across = y.norms
    least = _CANCELLED if x.panels.itemsize == 8 else 0.0  # float32 points are exact
    for top in range(0, len(x.norms), _ROWS):
        lost = 0
        for j in range(top, top + _ROWS):
            row = tile[j * TILE :]
            own = x.norms[j]
            for i in range(len(across)):
                raw = (own + across[i]) - 2.0 * row[i]
                cancels = raw < least * (own + across[i])
                row[i] = -1.0 if cancels else raw
                lost += cancels
        if lost == 0:
            continue
        for q in range(len(y.panels)):
            block = tile[top * TILE + q * width :]
            redone = False
            for r in range(_ROWS):
                for at in range(r * TILE, r * TILE + width):
                    if block[at] < 0:
                        if not redone:
                            _fold_block(SQUARES, x.panels, top, y.panels[q], spare)
                        block[at] = spare[at]
                        redone = True


@helper
def _side(points: Packed, first: int) -> Packed:
    width = points.panels.shape[2]
    return Packed(points.panels[first // width :][: TILE // width], points.norms[first:][:TILE])


@helper
def _fill_tile(metric: Metric, x: Packed, y: Packed, tile: Floats) -> None:
    """Row `j` of `tile`, which is `SCRATCH` long, gets the distances from point `j` of `x` to `y`."""
    _, axes, width = x.panels.shape
    kind = _PRODUCTS if metric.norm == SQUARES and axes >= _MANY_AXES else metric.norm
    for q in range(len(y.panels)):
        for j in range(0, len(x.norms), _ROWS):
            _fold_block(kind, x.panels, j, y.panels[q], tile[j * TILE + q * width :])
    if kind == _PRODUCTS:
        _from_products(x, y, tile, tile[TILE * TILE :])
    for j in range(len(x.norms)):
        finish(metric, tile[j * TILE :][: len(y.norms)])


@parallel
def fill_tiles(
    lo: int,
    hi: int,
    lane: int,
    metric: Metric,
    x: Packed,
    y: Packed,
    mirror: bool,
    scratch: Floats,
    out: Floats,
) -> None:
    """The distances between packed points, a tile at a time. With `mirror`, `x` is `y`."""
    tile = scratch[lane]
    across = -(-out.shape[1] // TILE)
    for at in range(lo, hi):
        top = at // across * TILE
        left = at % across * TILE
        if mirror and left < top:
            continue
        _fill_tile(metric, _side(x, top), _side(y, left), tile)
        rows = min(TILE, len(out) - top)
        columns = min(TILE, out.shape[1] - left)
        for j in range(rows):
            row = out[top + j][left:]
            found = tile[j * TILE :]
            for i in range(columns):
                row[i] = found[i]
        if mirror and left > top:
            for i in range(columns):
                row = out[left + i][top:]
                found = tile[i:]
                for j in range(rows):
                    row[j] = found[np.uint64(j * TILE)]


class Duals(NamedTuple):
    """The terms of the certificate's `rho`, and the sums so far."""

    weight: Floats
    u: Floats
    rho: Floats
    mirrored: Floats  # per tile of sites, what they add to `rho` of the band as clients; or empty


@summing
def _surplus(u: Floats, weight: Floats, distance: Floats) -> float:
    total = 0.0
    for e in range(len(u)):
        total += max(u[e] - weight[e] * distance[e], 0.0)
    return total


@parallel
def sum_tiles(
    lo: int,
    hi: int,
    lane: int,
    metric: Metric,
    sites: Packed,
    clients: Packed,
    band: tuple[int, int],
    scratch: Floats,
    duals: Duals,
) -> None:
    """Add a `band` of clients to `rho`. If they are the sites, a tile serves both of its sides."""
    tile = scratch[lane]
    mirror = len(duals.mirrored) > 0
    for top in range(lo * TILE, hi * TILE, TILE):
        rho = duals.rho[top:][:TILE]
        for left in range(max(band[0], top if mirror else 0), band[1], TILE):
            _fill_tile(metric, _side(sites, top), _side(clients, left), tile)
            u = duals.u[left:][:TILE]
            for i in range(len(rho)):
                rho[i] += _surplus(u, duals.weight[left:], tile[i * TILE :])
            if not mirror or left == top:
                continue
            for j in range(len(rho)):
                offer = duals.u[top + j]
                weight = duals.weight[top + j]
                found = tile[j * TILE :]
                sums = duals.mirrored[top // TILE][left - band[0] :]
                for i in range(len(u)):
                    sums[i] += max(offer - weight * found[i], 0.0)
