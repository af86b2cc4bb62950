"""Each place where the paper cannot be followed as printed."""

import numpy as np
import pytest
from scipy import sparse

import fastfl
from fastfl.costs.dense import Dense
from fastfl.kernels.counts import Counts
from fastfl.model.objectives import FACILITY_LOCATION
from fastfl.model.problem import Problem
from fastfl.paper.stars import Stars
from tests.instances import metric_case
from tests.reference import Instance, distances


def locate(matrix, costs, method, **options):
    return fastfl.facility_location(matrix, costs, metric="precomputed", method=method, **options)


@pytest.mark.parametrize("crowd", [10, 200])
def test_primal_dual_joins_a_client_only_to_facilities_it_paid_for(crowd):
    clients = np.array([0] * crowd + [200] * crowd + [100])[:, None]
    found = fastfl.facility_location(clients, 1, sites=[[0], [200]], method="primal_dual")
    assert found.cost == 102


def every_level(d, f, eps):
    """The duals of section 5, one level at a time, with nothing skipped."""
    level, frozen = (f + d).min(1).max() / d.size**2, np.zeros(len(d), bool)
    offer, opened, first = np.zeros(len(d)), np.zeros(len(f), bool), level
    while not frozen.all():
        offer[~frozen] = level
        opened |= np.maximum(offer[:, None] - d, 0).sum(0) >= f
        frozen |= (d[:, opened] <= level).any(1)
        level *= 1 + eps
    return np.where(offer > first, offer / (1 + eps), 0)


@pytest.mark.parametrize("seed", range(20))
def test_primal_dual_skips_levels_without_changing_the_result(seed):
    rng = np.random.default_rng(seed)
    d, f = distances(rng.random((40, 2)), rng.random((12, 2))), rng.random(12) * 3
    found = locate(d, f, "primal_dual")
    np.testing.assert_allclose(found.dual, every_level(d, f, 0.1), rtol=1e-9)
    assert (np.maximum(found.dual[:, None] - d, 0).sum(0) <= f * (1 + 1e-9)).all()
    assert found.stats["rounds"] < 40


def test_primal_dual_opens_free_facilities_and_no_untouched_one():
    found = fastfl.facility_location(
        [[0], [50]], [0, 3, 3], sites=[[0], [50], [900]], method="primal_dual"
    )
    assert found.facilities.tolist() == [0, 1] and found.dual[0] == 0


def test_a_stars_price_sums_the_distances_of_remaining_clients():
    rng = np.random.default_rng(0)
    d, f, w = rng.random((30, 6)), rng.random(6) * 4, rng.integers(1, 4, 30) * 1.0
    stars = Stars(
        Problem(FACILITY_LOCATION, Dense.checked(d, False), w, f, np.zeros(6, bool), Counts())
    )
    stars.demand[::3] = w[::3] = 0
    tau = stars.cheapest(100.0)
    d, w = d[w > 0], w[w > 0]
    order = d.argsort(0)
    prices = (f + (w[order] * np.sort(d, 0)).cumsum(0)) / w[order].cumsum(0)
    np.testing.assert_allclose(stars.price, prices.min(0))
    assert tau == pytest.approx(prices.min())


def test_greedy_drops_facilities_and_clients_left_without_neighbours():
    found = locate(np.array([[1.0, 1, 1, 9], [1, 1, 1, 9], [9, 9, 9, 5]]), 0.5, "greedy")
    assert len(found.facilities) == 2 and found.cost == 8


@pytest.mark.parametrize("opening", [0.0, 0.1, 1e-17])
def test_greedy_makes_progress_when_rounding_blurs_the_cheapest_star(opening):
    found = locate(np.full((7, 5), 0.1), opening, "greedy", eps=1e-9)
    assert found.stats["rounds"] == 1 and len(found.facilities) == 1


def test_greedy_scales_alpha_to_prove_the_most():
    d = distances(np.random.default_rng(0).random((60, 2)))
    found, instance = locate(d, 1.0, "greedy"), Instance("facility_location", d, 1.0)
    instance.check(found)
    best = max(instance.proves(found.dual * scale) for scale in np.linspace(0.3, 2, 200))
    assert found.lower_bound >= 0.99 * best and found.lower_bound > 0.7 * found.cost


def test_lp_rounding_keeps_balls_disjoint_across_rounds():
    # Client 1's ball {1, 2} meets the earlier ball {0, 1}, so it opens nothing.
    d, x = np.array([[1.0, 1, 5], [5, 2, 2]]), np.array([[0.5, 0.5, 0], [0, 0.5, 0.5]])
    found = locate(d, [1, 9, 1], "lp_rounding", lp_solution=(x, [0.5, 0.5, 0.5]))
    assert found.facilities.tolist() == [0]


def test_lp_rounding_serves_the_smallest_ball_first():
    d, x = np.array([[1.0, 1, 101], [102, 100, 100]]), np.array([[0.5, 0.5, 0], [0, 0.5, 0.5]])
    for seed in range(8):
        found = locate(d, [2, 9, 1], "lp_rounding", lp_solution=(x, [0.5] * 3), seed=seed)
        assert found.facilities.tolist() == [0]


@pytest.mark.parametrize(("far", "chosen"), [(1.33, 1), (1.34, 0)])
def test_lp_rounding_filters_at_alpha_one_third(far, chosen):
    found = locate(np.array([[1.0, far]]), [5, 1], "lp_rounding", lp_solution=([[1, 0]], [1, 0]))
    assert found.facilities.tolist() == [chosen]


def test_lp_solver_noise_does_not_empty_a_ball():
    x = np.array([[1 - 1e-8, -1e-9], [1e-12, 1 - 1e-7]])
    for given in (x, sparse.csr_array(x)):
        found = locate(
            np.array([[3.0, 1e9], [1e9, 0]]), 1, "lp_rounding", lp_solution=(given, [1, 1])
        )
        assert found.cost == 5


def test_lp_rounding_solves_the_whole_program():
    from scipy.optimize import linprog

    rng = np.random.default_rng(3)
    d, f = rng.random((25, 15)), 1 + rng.random(15)
    serve = np.hstack([np.kron(np.eye(25), np.ones(15)), np.zeros((25, 15))])
    link = np.hstack([np.eye(375), -np.tile(np.eye(15), (25, 1))])
    value = linprog(np.append(d, f), link, np.zeros(375), serve, np.ones(25)).fun
    assert locate(d, f, "lp_rounding").lower_bound == pytest.approx(value, rel=1e-7)


def test_the_failed_dominator_set_certifies_half_the_radius():
    for seed in range(1, 150, 3):
        _, points, k, _ = metric_case(seed, "k_center")
        found = fastfl.k_center(points, k, method="dominator", seed=seed)
        assert len(found.facilities) == k and set(found.dual) <= {0, 1}
        assert found.cost <= 2 * found.lower_bound * (1 + 1e-9)


def test_a_small_dominator_set_is_filled_up():
    assert len(fastfl.k_center([[0], [0], [0], [9]], 3, method="dominator").facilities) == 3


def test_local_search_keeps_its_factor_from_the_worst_start():
    points = np.array([0, 0.1, 0.2, 1e3, 1e3 + 1, 1e6, 1e6 + 1])[:, None]
    found = fastfl.k_median(points, 3, method="local_search", init=[0, 1, 2], eps=0.1)
    assert found.cost <= 5.1 * 2.2


def test_local_search_with_eps_stops_by_the_papers_rule():
    d, options = (
        np.array([[1.0, 0.9]]),
        {"metric": "precomputed", "method": "local_search", "init": [0]},
    )
    assert fastfl.k_median(d, 1, eps=0.12, **options).cost == 1.0
    assert fastfl.k_median(d, 1, eps=0.1, **options).cost == 0.9


@pytest.mark.parametrize("method", ["greedy", "primal_dual", "lp_rounding"])
def test_gamma_can_be_zero(method):
    found = fastfl.facility_location([[0], [0], [4]], 0, method=method)
    assert (found.cost, found.lower_bound, found.gap) == (0, 0, 0)


@pytest.mark.parametrize("method", ["greedy", "primal_dual"])
def test_a_client_of_weight_w_acts_as_w_clients(method):
    for seed in range(10):
        rng = np.random.default_rng(seed)
        d, w = (
            distances(rng.random((15, 2)), rng.random((8, 2))),
            np.append(1, rng.integers(1, 5, 14)),
        )
        f = np.append(0.5 + rng.random(7), 0.5)
        d[0] += 9  # the same client sets gamma in both forms
        a, b = locate(d, f, method, weights=w), locate(d.repeat(w, 0), f, method)
        assert a.facilities.tolist() == b.facilities.tolist()
        assert a.lower_bound == pytest.approx(b.lower_bound)
