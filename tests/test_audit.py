"""A driver's false answer is never returned."""

from dataclasses import replace

import numpy as np
import pytest

import fastfl
from fastfl import dispatch
from fastfl.runtime.faults import InternalError

LINE = np.array([[0], [1], [2], [3], [10], [11]], float)
APART = np.abs(LINE - LINE.T)


def with_sites(*sites):
    return lambda outcome: replace(outcome, sites=np.array(sites), served=None)


def with_flows(owners, distance=None, share=1.0):
    """Sites 1 and 4 are open, and each client goes to its one of the `owners`."""
    site = np.array(owners)
    true = np.where(site < 0, np.inf, APART[np.arange(6), site])
    parts = (np.arange(6), site, np.full(6, share), true if distance is None else distance(true))
    return lambda outcome: replace(
        outcome, sites=np.array([1, 4]), flows=type(outcome.flows)(*parts), lower=0.0
    )


def with_fields(**fields):
    return lambda outcome: replace(outcome, **fields)


FITTING = [1, 1, 1, 4, 4, 4]
FAULTS = {
    "3 sites are open": ({}, with_sites(0, 1, 4)),
    "open twice": ({}, with_sites(1, 1)),
    "fixed site is not open": ({"fixed": [0]}, with_sites(1, 4)),
    "a client is not served": ({"max_distance": 3}, with_sites(0, 1)),
    "dual is not finite": ({}, with_fields(dual=np.full(6, np.nan))),
    "more than its dual proves": ({}, with_fields(dual=np.zeros(6), lower=1.0)),
    "a bound of": ({}, with_fields(branched=99.0)),
    "over its capacity": ({"capacities": 3}, with_flows([1, 1, 1, 1, 4, 4])),
    "closed site": ({"capacities": 3}, with_flows([1, 1, 1, 3, 4, 4])),
    "is not served": ({"capacities": 3}, with_flows([1, 1, 1, -1, 4, 4])),
    "served too far": ({"capacities": 3, "max_distance": 6, "penalty": 6}, with_flows(FITTING)),
    "not the data's": ({"capacities": 3}, with_flows(FITTING, lambda d: np.minimum(d, 6))),
    "do not add up": ({"capacities": 3, "split": True}, with_flows(FITTING, share=0.9)),
}


@pytest.mark.parametrize("words", FAULTS)
def test_a_false_answer_raises(words, monkeypatch):
    terms, spoil = FAULTS[words]
    true_outcome = dispatch.outcome_of
    monkeypatch.setattr(dispatch, "outcome_of", lambda run: spoil(true_outcome(run)))
    with pytest.raises(InternalError, match=f"failed its last check: .*{words}"):
        fastfl.k_median(LINE, 2, **terms)


@pytest.mark.parametrize("method", ["auto", "greedy", "primal_dual", "lp_rounding"])
def test_a_free_site_that_serves_nobody_is_not_listed(method):
    sites = [[1], [10], [99], [98]]
    found = fastfl.facility_location(LINE, [1, 1, 0, 0], sites=sites, fixed=[3], method=method)
    assert found.facilities.tolist() == [0, 1, 3]
