"""One solve in memory: check the input once, pick a driver, build the `Solution`."""

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from fastfl import checks, intake
from fastfl.algorithms.certificate import proved, rounded_up
from fastfl.algorithms.farthest_first import farthest_first
from fastfl.algorithms.greedy import greedy
from fastfl.algorithms.k_center import dominator
from fastfl.algorithms.linear_program import BYTES_PER_PAIR, Fractional, relax
from fastfl.algorithms.local_search import local_search, search
from fastfl.algorithms.lp_rounding import lp_rounding
from fastfl.algorithms.primal_dual import primal_dual
from fastfl.arrays import Ints
from fastfl.certified.center import solve_center
from fastfl.certified.feasible import serve_everyone
from fastfl.certified.sums import solve_sum
from fastfl.costs.sparse import Sparse
from fastfl.inputs.tables import Tables
from fastfl.kernels.jit import run, using_threads
from fastfl.kernels.rows import put_back
from fastfl.machine import require_memory
from fastfl.options import Options
from fastfl.problem import InfeasibleError, Outcome, Problem
from fastfl.solution import Solution
from fastfl.watch import Progress, Watch

_PAPER_EPS = 0.1


@contextlib.contextmanager
def watching(options: Options) -> Iterator[Watch]:
    """The clock and the progress display of a solve."""
    limit = None if options.time_limit == math.inf else options.time_limit
    callback: Callable[[Progress], object] | None = None
    with contextlib.ExitStack() as stack:
        if callable(options.progress):
            callback = options.progress
        elif options.progress:
            from fastfl.bar import progress_bar

            callback = stack.enter_context(progress_bar(limit))
        yield Watch(limit, callback)


def solve(tables: Tables, options: Options) -> Solution:
    """Solve the problem that `options` names."""
    try:
        return _solve(tables, options)
    except InfeasibleError as failure:
        if tables.labels.clients is None:
            raise
        labels = tables.labels.clients[failure.clients].tolist()
        pairs = zip(labels, failure.clients, strict=True)
        labelled = failure.naming([f"{label!r} (row {row})" for label, row in pairs])
        labelled.labels = labels
        raise labelled from None


def _solve(tables: Tables, options: Options) -> Solution:
    rng, threads = checks.seed_and_threads(options.seed, options.threads)
    with watching(options) as watch, using_threads(threads, watch.poll) as granted:
        labels = tables.labels
        problem, init, given = intake.problem_of(tables, options), None, None
        relaxes = options.method == "lp_rounding" and options.lp_solution is None
        if relaxes and not isinstance(problem.costs, Sparse):
            what = f"lp_rounding on {problem.n:,} clients x {problem.m:,} sites"
            size = BYTES_PER_PAIR / 100 * problem.n * problem.m
            require_memory(size, what, 'use method="auto", which needs no linear program')
        if options.init is not None and not isinstance(options.init, str):
            init = intake.start_of(problem, options.init, labels)
        problem = intake.ready(problem, options)
        if options.lp_solution is not None:
            given = intake.fractional_of(problem, options.lp_solution)
        if isinstance(options.init, str):
            init = _center_start(problem, rng, watch)
        outcome = _drive(problem, options, init, given, rng, watch)
        if _serve(problem, outcome) == np.inf:
            start = serve_everyone(problem, outcome.sites, rng, watch, thorough=False)
            outcome = replace(outcome, sites=start, served=None)
            if options.method == "local_search":
                outcome = local_search(problem, start, options.eps, rng, watch)
        outcome.stats["threads"] = granted
        return _solution(problem, outcome, options, labels, watch)


def _center_start(problem: Problem, rng: np.random.Generator, watch: Watch) -> Ints:
    """The paper's start; farthest-first has the same guarantee where its graph would be large."""
    small = problem.costs.work <= 2e7
    method = dominator if small else farthest_first
    return method(replace(problem, minimax=True), rng, watch).sites


def _drive(
    problem: Problem,
    options: Options,
    init: Ints | None,
    given: Fractional | None,
    rng: np.random.Generator,
    watch: Watch,
) -> Outcome:
    method, eps = options.method, options.eps or _PAPER_EPS
    if method in ("auto", "exact"):
        driver, exact = solve_center if problem.minimax else solve_sum, method == "exact"
        return driver(problem, init, 0.0 if exact else options.gap, exact, rng, watch)
    if method == "local_search":
        return local_search(problem, init, options.eps, rng, watch)
    if method == "lp_rounding":
        if given is None:
            best = search(problem, None, None, rng, Watch()).best
            given = relax(problem, watch, best.reach, best.cost)
        return lp_rounding(problem, given, eps, rng, watch)
    if problem.minimax:
        return (dominator if method == "dominator" else farthest_first)(problem, rng, watch)
    return (greedy if method == "greedy" else primal_dual)(problem, eps, rng, watch)


def _serve(problem: Problem, outcome: Outcome) -> float:
    """Make sure that `outcome` has its assignment, and return its cost."""
    if outcome.served is None:
        found = problem.costs.nearest(outcome.sites)
        outcome.served = np.append(outcome.sites, -1)[found.first], found.near
    return problem.objective(outcome.sites, outcome.served[1])


def _solution(
    problem: Problem, outcome: Outcome, options: Options, labels: checks.Labels, watch: Watch
) -> Solution:
    cost, dual, lower = _serve(problem, outcome), outcome.dual, outcome.lower
    assert outcome.served is not None
    sites, (assignment, distances) = outcome.sites, outcome.served
    if not problem.minimax:
        if lower <= (trivial := proved(problem, np.zeros(1), np.zeros(problem.m))):
            dual, lower = np.zeros(problem.n), max(trivial, 0.0)
        if options.method in ("auto", "exact"):
            lower, outcome.branched = (rounded_up(problem, b) for b in (lower, outcome.branched))
    lower = min(lower, cost)
    claimed = cost if outcome.optimal else min(max(lower, outcome.branched), cost)
    if problem.site_ids is not None:
        inner: Any = (problem.site_ids.take(assignment), distances, dual)
        sites, outer = np.sort(problem.site_ids[sites]), tuple(map(np.empty_like, inner))
        run(put_back, problem.n, 4 * problem.n, problem.client_ids, inner, outer)
        assignment, distances, dual = outer
    stats = {"rounds": 0, "moves": 0, "stopped": "finished"} | outcome.stats
    if "order" in stats:
        picked = np.array(stats["order"], np.int64)
        picked = picked if problem.site_ids is None else problem.site_ids[picked]
        stats["order"] = [*picked.tolist(), *np.setdiff1d(sites, picked).tolist()]
    if watch.reason and not outcome.optimal and options.method in ("auto", "exact", "local_search"):
        stats["stopped"] = watch.reason
    watch.report(cost, claimed)
    return Solution(
        sites,
        assignment,
        np.sqrt(distances) if options.problem == "k_means" else distances,
        cost,
        float(claimed),
        dual,
        options.method,
        stats | {"dual_bound": float(lower), "seconds": watch.seconds},
        options.problem,
        client_labels=None if labels.clients is None else tuple(labels.clients.tolist()),
        site_labels=None if labels.sites is None else tuple(labels.sites.tolist()),
    )
