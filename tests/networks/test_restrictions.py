"""Banned turns, roads for local traffic, ferries, and the warnings about places that are cut off."""

import json
import pickle
import warnings

import numpy as np
import pytest

import fastfl
from tests.networks.graphs import between
from tests.networks.streets import EARTH_KM, Grid, osm_text, read_streets

STREET = "highway=residential"
# A junction at node 0, with arms to the south, west and north. The last two are joined round a corner.
CORNERS = [(0, 0), (0, -1), (-1, 0), (0, 2), (-1, 2), (0, 0.01)]
ARMS = [([1, 0], STREET), ([0, 2], STREET), ([0, 5, 3], STREET), ([3, 4, 2], STREET)]


def degrees(xy):
    """Latitude and longitude, from kilometres east and north."""
    return np.degrees(np.array(xy)[:, ::-1] / EARTH_KM)


@pytest.mark.parametrize("seed", range(12))
def test_distances_are_those_of_a_search_over_all_states(seed, monkeypatch):
    grid = Grid(np.random.default_rng(seed))
    roads = grid.network()
    truth = grid.paths
    if seed % 2:
        roads = pickle.loads(pickle.dumps(roads.reversed()))
        truth = truth.T
    if seed % 3 == 0:
        monkeypatch.setattr("fastfl.roads.graph._FEW_SEARCHES", 0)
        monkeypatch.setattr("fastfl.roads.graph._FEW_SETTLED", 0)
    some = np.arange(seed % 4, len(truth), 4)
    points = degrees(grid.xy)
    for clients, sites in ((roads.nodes, some), (points, points[some]), (points, some)):
        assert between(roads, clients, sites) == pytest.approx(truth[:, some], rel=1e-6)
    for places in (roads.nodes, points):
        found = fastfl.k_median(places, 1, metric=roads)
        assert found.cost == pytest.approx(truth.sum(axis=0).min(), rel=1e-6)
        fastfl.verify(found, places, metric=roads)


@pytest.mark.parametrize(
    ("relation", "km"),
    [
        ((1, 0, 2, "restriction=no_left_turn"), 6),
        ((1, 0, 3, "restriction=only_straight_on"), 6),
        ((1, 0, 2, "restriction:motorcar=no_left_turn,except=bus;bicycle"), 6),
        ((1, 0, 2, "restriction=no_left_turn,except=psv;motorcar"), 2),
        ((1, 0, 2, "restriction:hgv=no_left_turn"), 2),
        ((1, 0, 2, "restriction=no_right_turn_on_red"), 2),
        ((1, 0, 99, "restriction=only_straight_on"), 2),
    ],
)
def test_a_banned_turn_is_not_dodged_by_turning_round_at_a_node_or_a_home(relation, km):
    roads = read_streets(CORNERS, ARMS, [relation], cost="km")
    homes = degrees([(0, -1), (-1, 0), (0, 0.005), (0, 0)])
    found = between(roads, homes)
    assert found[0] == pytest.approx([0, km, 1.005, 1], abs=1e-4)
    assert found[1:, 0] == pytest.approx([2, 1.005, 1], abs=1e-4)
    on_foot = read_streets(CORNERS, ARMS, [relation], cost="km", travel="walk")
    assert between(on_foot, homes)[0, 1] == pytest.approx(2, abs=1e-4)


def test_turning_round_at_a_dead_end_takes_time_and_a_slowdown_multiplies_everything():
    given = (CORNERS, ARMS[:3], [(1, 0, 2, "restriction=no_left_turn")])
    roads = read_streets(*given, speeds={"residential": 60})
    assert between(roads, [1], [2])[0, 0] == pytest.approx(6 + 25 / 60, abs=1e-3)
    homes = degrees([(0.1, -0.5), (-0.5, 0.1), (0.2, 1)])
    slow = read_streets(*given, slowdown=1.5)
    assert between(slow, homes) == pytest.approx(1.5 * between(read_streets(*given), homes))
    assert slow.assumptions.endswith("multiplied by 1.5")
    for options in ({"slowdown": 0}, {"slowdown": np.nan}, {"slowdown": 2, "cost": "km"}):
        with pytest.raises(ValueError, match="slowdown"):
            read_streets(*given, **options)


@pytest.mark.parametrize("access", ["destination", "delivery", "customers", "residents"])
def test_a_local_road_is_no_short_cut_but_leads_to_what_lies_behind_it(access):
    xy = [(0, 0), (1, 0), (2, 0), (3, 0), (4, 0), (1, 3), (3, 3), (2, -1), (2, -2)]
    local = f"{STREET},access={access}"
    ways = [([0, 1, 5, 6, 3, 4], STREET), ([1, 2, 3], local), ([2, 7], local), ([7, 8], STREET)]
    found = between(read_streets(xy, ways, cost="km"), [0, 4, 2, 8])
    truth = [[0, 10, 2, 4], [10, 0, 2, 4], [2, 2, 0, 2], [4, 4, 2, 0]]
    assert found == pytest.approx(np.array(truth), abs=1e-3)


@pytest.fixture
def island(tmp_path, monkeypatch, cli):
    """Runs k-median for homes on a long shore, and one on an island 1.5 km off."""
    monkeypatch.chdir(tmp_path)
    xy = [(-10, 0), (0, 0), (10, 0), (0, 1.5), (0.2, 1.5)]

    def run(*ways, people=5):
        every = [([0, 1, 2], STREET), ([3, 4], STREET), *ways]
        (tmp_path / "a.osm").write_text(osm_text(xy, every))
        rows = zip(
            ["quay", "west", "isle"], degrees([xy[1], xy[0], xy[3]]), [9, 1, people], strict=True
        )
        lines = [f"{name},{north},{east},{count}" for name, (north, east), count in rows]
        (tmp_path / "homes.csv").write_text("\n".join(["id,lat,lon,people", *lines]))
        words = (
            "k-median homes.csv --network a.osm --weight people -k 1 --fixed quay --output p.json"
        )
        code, out, err = cli(*words.split())
        assert code == 0
        return json.loads((tmp_path / "p.json").read_text())["distances"][2], out, err

    return run


def test_islanders_take_the_ferry_and_without_one_there_is_a_warning(island):
    minutes, out, err = island(([1, 3], "route=ferry,motorcar=yes,duration=0:30"))
    assert minutes == pytest.approx(30, abs=0.01) and err == ""
    assert "Times assume driving" in out and "no wait for a ferry" in out
    err = island()[2]
    assert "1 client is beside roads that are cut off" in err and "'isle' (1,500 m)" in err
    assert island(people=0)[2] == ""


def test_a_leg_is_long_by_comparison_and_only_if_it_has_demand():
    roads = read_streets([(0, 0), (9, 0)], [([0, 1], STREET)])
    homes = degrees([(1, 0.02), (2, 0.03), (3, 0.02), (4, 0.9)])
    with pytest.warns(UserWarning, match=r"1 client is over 500 m from a usable road.*3 \(900 m\)"):
        fastfl.k_median(homes, 1, metric=roads)
    with warnings.catch_warnings(action="error"):
        fastfl.k_median(homes, 1, metric=roads, weights=[1, 1, 1, 0])
        fastfl.k_median(degrees([(1, 0.6), (2, 0.7), (3, 0.5), (4, 0.9)]), 1, metric=roads)
