"""Solves on more lanes than this machine has cores, by way of the benchmark's projection."""

import gc

import numpy as np
import pytest

import fastfl
from bench import projection
from fastfl.kernels.lists import extend, from_csr, transpose, triples
from fastfl.kernels.select import largest, shortlist, sums_by_group
from fastfl.runtime.arrays import union
from fastfl.runtime.buffers import Buffers
from fastfl.runtime.threads import using_threads

RNG = np.random.default_rng(0)
POINTS = RNG.random((13_000, 2))
PEOPLE = np.round(RNG.pareto(1.5, 13_000) * 10)
SOLVES = {
    "cells": lambda **how: fastfl.k_median(POINTS, 4, gap=0.01, **how),
    "regions": lambda **how: fastfl.k_median(POINTS[:900], 100, gap=0, **how),
    "center": lambda **how: fastfl.k_center(POINTS[:500], 12, **how),
    "coverage": lambda **how: fastfl.max_coverage(POINTS[:700], 10, 0.17, **how),
    "capacities": lambda **how: fastfl.k_median(
        POINTS[:600], 5, weights=PEOPLE[:600], capacities=0.22 * PEOPLE[:600].sum(), **how
    ),
    "greedy": lambda **how: fastfl.facility_location(POINTS[:3000], 2.0, method="greedy", **how),
}


@pytest.mark.parametrize("name", SOLVES)
def test_any_number_of_lanes_gives_the_same_bits(name):
    alone = SOLVES[name](threads=1)
    recording = projection.Recording(19)
    with recording.running():
        shared = SOLVES[name]()
    assert shared.stats["threads"] == 19 and recording.launches > 10
    for other in (shared, SOLVES[name](threads=2)):
        assert np.array_equal(other.facilities, alone.facilities)
        assert np.array_equal(other.dual, alone.dual)
        assert (other.cost, other.lower_bound) == (alone.cost, alone.lower_bound)


def test_the_profile_names_the_parts_of_a_solve():
    spent = projection.profile(SOLVES["greedy"], 8)
    assert any(part.startswith("paper/stars.py") for part in spent)
    assert list(spent.values()) == sorted(spent.values(), reverse=True)


@pytest.fixture(params=[1, 7])
def lanes(request):
    with projection.Recording(7).running(), using_threads(request.param):
        yield


def test_order_statistics_and_sums_by_group(lanes):
    rng = np.random.default_rng(1)
    score = rng.integers(3000, size=70_000).astype(float)
    group = rng.integers(9, size=len(score))
    ranked = [np.flatnonzero(group == g) for g in range(9)]
    ranked = [own[np.argsort(-score[own], kind="stable")] for own in ranked]
    wanted = np.concatenate([own[[0, 3, 5]] for own in ranked])
    assert np.array_equal(shortlist(score, group, 10, [0, 3, 5]), wanted)
    assert np.array_equal(sums_by_group(group, score, 10), np.bincount(group, score, 10))
    for count in (0, 1, 40, 5000, len(score)):
        found = largest(score, count)
        assert len(set(found)) == count
        assert np.array_equal(np.sort(score[found]), np.sort(score)[len(score) - count :])
    assert np.array_equal(union(group[:0], group, group + 5), np.arange(14))


@pytest.mark.parametrize("spare", [0.0, 0.15, 2.0])
def test_columns_are_extended_in_their_spare_room_or_moved(spare, lanes):
    from scipy import sparse

    parts = [
        sparse.random_array((3000, 90), density=density, rng=seed, format="csr")
        for seed, density in enumerate((0.3, 0.04, 0.2))
    ]
    rows = [from_csr(part.indptr, part.indices, part.data) for part in parts]
    columns = transpose(rows[0], 90, spare=spare)
    for more in rows[1:]:
        columns = extend(columns, transpose(more, 90))
    sites, clients, values = triples(columns)
    found = sparse.coo_array((values, (clients, sites)), (3000, 90)).toarray()
    assert len(values) == sum(part.nnz for part in parts)
    assert np.allclose(found, sum(parts).toarray())


def test_memory_is_used_again_only_when_its_last_view_is_gone():
    buffers = Buffers()
    view = buffers.empty(300_000, np.float64)[:10][::2]
    address = view.ctypes.data
    gc.collect()
    other = buffers.empty(300_000, np.float64)
    assert other.ctypes.data != address
    del view
    again = buffers.empty(500_000, np.uint32)
    assert again.ctypes.data == address and again.flags.writeable
