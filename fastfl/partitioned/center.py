"""k-center over partitions: each pass adds the worst-served clients to the summary."""

from dataclasses import replace

import numpy as np

from fastfl.partitioned import bound, refine
from fastfl.partitioned.job import PASSES, Job
from fastfl.partitioned.sketch import joined

# The rows of a summary. Only the rim of each cluster matters, so it is smaller than a sum's.
_SIZE = 2000
_PER_FACILITY = 20
_TIME_SHARE = 0.5  # for all the summaries' solves; the passes need the rest


def solve_center(job: Job) -> bound.Proof:
    """Leave the best sites in `job`, and return the bound."""
    sketch = job.summarise(max(_SIZE, _PER_FACILITY * job.k))
    for left in range(PASSES, 0, -1):
        solved_rows = sketch.rows
        small, rows, places = job.solve(sketch, job.settings_for(sketch, _TIME_SHARE / left))
        found = job.parts.reduce(refine.worst, refine.merge_worst, places)
        radius = float(found.paid.max())
        sketch = joined(found.clients, sketch)
        job.offer(rows, places, radius, found.loads)
        if radius <= small.cost or not job.may_go_on:
            break
    if job.sites is not None:
        return bound.packing(job.parts, solved_rows, small.dual, small.lower_bound)
    settings = replace(job.settings_for(sketch, 1), method_name="farthest_first", time_limit=None)
    spread = job.solve(sketch, settings).solution
    clients = sketch.take(np.flatnonzero(spread.dual))
    return bound.far_apart(job.parts, clients, job.fixed, job.k, spread.lower_bound)
