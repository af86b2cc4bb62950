"""Dual sums in float32, with distance and sum fused in vector registers.

Only differences of coordinates are taken, so errors are relative.
`fastfl.costs.geometry.narrow` allows for them.
"""

import math
from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from fastfl.costs.kernels.tiles import extended, splat, vector_call
from fastfl.kernels.metrics import ARC, MAXIMUM, PLAIN, SQUARES, SUM, Metric
from fastfl.kernels.sweep import Reach
from fastfl.kernels.tree import LEAF, after, box_gap
from fastfl.runtime.arrays import Array, Floats, Ints
from fastfl.runtime.jit import helper, parallel
from fastfl.runtime.support import private

cgutils = private("cgutils")
PANEL = 16  # sites, of which one axis fills a cache line
_ROWS = 4  # clients, whose distances to a panel fill half the vector registers
# The first terms of arc / chord, in chord^2. All terms are positive, so these fall short of the arc.
_ARC = tuple(math.comb(2 * n, n) / (16**n * (2 * n + 1)) for n in range(5, -1, -1))
_NUMBER = ir.IntType(64)
_LINE = ir.VectorType(ir.FloatType(), PANEL)


class Narrow(NamedTuple):
    """`panels[p, t]` is axis `t` of `PANEL` sites. `leaves[v, j]` is a client, its radius and its weight."""

    panels: Array
    leaves: Array


def _finish(builder: Any, raws: list[Any], curve: Any, squared: Any) -> None:
    """Turn the raw values in the slots `raws` into distances of scale 1."""
    is_arc = builder.icmp_signed("==", curve, _NUMBER(ARC))
    with builder.if_then(builder.icmp_signed("!=", curve, _NUMBER(PLAIN))):
        chords = [builder.load(slot) for slot in raws]
        for slot, raw in zip(raws, chords, strict=True):
            builder.store(vector_call(builder, "sqrt", raw), slot)
        with builder.if_then(is_arc):
            for slot, raw in zip(raws, chords, strict=True):
                series = _LINE(None)
                for term in _ARC:
                    series = vector_call(builder, "fmuladd", series, raw, _LINE([term] * PANEL))
                builder.store(builder.fmul(builder.load(slot), series), slot)
    with builder.if_then(squared):
        for slot in raws:
            builder.store(builder.fmul(builder.load(slot), builder.load(slot)), slot)


def _leaf_adder(norm: int) -> Any:
    """`(leaf, panel, curve, squared, out)`: add what a leaf's clients give each site of a panel."""

    def typed(_: Any, leaf: Any, panel: Any, curve: Any, squared: Any, out: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            clients, sites, sums = (
                context.make_array(signature.args[at])(context, builder, values[at])
                for at in (0, 1, 4)
            )
            axes = builder.extract_value(sites.shape, 0)
            width = builder.extract_value(clients.shape, 1)
            lines = builder.bitcast(sites.data, _LINE.as_pointer())
            total = cgutils.alloca_once_value(builder, _LINE(None))

            def entry(row: Any, at: Any) -> Any:
                return splat(builder, _LINE, builder.load(builder.gep(row, [at])))

            with cgutils.for_range(builder, _NUMBER(LEAF // _ROWS)) as group:
                first = builder.mul(group.index, _NUMBER(_ROWS))
                starts = (builder.mul(builder.add(first, _NUMBER(r)), width) for r in range(_ROWS))
                rows = [builder.gep(clients.data, [start]) for start in starts]
                raws = [cgutils.alloca_once_value(builder, _LINE(None)) for _ in rows]
                with cgutils.for_range(builder, axes) as axis:
                    line = builder.load(builder.gep(lines, [axis.index]), align=1)
                    for row, slot in zip(rows, raws, strict=True):
                        own = entry(row, axis.index)
                        builder.store(extended(builder, norm, builder.load(slot), own, line), slot)
                _finish(builder, raws, values[2], values[3])
                gained = _LINE(None)
                for row, slot in zip(rows, raws, strict=True):
                    gain = builder.fsub(entry(row, axes), builder.load(slot))
                    positive = builder.fcmp_ordered(">", gain, _LINE(None))
                    gain = builder.select(positive, gain, _LINE(None))
                    weight = entry(row, builder.add(axes, _NUMBER(1)))
                    gained = vector_call(builder, "fmuladd", weight, gain, gained)
                builder.store(builder.fadd(builder.load(total), gained), total)
            wide = ir.VectorType(ir.DoubleType(), PANEL)
            to = builder.bitcast(sums.data, wide.as_pointer())
            more = builder.fpext(builder.load(total), wide)
            builder.store(builder.fadd(builder.load(to, align=1), more), to, align=1)
            return context.get_dummy_value()

        return types.void(leaf, panel, types.int64, types.boolean, out), generate

    return intrinsic(typed)


_add_squares, _add_sums, _add_maxima = map(_leaf_adder, (SQUARES, SUM, MAXIMUM))


@parallel
def convert_rows(
    lo: int,
    hi: int,
    lane: int,
    points: Floats,
    rows: Ints,
    axes: Ints,
    origin: Floats,
    unit: float,
    out: Array,
) -> None:
    """These `rows` and `axes` of the `points`, from the `origin` and in this `unit`."""
    for j in range(lo, hi):
        point = points[rows[j]]
        for at, axis in enumerate(axes):
            out[j, at] = (point[axis] - origin[axis]) / unit


@helper
def _add_leaf(metric: Metric, leaf: Array, panels: Array, out: Floats) -> None:
    for p in range(len(panels)):
        sums = out[p * PANEL :]
        if metric.norm == SQUARES:
            _add_squares(leaf, panels[p], metric.curve, metric.squared, sums)
        elif metric.norm == SUM:
            _add_sums(leaf, panels[p], metric.curve, metric.squared, sums)
        else:
            _add_maxima(leaf, panels[p], metric.curve, metric.squared, sums)


@parallel
def narrow_sums(
    lo: int,
    hi: int,
    lane: int,
    metric: Metric,
    points: Narrow,
    span: int,
    boxes: Floats,
    reach: Reach,
    out: Floats,
) -> None:
    """Add to `out` the sums of each tile of `span` sites. With no `boxes` over them, nothing is pruned."""
    leaves = len(reach.node) // 2
    for first in range(lo * span, hi * span, span):
        panels = points.panels[first // PANEL : (first + span) // PANEL]
        if len(boxes) == 0:
            for v in range(len(points.leaves)):
                _add_leaf(metric, points.leaves[v], panels, out[first:])
            continue
        tile = boxes[max(1, (len(boxes) // 2 * LEAF + first) // span)]
        node = 1
        while node:
            if box_gap(metric.norm, tile[0], tile[1], reach.boxes[node]) <= reach.node[node]:
                if node < leaves:
                    node *= 2
                    continue
                _add_leaf(metric, points.leaves[node - leaves], panels, out[first:])
            node = after(node, 1)
