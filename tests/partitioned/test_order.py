"""Dask DataFrames whose rows have no promised order, and inputs that change between passes."""

import itertools
import pickle

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import fastfl
from tests.reference import distances

RNG = np.random.default_rng(0)
N, XY = 3000, ["x", "y"]
PLACES = pd.DataFrame(RNG.random((N, 2)) * 10, columns=XY).assign(id=RNG.permutation(N))
DEMAND = pd.DataFrame({"id": np.arange(N), "w": RNG.pareto(1.5, N)})
WHOLE = PLACES.merge(DEMAND, on="id")
SITES = pd.DataFrame(RNG.random((25, 2)) * 10, [f"s{at}" for at in range(25)], XY)


def optimum(weights):
    costs = weights[:, None] * distances(WHOLE[XY].to_numpy(), SITES.to_numpy())
    return min(costs[:, list(three)].min(1).sum() for three in itertools.combinations(range(25), 3))


def cost_of(points, weights=1.0):
    return (weights * distances(WHOLE[XY].to_numpy(), np.array(points)).min(1)).sum()


BEST = optimum(WHOLE.w.to_numpy())


def merged():
    return dd.from_pandas(PLACES, 6).merge(dd.from_pandas(DEMAND, 4), on="id")


def stirred(part):
    return part.sample(frac=1, random_state=np.random.default_rng())


FRAMES = {
    "merge": merged,
    "merge, filter": lambda: (both := merged())[both.x >= 0],
    "merge, repartition": lambda: merged().repartition(npartitions=9),
    "merge, set_index": lambda: merged().set_index("id"),
    "shuffle": lambda: dd.from_pandas(WHOLE, 6).shuffle("id"),
    "set_index": lambda: dd.from_pandas(WHOLE, 6).set_index("id"),
    "set_index with ties": lambda: dd.from_pandas(WHOLE.assign(g=WHOLE.id % 40), 6).set_index("g"),
    "sort_values": lambda: dd.from_pandas(WHOLE, 6).sort_values("id"),
    "unannounced": lambda: dd.from_pandas(WHOLE, 6).map_partitions(stirred, meta=WHOLE[:0]),
}


@pytest.mark.parametrize(
    ("kind", "scheduler"), [*((kind, "threads") for kind in FRAMES), ("merge", "sync")]
)
def test_cost_and_bound_are_true_whatever_the_order(kind, scheduler):
    frame = FRAMES[kind]()
    with dask.config.set(scheduler=scheduler):
        found = fastfl.k_median(frame[XY], 3, sites=SITES, weights=frame.w)
        assert found.cost == pytest.approx(
            cost_of(SITES.iloc[found.facilities], WHOLE.w.to_numpy())
        )
        assert 0.99 * BEST < found.lower_bound <= BEST * (1 + 1e-12)
        checked = fastfl.verify(found, frame[XY], 3, sites=SITES, weights=frame.w)
    assert checked.cost == pytest.approx(found.cost)
    assert set(found.to_frame().compute().facility) == set(SITES.index[found.facilities])


@pytest.mark.parametrize(
    ("kind", "labelled"),
    [
        ("shuffle", WHOLE),
        ("unannounced", WHOLE),
        ("set_index", WHOLE.set_index("id").sort_index()),
        ("merge, set_index", WHOLE.set_index("id").sort_index()),
        ("sort_values", WHOLE.sort_values("id")),
    ],
)
def test_facilities_name_the_right_rows(kind, labelled):
    found = pickle.loads(pickle.dumps(fastfl.k_median(FRAMES[kind]()[XY], 3, fixed=[7], gap=0.05)))
    assert found.cost == pytest.approx(cost_of(labelled[XY].iloc[found.facilities]))
    table = found.to_frame().compute()
    assert table.index.equals(labelled.index)
    apart = labelled[XY].to_numpy() - labelled.loc[table.facility, XY].to_numpy()
    assert np.hypot(*apart.T) == pytest.approx(table.distance.to_numpy())


def test_after_a_merge_the_facilities_are_given_as_points():
    with pytest.warns(UserWarning, match="facility_points"):
        found = fastfl.k_center(merged()[XY], 3, method="farthest_first")
    points, table = found.stats["facility_points"], found.to_frame().compute()
    assert table.loc[found.facilities, XY].to_numpy().tolist() == points
    assert found.cost == pytest.approx(
        distances(WHOLE[XY].to_numpy(), np.array(points)).min(1).max()
    )
    assert sorted(found.stats["order"]) == found.facilities.tolist()


NAMED = WHOLE.set_index("c" + WHOLE.id.astype(str)).rename_axis(None)


@pytest.mark.parametrize(
    "weights",
    [
        lambda: dd.from_pandas(NAMED.w.iloc[::-1], 4, sort=False),
        lambda: dd.from_pandas(NAMED.w, 5, sort=False),
        lambda: dd.from_pandas(NAMED.w, 2),
        lambda: dd.from_pandas(NAMED, 3).shuffle("id").w,
        lambda: NAMED.w.sort_values(),
    ],
)
def test_a_series_is_aligned_by_label(weights):
    data = dd.from_pandas(NAMED[XY], 3, sort=False)
    found = fastfl.k_median(data, 3, sites=SITES, weights=weights())
    assert found.cost == pytest.approx(BEST)
    assert found.to_frame().compute().index.tolist() == NAMED.index.tolist()
    fastfl.verify(found, NAMED[XY], 3, sites=SITES, weights=NAMED.w)


def test_frames_with_no_labels_of_their_own_go_by_position():
    data = dd.from_pandas(WHOLE[XY], 3).reset_index(drop=True)
    weights = dd.from_pandas(WHOLE.w, 4).reset_index(drop=True)
    for given in (weights, WHOLE.w.to_numpy()):
        assert fastfl.k_median(data, 3, sites=SITES, weights=given).cost == pytest.approx(BEST)


@pytest.mark.parametrize(
    ("data", "weights", "words"),
    [
        (lambda: dd.from_pandas(NAMED, 3), NAMED.w.drop("c5"), "no value for client 'c5'"),
        (lambda: dd.from_pandas(NAMED.drop("c5"), 3), NAMED.w, "'c5', which is no client"),
        (lambda: dd.from_pandas(NAMED, 3), pd.concat([NAMED.w, NAMED.w[["c5"]]]), "'c5' repeats"),
        (merged, WHOLE.w, "a column of the same DataFrame"),
        (FRAMES["shuffle"], WHOLE.w.to_numpy(), "promises no order"),
    ],
)
def test_weights_that_cannot_be_matched_are_refused(data, weights, words):
    with pytest.raises(ValueError, match=words):
        fastfl.k_median(data()[XY], 3, sites=SITES, weights=weights)


def noisy(block):
    return block + np.random.default_rng().random(block.shape)


@pytest.mark.parametrize(
    "arguments",
    [
        lambda: {"data": da.ones((60, 2), chunks=20).map_blocks(noisy)},
        lambda: {"data": da.ones((60, 2)), "weights": da.ones(60).map_blocks(noisy)},
        lambda: {"data": dd.from_pandas(WHOLE[XY], 3).map_partitions(noisy)},
        lambda: {"data": dd.from_pandas(WHOLE[XY], 3).map_partitions(lambda p: p[noisy(p.x) > 5])},
    ],
)
def test_input_that_changes_between_passes_is_refused(arguments):
    with pytest.raises(ValueError, match="changed between passes"):
        fastfl.k_median(k=2, sites=SITES, **arguments())


def test_lazy_results_notice_a_later_change(tmp_path):
    np.save(path := tmp_path / "points.npy", WHOLE[XY].to_numpy())
    found = fastfl.k_median(
        da.from_delayed(dask.delayed(np.load)(path), (N, 2), float), 2, sites=SITES
    )
    assert set(found.to_frame().compute().facility) == set(SITES.index[found.facilities])
    np.save(path, WHOLE[XY].to_numpy()[::-1])
    with pytest.raises(ValueError, match="changed between passes"):
        found.assignment.compute()


def test_columns_are_read_by_name():
    frame = pd.DataFrame({"longitude": [24, 27, 25.5], "latitude": 60.0})
    found = fastfl.k_center(dd.from_pandas(frame, 2), 1, metric="great_circle", sites=frame)
    assert found.cost == pytest.approx(83.39, abs=0.01)
