"""One solve over partitions, and its `Solution`."""

import numpy as np

from fastfl.audit import audit_sites, audited_bound
from fastfl.inputs.arguments import Arguments, Settings
from fastfl.model.objectives import Certificate
from fastfl.partitioned import cutoff, refine
from fastfl.partitioned.center import solve_center
from fastfl.partitioned.job import Job
from fastfl.partitioned.passes import Partitions
from fastfl.partitioned.service import Service
from fastfl.partitioned.sums import solve_sum
from fastfl.runtime.monitoring import monitoring
from fastfl.runtime.threads import granted_threads
from fastfl.solution import Solution

_DRIVERS = {Certificate.DUAL_SUMS: solve_sum, Certificate.PACKING: solve_center}


def solve(parts: Partitions, arguments: Arguments, settings: Settings) -> Solution:
    """The solution for the whole input, with lazy per-client results."""
    threads = granted_threads(settings.threads)
    service = Service.of(arguments)
    with monitoring(settings.time_limit, settings.progress) as monitor:
        job = Job(parts, arguments, settings, monitor)
        proof = _DRIVERS[arguments.objective.certificate](job)
        if not job.are_costs_true:
            proof = cutoff.enforce(job, service, proof)
        job.close_unused()
        job.consider_none()
        audit_sites(job.rows, job.arguments.counts, job.fixed)
        lower = audited_bound(proof.lower, job.cost)
        monitor.finish(job.cost, lower)
    stats = {
        "rounds": parts.passes,
        "moves": 0,
        "stopped": monitor.reason or ("time_limit" if monitor.remaining <= 0 else "effort"),
        "threads": threads,
        "passes": parts.passes,
        "partitions": len(parts.sizes),
        "dual_bound": lower,
        "search_bound": lower,
        "facility_points": job.places.tolist(),
    }
    if settings.method_name == "farthest_first":
        stats["order"] = job.orders[tuple(job.rows.tolist())]
    return Solution(
        job.rows,
        parts.lazy(refine.assignment, np.int64, job.places, job.rows, service),
        parts.lazy(refine.distances, np.float64, job.places, service),
        job.cost,
        lower,
        proof.dual,
        settings.method_name,
        stats | {"seconds": monitor.seconds},
        arguments.objective.name,
        site_labels=None if job.labels.sites is None else tuple(job.labels.sites.tolist()),
        served_share=float(job.loads[:-1].sum() / job.loads.sum()) if job.loads[-1] else 1.0,
        loads=job.loads[:-1],
        _record=job.record(),
    )
