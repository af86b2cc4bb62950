"""A `max_distance` over partitions.

The problem is solved without it. Clients who are then too far join a summary that is solved with it,
until there are none.
"""

from typing import Any, NamedTuple

import numpy as np

from fastfl.bounds.certificate import lagrangian
from fastfl.costs.cutoff import cut_off
from fastfl.inputs.arguments import options_of
from fastfl.kernels.select import shortlist
from fastfl.model.infeasible import InfeasibleError, NoPlanError, explained, origin_of
from fastfl.model.permitted import Permitted
from fastfl.model.remedies import Call, Remedy
from fastfl.partitioned import bound
from fastfl.partitioned.job import Job, Solved
from fastfl.partitioned.passes import Block
from fastfl.partitioned.service import Service
from fastfl.partitioned.sketch import Sketch, joined
from fastfl.runtime.arrays import Floats, mask_of

_SIZE = 6000  # rows of the summary,
_PER_FACILITY = 40
_LATE = 300  # and of those too far that join it in a pass, beside each facility's farthest
_MARGINS = (0.0, 0.0, 0.0, 0.005, 0.01, 0.02, 0.04, 0.08)
"""The share by which each solve of the summary shortens the cutoff, for the sake of clients not in it."""
_TIME_SHARE = 0.3


class _Audit(NamedTuple):
    """What some sites cost under the cutoff, their loads, and some of the clients who are too far."""

    paid: Floats  # one figure for each partition
    loads: Floats
    late: Sketch
    owner: np.ndarray
    near: Floats

    def thinned(self) -> "_Audit":
        """With only the farthest client of each facility, and an even sample of the others."""
        farthest = shortlist(self.near, self.owner, len(self.loads), [0])
        at = np.union1d(farthest, np.arange(0, len(self.near), 1 + len(self.near) // _LATE))
        return _Audit(self.paid, self.loads, self.late.take(at), self.owner[at], self.near[at])


def _audit(block: Block, sites: Floats, service: Service, minimax: bool) -> _Audit:
    owner, near = block.space.between(block.points, sites).nearest()[:2]
    paid = service.paid(block, near)
    at = np.flatnonzero(paid == np.inf)
    late = Sketch(block.first + at, block.points[at], block.weights[at])
    total = np.array([paid.max() if minimax else paid.sum()])
    return _Audit(
        total, service.loads(block, owner, near, len(sites)), late, owner[at], near[at]
    ).thinned()


def _merge(*parts: _Audit) -> _Audit:
    paid, loads, late, owner, near = zip(*parts, strict=True)
    everyone = Sketch(*map(np.concatenate, zip(*late, strict=True)))
    whole = (np.concatenate(paid), np.sum(loads, axis=0), everyone)
    return _Audit(*whole, np.concatenate(owner), np.concatenate(near)).thinned()


def _offer(job: Job, service: Service, rows: np.ndarray, places: Floats) -> Sketch:
    """Measure these sites under the cutoff, and return some of the clients that they strand."""
    minimax = job.arguments.objective.minimax
    found = job.parts.reduce(_audit, _merge, places, service, minimax)
    job.offer(rows, places, float(found.paid.max() if minimax else found.paid.sum()), found.loads)
    return found.late


def _solved(job: Job, sketch: Sketch, limit: float) -> Solved:
    settings = job.settings_for(sketch, _TIME_SHARE)
    try:
        return job.solve(sketch, settings, job.arguments.terms.replaced(max_distance=limit))
    except InfeasibleError as failure:
        found, call = origin_of(failure)
        found = found.renumbered(sketch.rows)
        if job.sites is None and len(sketch.rows) < job.parts.n:  # other rows are sites too
            raise _none_found(job, found.clients) from None
        raise explained(found, call) from None


def _none_found(job: Job, rows: list[int]) -> InfeasibleError:
    why = "no sites that reach every client were found, which is not proved impossible"
    remedies = (Remedy.RAISE_K, Remedy.REACH_FURTHER, Remedy.LEAVE_UNSERVED)
    call = Call(
        job.arguments.objective.name,
        job.settings.method_name,
        options_of(job.arguments, job.settings),
        can_raise_k=job.k > 0,
        forbids_pairs=True,
        is_on_dask=True,
    )
    return explained(NoPlanError(why, rows, False, remedies), call)


def _dual_sums(block: Block, service: Service, sites: Floats, *terms: Any) -> Floats:
    u = bound.with_extras(block, *terms)
    order = block.space.tree_order(block.points)
    costs = cut_off(
        block.space.between(block.points[order], sites), np.full(len(u), service.radius), False
    )
    return np.append(costs.surplus(block.weights[order], u[order]), u.sum())


def _proof(job: Job, service: Service, sketch: Sketch, dual: Floats, sites: Floats) -> bound.Proof:
    """A dual beyond the cutoff pays for being reached at all, which a client's neighbours need not."""
    level = np.divide(dual, sketch.weights, out=np.zeros(len(dual)), where=sketch.weights > 0)
    shared = np.minimum(level, service.radius if service.penalty == np.inf else service.penalty)
    terms = (sketch, shared, (level - shared) * sketch.weights * (service.penalty == np.inf))
    sums = job.parts.reduce(_dual_sums, bound.total, service, sites, *terms)
    fixed = mask_of(job.fixed, len(sites))
    lower = lagrangian(
        float(sums[-1]), sums[:-1], job.opening, Permitted(fixed, job.arguments.counts)
    )
    return bound.Proof(lower, job.parts.lazy(bound.with_extras, np.float64, *terms))


def enforce(job: Job, service: Service, proof: bound.Proof) -> bound.Proof:
    """Replace the job's answer by one that obeys the cutoff, and `proof` by a better one if there is any."""
    loose = job.cost
    job.cost = np.inf
    job.are_costs_true = True
    late = _offer(job, service, job.rows, job.places)
    if job.cost <= loose * (1 + 1e-12):
        return proof
    sketch = job.summarise(max(_SIZE, _PER_FACILITY * len(job.rows)))
    may_shorten = True
    for margin in _MARGINS:
        sketch = joined(late, sketch)
        solved = None
        if margin and may_shorten:
            try:
                solved = _solved(job, sketch, service.stated * (1 - margin))
            except InfeasibleError:
                may_shorten = False
        if solved is None:
            solved = _solved(job, sketch, service.stated)
            honest = (sketch, solved.solution.dual)
        late = _offer(job, service, solved.rows, solved.places)
        if len(late.rows) == 0:
            break
    else:
        raise _none_found(job, late.rows.tolist())
    if job.sites is None or job.arguments.objective.minimax:
        return proof
    return max(proof, _proof(job, service, *honest, job.sites), key=lambda each: each.lower)
