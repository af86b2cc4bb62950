"""Making a network, and placing clients on it."""

import re

import dask.array as da
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import sparse

import fastfl
from fastfl import Network
from tests.networks.graphs import between

INF = np.inf


def planar(places, edges, kind=nx.DiGraph, **options):
    graph = kind()
    graph.add_nodes_from((name, {"x": x, "y": y}) for name, (x, y) in places.items())
    graph.add_edges_from(
        (a, b, {"length": np.hypot(*np.subtract(places[a], places[b]))}) for a, b in edges
    )
    return Network.from_networkx(graph, **options)


SQUARE = dict(a=(0, 0), b=(10, 0), c=(10, 10), d=(0, 10))
RING = ["ab", "bc", "cd", "da"]


def test_ids_are_kept_and_sorted():
    for ids in (
        [30, 10, 20],
        ["c", "a", "b"],
        [(1, 1), (0, 0), (0, 1)],
        [2**70, 1, 2],
        ["x", 1, 2],
    ):
        roads = Network.from_edges(ids[1:], [ids[2], ids[0]], [1, 2])
        assert roads.nodes.tolist() == [*ids[1:], ids[0]]
        found = fastfl.k_median(ids, 1, metric=roads)
        assert (found.distances.tolist(), found.site_labels[found.facilities[0]]) == (
            [0, 3, 2],
            ids[0],
        )


def test_scipy_keeps_zeros_and_the_shortest_of_repeats():
    matrix = sparse.coo_array(([5.0, 2, 0], ([0, 0, 1], [1, 1, 2])), (4, 4))
    assert between(Network.from_scipy(matrix), range(4))[0].tolist() == [0, 2, 2, INF]
    assert between(Network.from_scipy(matrix, directed=False), range(4))[2].tolist() == [
        2,
        0,
        0,
        INF,
    ]


def test_networkx_graphs_of_every_kind():
    for kind in (nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph):
        graph = kind([(0, 1, {"weight": 4}), (1, 2, {"weight": 1})])
        graph.add_edge(0, 1, weight=3)
        graph.add_node(3)
        truth = nx.floyd_warshall_numpy(graph)
        assert np.array_equal(between(Network.from_networkx(graph), range(4)), truth)
    grid = Network.from_networkx(nx.grid_2d_graph(3, 3))
    assert fastfl.k_median(grid.nodes, 1, metric=grid).cost == 12


def test_an_osmnx_street_is_followed_round_its_bend_in_both_directions():
    graph = nx.MultiDiGraph(crs="epsg:4326")
    graph.add_nodes_from([(7, {"x": 0, "y": 0}), (9, {"x": 0.01, "y": 0.01})])
    line = shapely.LineString([(0, 0), (0.01, 0), (0.01, 0.01)])
    graph.add_edge(7, 9, osmid=1, length=2000, travel_time=100, geometry=line)
    graph.add_edge(9, 7, osmid=1, length=2000, travel_time=200, geometry=line.reverse())
    roads = Network.from_networkx(graph)
    assert roads.unit == "m" and roads.legs([[0, 0.005]]).tolist() == [0]
    assert between(roads, [[0, 0.005]], [7, 9])[0] == pytest.approx([500, 1500])
    assert between(Network.from_networkx(graph, "travel_time"), [[0, 0.005]], [7, 9])[
        0
    ] == pytest.approx([50, 75])


def test_legs_count_and_one_way_streets_hold():
    places = [(2, -1), (7, 0), (0, 0), (2, -1)]
    truth = [[0, 6, 39, 0], [36, 0, 33, 36], [3, 7, 0, 3], [0, 6, 39, 0]]
    roads = planar(SQUARE, RING)
    np.testing.assert_allclose(between(roads, places), truth)
    np.testing.assert_allclose(between(roads.reversed(), places), np.transpose(truth))
    turned = pd.DataFrame(places, columns=["x", "y"])[["y", "x"]]
    np.testing.assert_allclose(between(roads, turned), truth)


def test_the_nearest_road_is_found_among_long_and_short_ones():
    rng = np.random.default_rng(0)
    places = dict(enumerate(rng.standard_cauchy((300, 2))))
    edges = [(at, int(rng.integers(at))) for at in range(1, 300)]
    points = rng.standard_cauchy((500, 2))
    lines = shapely.MultiLineString([(places[a], places[b]) for a, b in edges])
    legs = planar(places, edges, nx.Graph).legs(points)
    np.testing.assert_allclose(legs, shapely.distance(shapely.points(points), lines), atol=1e-5)


def test_no_place_is_snapped_to_a_scrap_or_a_one_way_dead_end():
    roads = planar(SQUARE | dict(e=(4, 5), f=(5, 5), g=(15, 0)), [*RING, "ef", "fe", "bg"])
    assert roads.legs([(4, 5), (15, 0)]).tolist() == [4, 5]
    assert roads.junctions.tolist() == ["b"]


def test_a_place_beyond_max_snap_is_unreachable_and_serves_nobody():
    roads = planar(SQUARE, RING, nx.Graph, max_snap=2)
    homes = pd.DataFrame([(0, 0), (10, 1), (5, 5)], ["p", "q", "lost"], ["x", "y"])
    with pytest.warns(UserWarning, match="1 client is over 2 from a usable road.*'lost'"):
        with pytest.raises(fastfl.InfeasibleError, match=r"'lost'.*no road") as failure:
            fastfl.k_median(homes, 2, metric=roads)
        found = fastfl.k_median(homes, 2, metric=roads, outliers=1)
    assert failure.value.proved and found.assignment.tolist() == [0, 1, -1]


def test_changed_points_are_snapped_again():
    roads = planar(SQUARE, RING, nx.Graph)
    points = np.array([(0.0, 0), (3, 0)])
    assert fastfl.k_median(points, 1, metric=roads).cost == pytest.approx(3)
    points[1, 0] = 8
    assert fastfl.k_median(points, 1, metric=roads).cost == pytest.approx(8)


LINE = Network.from_edges([1, 2], [2, 3], [1, 1])
GLOBE = nx.Graph(crs="epsg:4326")
GLOBE.add_nodes_from([(1, {"x": -51.2, "y": -30}), (2, {"x": -51.1, "y": -30})])
GLOBE.add_edge(1, 2, length=1)


@pytest.mark.parametrize(
    ("words", "attempt"),
    [
        ("from 1 to 2 has length -1", lambda: Network.from_edges([1], [2], [-1])),
        ("length nan", lambda: Network.from_edges([1], [2], [np.nan])),
        ("have 2, 1 and 1", lambda: Network.from_edges([1, 2], [2], [1])),
        ("lacks the id", lambda: Network.from_edges(["a", None], ["b", "a"], [1, 1])),
        ("no nodes", lambda: Network.from_edges([], [], [])),
        ("directed must be", lambda: Network.from_edges([1], [2], [1], directed="no")),
        ("sparse", lambda: Network.from_scipy(np.ones((2, 2)))),
        ("square", lambda: Network.from_scipy(sparse.csr_array((2, 3)))),
        (
            "with weight",
            lambda: Network.from_networkx(nx.Graph([(1, 2, {"length": 1, "weight": 2})])),
        ),
        (
            "no number for 'length'",
            lambda: Network.from_networkx(nx.Graph([(1, 2, {"length": 1}), (2, 3)])),
        ),
        ("data[1] is 9", lambda: fastfl.k_median([1, 9], 1, metric=LINE)),
        ("sites[0] is '1'", lambda: fastfl.k_median([1], 1, sites=["1"], metric=LINE)),
        ("empty", lambda: fastfl.k_median([], 1, metric=LINE)),
        ("no coordinates", lambda: fastfl.k_median([[0, 1]], 1, metric=LINE)),
        ("no road joins", lambda: fastfl.k_median([3], 1, sites=[1], metric=LINE)),
        ("Dask", lambda: fastfl.k_median(da.ones((3, 2)), 1, metric=LINE)),
        (
            "latitude comes before",
            lambda: fastfl.k_median([[-51.2, -30]], 1, metric=Network.from_networkx(GLOBE)),
        ),
        (
            "no latitude",
            lambda: fastfl.k_median([[4e5, 6e6]], 1, metric=Network.from_networkx(GLOBE)),
        ),
        (
            "plane",
            lambda: fastfl.k_median(
                pd.DataFrame({"lat": [1], "lon": [2]}), 1, metric=planar(SQUARE, RING)
            ),
        ),
    ],
)
def test_bad_input_is_named(words, attempt):
    with pytest.raises((ValueError, TypeError), match=re.escape(words)):
        attempt()


def test_x_and_y_that_look_like_degrees_are_taken_so_with_a_warning():
    with pytest.warns(UserWarning, match="longitude and latitude"):
        roads = planar({1: (-51.2, -30), 2: (-51.1, -30)}, [(1, 2)], nx.Graph)
    assert roads.legs([[-30.001, -51.2]]) == pytest.approx([111.2], rel=1e-3)


def test_snapped_distances_agree_with_a_formula():
    for seed in range(12):
        rng = np.random.default_rng(seed)
        xy = rng.random((9, 2)) * 100
        ring = [(at, (at + 1) % 9) for at in range(9)]
        edges = list(
            {*ring, *((a, b) for a, b in rng.integers(9, size=(14, 2)).tolist() if a != b)}
        )
        truth = nx.floyd_warshall_numpy(
            nx.DiGraph((a, b, {"weight": np.hypot(*(xy[a] - xy[b]))}) for a, b in edges), range(9)
        )
        lines = shapely.linestrings(xy[np.array(edges)])
        places = rng.random((14, 2)) * 100
        stops = []  # for each place its leg, and how far along each nearest arc it is
        for point in shapely.points(places):
            legs = shapely.distance(point, lines)
            nearest = np.flatnonzero(legs < legs.min() + 1e-9)
            stops.append((legs.min(), [(arc, lines[arc].project(point)) for arc in nearest]))

        def ride(arc, along, other, further, lines=lines, edges=edges, truth=truth):
            if arc == other and along <= further:
                return further - along
            start = edges[arc][along > 1e-9]
            end = edges[other][further > lines[other].length - 1e-9]
            before = lines[arc].length - along if along > 1e-9 else 0
            return before + truth[start, end] + (further if end == edges[other][0] else 0)

        expected = np.array(
            [
                [a + b + min(ride(*p, *q) for p in ours for q in theirs) for b, theirs in stops]
                for a, ours in stops
            ]
        )
        np.fill_diagonal(expected, 0)
        np.testing.assert_allclose(
            between(planar(dict(enumerate(xy)), edges), places), expected, atol=1e-6
        )
