"""What must hold of every answer, and of every refusal."""

import contextlib
import warnings
from dataclasses import replace
from unittest import mock

import dask
import numpy as np

import fastfl
from tests.capacities.reference import UnsettledError
from tests.differential.cases import draw
from tests.differential.places import MATRICES
from tests.differential.reference import Reference

THRESHOLDS = {
    "branching.nodes": {"_CORE_RANKS": (0,)},
    "branching.tree": {"_POOL_PAIRS": 0, "_POOL_SITES_PER_FACILITY": 1},
    "capacities.assignment": {
        "_PAIRS_ALL_LISTED": 0,
        "_FACILITIES_ALL_LISTED": 1,
        "_READS_BEFORE_SAMPLING": 2,
        "_CLIENTS_PER_FACILITY_FOR_SAMPLING": 6,
    },
    "capacities.bin_packing": {"_PAIRS_LISTED_AT_ONCE": 30},
    "capacities.collector": {"_PAIRS_ALL_LISTED": 0, "_MOST_SUMMED_PAIRS": 40},
    "capacities.choosing": {"_OFFERED_PAIRS": 0},
    "capacities.effort": {
        "_PAIRS_IN_ONE_REGION": 0,
        "_REGION_FACILITIES": (2, 2),
        "_MOST_MOVES": 1e4,
    },
    "capacities.improve": {"_MOST_EXCHANGED_CLIENTS": 8},
    "capacities.solve": {"_PAIRS_FOR_HIGHS": 0},
    "capacities.stand_in": {"_LEAST_CELLS": 0, "_CELLS_PER_FACILITY": 1},
    "costs.banded.Banded": {"many_clients": 12, "matrix_bytes": 0},
    "costs.base": {"SMALL_LISTS": 0},
    "costs.build": {"TINY_PAIRS": 0},
    "costs.charged": {"_PAIRS_WRITTEN_OUT": 0},
    "costs.contiguous": {"_PAIRS_SUMMED_BY_LISTS": 0},
    "costs.cutoff": {"_PAIRS_ALL_LISTED": 0},
    "roads.graph": {"_FEW_SEARCHES": 0, "_FEW_SETTLED": 0},
    "costs.geometry.point_shortcuts": {"_EXACT_PAIRS": 0, "_EXACT_EACH": 0},
    "costs.geometry.points": {"TINY_PAIRS": 0},
    "center.effort": {"PAIRS_FOR_HIGHS": 0},
    "center.feasible": {"_PAIRS_FOR_ALL_CLIENTS": 0},
    "center.site_pool": {
        "_PAIRS_WITHOUT_POOL": 0,
        "_COMPARED_PAIRS": 0,
        "_COMPARED_PAIRS_FOR_PROOF": 0,
    },
    "partitioned.sums": {"_SIZE": 12, "_PER_FACILITY": 3, "_LEAST_PER_FACILITY": 1},
    "sums.bound": {"_WHOLE_CORE_PAIRS": 0, "_WHOLE_CORE_PAIRS_PER_CLIENT": 0},
    "sums.coarse_to_fine": {
        "_LEAST_SAMPLE": 10,
        "_SAMPLE_PER_FACILITY": 2,
        "_CLIENTS_FOR_THINNED_COVER": 0,
    },
    "sums.core": {"_PAIRS_BUILT_AFRESH": 0},
    "sums.effort": {
        "_PAIRS_TO_CONSIDER_BRANCHING": 0,
        "_LEAST_WORK": 1e4,
        "_LEAST_SUMMED_SITES": 4,
    },
    "model.spacing": {"_SITES_ALL_LISTED": 0},
    "sums.mending": {"_LEAST_SITES": 0, "_SITES_PER_FACILITY": 2},
    "sums.any_permitted": {"_CONFLICTS_FOR_HIGHS": 0, "_SEARCH_WORK": (1e5,)},
    "bounds.rule_prices": {"_MOST_CONFLICTS": 10},
    "sums.seeding": {"_PAIRS_LOCATED_AFRESH": 0},
    "sums.summary": {"_LEAST_CELLS": 4, "_CELLS_PER_FACILITY": 2, "_CLIENTS_IN_REACH": 0},
    "sums.swap_search": {
        "_WHOLE_CORE_PAIRS": 0,
        "_WHOLE_CORE_PAIRS_PER_CLIENT": 0,
        "_CLIENTS_FOR_THINNING": 5,
    },
    "unserved.center": {"_LEAST_NET": 4, "_NET_PER_FACILITY": 1},
    "covering.travel": {"_PAIRS_FOR_FULL_SOLVE": 0, "_CLIENTS_FOR_ONE_PASS": 25},
}
"""Values at which some tens of clients count as very many."""
RULES = ("limits", "spacing", "min_load")
_ROUNDING = 2e-9
_HIGHS_TOLERANCE = 1e-7
_SEARCHED = 1e-8  # within which a search calls an answer optimal


@contextlib.contextmanager
def lowered_thresholds():
    with contextlib.ExitStack() as stack:
        for owner, values in THRESHOLDS.items():
            stack.enter_context(mock.patch.multiple(f"fastfl.{owner}", **values))
        yield


def _check_plan(found, truth):
    """The plan obeys every term, and its figures are those of the matrix."""
    sites = found.facilities.tolist()
    assignment, distances = np.asarray(found.assignment), np.asarray(found.distances)
    x = found.flows.toarray() if truth.split else 1.0 * (assignment[:, None] == np.arange(truth.m))
    assert sites == sorted(set(sites)) and set(truth.fixed) <= set(sites)
    assert truth.least <= len(sites) <= truth.most
    assert x.min() >= 0 and not x[~truth.allowed].any() and not np.delete(x, sites, 1).any()
    assert (truth.q @ x <= truth.limit * (1 + 1e-9)).all()
    assert ((truth.q @ x)[sites] >= truth.floor[sites] * (1 - 1e-9)).all() and truth.obeys(sites)
    unused = {i for i in sites if not x[truth.matters, i].any()} - set(truth.fixed)
    spare = [i for i in unused if truth.obeys([other for other in sites if other != i])]
    assert not spare or len(sites) == max(truth.least, 1)
    served = np.flatnonzero(assignment >= 0)
    own = truth.d[served, assignment[served]]
    assert np.allclose(distances[served], own, _ROUNDING, 1e-25)
    assert (np.delete(distances, served) == np.inf).all()
    assert np.allclose(found.loads, (truth.q @ x)[sites], _ROUNDING, 0)
    if not truth.has_capacities:
        return truth.cost(sites)
    rest = np.where(x.sum(1) > 1 - 1e-14, 0, 1 - x.sum(1))
    if truth.has_share:
        assert rest @ truth.w <= truth.spare + 1e-9 * truth.w.sum()
        return truth.f[sites].sum()
    travel = x[x > 0] @ truth.c[x > 0]
    return travel + rest[rest > 0] @ truth.fines[rest > 0] + truth.f[sites].sum()


def _check_answer(case, found, truth, low, high):
    dust = 1e-20 * truth.w.sum()  # the cosines of parallel vectors are not quite equal
    if truth.split:  # a share next to 1 has an absolute error
        dust += 1e-14 * truth.fines[truth.fines < np.inf].sum()
    assert np.isclose(found.cost, _check_plan(found, truth), _ROUNDING, dust)
    assert found.cost >= low * (1 - _ROUNDING) - dust
    assert 0 <= found.stats["dual_bound"] <= found.lower_bound <= found.cost
    assert found.stats["dual_bound"] <= high * (1 + 1e-10) + dust
    assert found.stats["search_bound"] <= high * (1 + _SEARCHED) + dust
    assert found.stats["stopped"] != "optimal" or found.gap <= _SEARCHED
    if "time_limit" in case.options:
        return
    # HiGHS cannot tell apart demands that span a billion, and `exact` then says that it failed.
    has_given_up = found.stats["stopped"] == "solver_error" and found.gap <= _HIGHS_TOLERANCE
    assert found.method != "exact" or found.stats["stopped"] == "optimal" or has_given_up
    is_ascended = (
        found.method == "auto" and case.problem != "k_center" and case.places.kind != "dask"
    )
    if is_ascended and found.lower_bound < low / 2 - dust:
        assert found.lower_bound >= 0.9 * truth.linear_program(low) - 1e-6 * low


def _check_baseline(case, found):
    """Today's sites cost what the best plan that has just those does, or else leave someone unserved."""
    sites = case.options["existing"]
    terms = {name: value for name, value in case.terms.items() if name not in RULES}
    if "min_load" in case.terms:
        terms.setdefault("capacities", np.inf)
    truth = _truth(replace(case, terms=terms | {"fixed": sites, "k": len(sites)}))
    assert found.facilities.tolist() == sites and found.lower_bound == 0
    dust = 1e-20 * truth.w.sum() + 1e-14 * truth.fines[truth.fines < np.inf].sum()
    if not truth.has_capacities:
        assert np.isclose(found.cost, truth.cost_of_those_served(sites), _ROUNDING, dust)
        return
    if case.problem == "set_cover":
        assert np.isclose(found.cost, truth.f[sites].sum(), _ROUNDING, 0)
        return
    with contextlib.suppress(UnsettledError):
        low, high = truth.optima()
        parts = found.flows.sum(axis=1) if truth.split else found.assignment >= 0
        serves_all = (parts[truth.fines == np.inf] > 1 - 1e-9).all()
        assert found.stats.get("assignment_bound", 0) <= high * (1 + 1e-10) + dust
        assert not serves_all or found.cost >= low * (1 - 1e-7) - dust
        if case.options["method"] == "exact" and "time_limit" not in case.options and high < np.inf:
            assert serves_all and found.cost <= high * (1 + _HIGHS_TOLERANCE) + dust


def _outcome(case, truth, low, high):
    arguments = case.places.arguments()
    try:
        found = getattr(fastfl, case.problem)(**arguments, **case.keywords, **case.options)
    except fastfl.InfeasibleError as failure:
        assert low == np.inf or not failure.proved
        is_sure = "time_limit" not in case.options and case.places.kind != "dask"
        assert (
            failure.proved or not is_sure or (case.is_large and case.options["method"] != "exact")
        )
        if failure.proved:
            return "proved infeasible"
        return "none found, and none exists" if low == np.inf else "none found, though one exists"
    _check_answer(case, found, truth, low, high)
    if found.baseline is not None:
        _check_baseline(case, found.baseline)
    keywords = case.keywords
    if case.problem != "facility_location":
        keywords.pop("k", None)
    fastfl.verify(found, **arguments, **keywords)
    if found.stats["stopped"] == "solver_error":
        return "HiGHS failed, and the answer says so"
    if found.proof is not None:
        return "proved by a tree"
    return "optimal" if found.cost <= high * (1 + 1e-4) else "above the optimum"


def _truth(case):
    is_computed = case.places.kind not in MATRICES
    apart = case.places.among_sites() if "spacing" in case.terms else None
    return Reference(case.problem, case.places.matrix(), is_computed, apart, **case.terms)


def check(seed, is_study=True, has_rules=True):
    """Solve this seed's case, and then its twin in other units or with idle rows. Returns both outcomes."""
    case = draw(seed, is_study, has_rules)
    try:
        low, high = _truth(case).optima()
    except UnsettledError:
        return ("too hard for the reference",) * 2
    rng = np.random.default_rng(seed)
    twin, factor = case.in_other_units(rng) if rng.random() < 0.5 else case.with_idle_rows(rng)
    with contextlib.ExitStack() as stack:
        stack.enter_context(dask.config.set(scheduler="synchronous"))
        stack.enter_context(warnings.catch_warnings())
        warnings.simplefilter("ignore", UserWarning)
        warnings.simplefilter("error", RuntimeWarning)
        if case.is_large:
            stack.enter_context(lowered_thresholds())
        first = _outcome(case, _truth(case), low, high)
        return first, _outcome(twin, _truth(twin), low * factor, high * factor)
