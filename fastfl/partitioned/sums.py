"""Facility location, k-median and k-means over partitions: summarise, solve, refine and prove."""

import numpy as np

from fastfl.model.permitted import Permitted
from fastfl.partitioned import bound, refine
from fastfl.partitioned.job import PASSES, Job, Solved
from fastfl.partitioned.on_cells import OnCells
from fastfl.partitioned.sketch import Sketch, joined
from fastfl.runtime.arrays import Floats, Ints, mask_of

# The rows of a summary: enough to place each facility to about half a percent of the cost.
_SIZE = 12_000
_PER_FACILITY = 80
_LEAST_PER_FACILITY = 20  # below which a summary is made again,
_REGROWTH = 3  # at least this much larger
_TIME_SHARE = 0.4  # for the summary's solve; the passes need the rest
# The rows of a net. Its radius comes off every dual, and shrinks slowly in many dimensions.
_NET_EACH = 400
_NET_MOST = 200_000
_NET_DIMENSIONS = 4
# Up to three dimensions: cells per facility, by dimension, which lose about 1% of the bound.
_CELLS_EACH = {1: 100, 2: 300, 3: 1200}


def _solved_summary(job: Job) -> tuple[Sketch, Solved]:
    size = max(_SIZE, _PER_FACILITY * job.k)
    while True:
        sketch = job.summarise(size)
        solved = job.solve(sketch, job.settings_for(sketch, _TIME_SHARE))
        needed = _LEAST_PER_FACILITY * len(solved.rows)  # facility location shows this only now
        if size >= min(needed, job.parts.n):
            return sketch, solved
        size = max(needed, _REGROWTH * size)


def _snapped(
    job: Job, rows: Ints, places: Floats, targets: Floats, found: refine.Survey, free: Ints
) -> tuple[Ints, Floats]:
    """The sites nearest to the targets, where they are distinct and no dearer."""
    new_rows = rows.copy()
    new_places = places.copy()
    if job.sites is None:
        at = free[found.apart[free] < np.inf]
        new_rows[at] = found.closest.rows[at]
        new_places[at] = found.closest.points[at]
    else:
        nearest = job.parts.space.between(targets, job.sites).nearest().first
        at = free[job.opening[nearest[free]] <= job.opening[rows[free]]]
        new_rows[at] = nearest[at]
        new_places[at] = job.sites[nearest[at]]
    if len(np.unique(new_rows)) < len(rows):
        return rows, places
    return new_rows, new_places


def _refine(job: Job, rows: Ints, places: Floats, whole: bool) -> None:
    """Measure the sites, and move them towards their clients, unless the summary is the `whole`."""
    targets = places
    for _ in range(PASSES):
        # The result has this order, so ties fall as they do in its assignment.
        order = np.argsort(rows)
        rows, places, targets = rows[order], places[order], targets[order]
        free = np.flatnonzero(~np.isin(rows, job.fixed))
        found = job.parts.reduce(refine.survey, refine.merge_surveys, places, targets, job.service)
        job.offer(rows, places, found.cost, found.loads)
        if whole or not job.may_go_on:
            break
        targets = refine.moved(targets, found.pull, job.parts.space.metric, free)
        rows, places = _snapped(job, rows, places, targets, found, free)


def _net(job: Job, sketch: Sketch, facilities: int) -> Sketch:
    """Rows that come near every point. In many dimensions none do, and no pass is spent on it."""
    parts = job.parts
    if len(sketch.rows) == parts.n or parts.dimensions > _NET_DIMENSIONS or not job.may_go_on:
        return sketch
    size = min(max(_SIZE, _NET_EACH * facilities), _NET_MOST)
    spread = job.summariser(size)._replace(minimax=True, least=0)
    return joined(sketch, parts.reduce(spread.of_places, spread.merge))


def _anchors(job: Job, sketch: Sketch, solved: Solved) -> Sketch | None:
    """Rows around which cells are small, if the tighter bound is wanted and can be had."""
    parts = job.parts
    is_wanted = job.sites is None and job.settings.method.tight and job.may_go_on
    is_sample = len(sketch.rows) < parts.n and solved.solution.cost > 0 and sketch.weights.any()
    if not (is_wanted and is_sample and parts.dimensions in _CELLS_EACH):
        return None
    size = min(_CELLS_EACH[parts.dimensions] * len(solved.rows), _NET_MOST)
    if size <= _SIZE:
        return sketch
    return joined(job.summarise(size), sketch.take(solved.solution.facilities))


def solve_sum(job: Job) -> bound.Proof:
    """Leave the best sites in `job`, and return the bound."""
    parts = job.parts
    sketch, solved = _solved_summary(job)
    if (anchors := _anchors(job, sketch, solved)) is not None:
        on_cells = OnCells(job, anchors, solved.rows)
        _refine(job, on_cells.answer.rows, on_cells.answer.points, whole=False)
        return on_cells.proof()
    _refine(job, solved.rows, solved.places, whole=len(sketch.rows) == parts.n)
    dual = solved.solution.dual
    level = np.divide(dual, sketch.weights, out=np.zeros(len(dual)), where=sketch.weights > 0)
    level = np.minimum(level, job.service.penalty)
    if job.sites is not None:
        fixed = mask_of(job.fixed, len(job.sites))
        permitted = Permitted(fixed, job.arguments.counts)
        return bound.with_sites(parts, sketch.points, level, job.sites, job.opening, permitted)
    net = _net(job, sketch, len(solved.rows))
    return bound.without_sites(parts, sketch.points, level, net, job.opening[0], job.fixed, job.k)
