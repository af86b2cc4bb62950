"""Roads as real programs write them: OSMnx, GDAL, osm2pgrouting, GMNS and GeoParquet."""

import json

import geopandas as gpd
import networkx as nx
import numpy as np
import pytest
import shapely

import fastfl
from fastfl import Network
from fastfl.formats import FileError
from tests.networks.graphs import between
from tests.networks.test_osm import KM

INF = np.inf
FIRST_ONE_WAY = np.array([[0, 1, 3], [INF, 0, 2], [INF, 2, 0]])
ALONG_THE_EQUATOR = [[(0, 0), (KM, 0)], [(KM, 0), (3 * KM, 0)]]


@pytest.fixture
def read(tmp_path):
    def from_text(text, **options):
        (tmp_path / "roads.csv").write_text(text.replace(" / ", "\n"))
        return Network.read(tmp_path / "roads.csv", **options)

    return from_text


def layer_of(ways=ALONG_THE_EQUATOR, crs=4326, **columns):
    return gpd.GeoDataFrame(columns, geometry=list(map(shapely.LineString, ways)), crs=crs)


def test_the_direction_of_osmnx_edges_is_in_from_and_to(read):
    text = "u,v,key,oneway,length,from,to / 1,2,0,True,100,2,1 / 2,3,0,True,100,3,2 / 1,3,0,True,900,1,3"
    for rules, site, cost in ((None, 0, 3200), (1, 2, 3000)):
        roads = read(text, road_rules=rules)
        found = fastfl.k_median(roads.nodes, 1, weights=[10, 10, 11], metric=roads)
        assert (found.facilities.tolist(), found.cost) == ([site], cost)
    streets = read("u,v,oneway,length,from,to / 1,2,yes,1,Ash,Elm / 2,3,no,2,Elm,Oak")
    assert np.array_equal(between(streets, [1, 2, 3]), FIRST_ONE_WAY)


@pytest.mark.parametrize(
    ("title", "one_way", "two_way"),
    [
        ("directed", "true", "false"),
        ("dir_flag", "1", "0"),
        ("bidirectional", "0", "1"),
        ("two_way", "no", "yes"),
        ("TwoWay", "N", "Y"),
        ("oneway", "t", "f"),
        ("oneway", "1.0", "0.0"),
        ("oneway", "yes", "NA"),
        ("one_way", "1", "2"),
        ("other_tags", '"""lanes""=>""2"",""oneway""=>""yes"""', '"""name""=>""oneway"""'),
        ("other_tags", '"""junction""=>""roundabout"""', ""),
    ],
)
def test_one_way_however_it_is_written(title, one_way, two_way, read):
    roads = read(f"source,target,km,{title} / 1,2,1,{one_way} / 2,3,2,{two_way}")
    assert np.array_equal(between(roads, [1, 2, 3]), FIRST_ONE_WAY)


def test_a_reversible_road_is_closed_and_an_unknown_rule_is_asked_about(read):
    roads = read("u,v,km,oneway / 1,2,1,yes / 2,3,2,no / 3,1,1,reversible")
    assert np.array_equal(between(roads, [1, 2, 3]), FIRST_ONE_WAY)
    for title, cell in (("oneway", "2"), ("two_way", ""), ("directed", "maybe")):
        with pytest.raises(FileError, match=r"recode the column$"):
            read(f"u,v,km,{title} / 1,2,1,1 / 2,3,2,{cell}")


@pytest.mark.parametrize("closed", [1_000_000, 99_999])
def test_a_huge_length_closes_a_road_and_leaves_the_legs_alone(closed):
    ring = [*ALONG_THE_EQUATOR, [(3 * KM, 0), (3 * KM, KM)], [(3 * KM, KM), (0, 0)]]
    homes = [[-0.1 * KM, 0.5 * KM], [-0.1 * KM, 2 * KM]]
    costs = [0.01, 0.02, 0.01, 0.03]
    found = [
        between(Network.read(layer_of(ring, cost=costs, reverse_cost=back), cost="cost"), homes)
        for back in ([closed, *costs[1:]], [-1, *costs[1:]])
    ]
    assert np.array_equal(*found)
    both_ways = Network.read(layer_of(ring, cost=[*costs[:3], closed]), cost="cost")
    assert between(both_ways, homes)[0, 1] == pytest.approx(0.017, rel=1e-3)


@pytest.mark.parametrize("backwards", [[17], [0, 39], range(0, 40, 2)])
def test_lines_that_are_drawn_against_their_ids(backwards):
    ways = [[(at * KM, 0), ((at + 0.3) * KM, 0), ((at + 1) * KM, 0)] for at in range(40)]
    ways = [way[::-1] if at in backwards else way for at, way in enumerate(ways)]
    ends = {"from": range(100, 140), "to": range(101, 141)}
    roads = Network.read(layer_of(ways, **ends))
    assert between(roads, roads.nodes, [100])[:, 0] == pytest.approx(np.arange(41), rel=1e-4)
    with pytest.warns(UserWarning, match="disagree on the direction") as caught:
        roads = Network.read(layer_of(ways, oneway=["yes"] * 40, **ends))
    follows_ids = "first id to its second" in str(caught[0].message)
    assert follows_ids == (len(backwards) < 4) == (between(roads, [100], [140])[0, 0] < INF)


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ({"speed": [100, 100]}, {"cost": "speed"}),
        ({"maxspeed": ["100", "62.137 mph"]}, {"cost": "minutes"}),
        ({"SPEED_MPH": [62.137, 62.137]}, {"cost": "minutes"}),
        ({"maxspeed": [100, 0], "fclass": ["primary", "motorway"]}, {"cost": "maxspeed"}),
        ({"kph": [100, None]}, {"cost": "minutes", "speeds": {"other": 100}}),
        ({"kmh": [100, 30], "highway": ["a", "b"]}, {"cost": "kmh", "speeds": {"b": 100}}),
        ({"other_tags": ['"maxspeed"=>"100"'] * 2}, {"cost": "minutes"}),
    ],
)
def test_ten_kilometres_at_a_hundred_take_six_minutes(columns, options):
    ways = [[(0, 0), (4 * KM, 0)], [(4 * KM, 0), (10 * KM, 0)]]
    roads = Network.read(layer_of(ways, u=[1, 2], v=[2, 3], **columns), **options)
    assert roads.unit == "min" and "Times assume the speeds" in roads.assumptions
    assert between(roads, [1], [3])[0, 0] == pytest.approx(6, rel=1e-4)


def test_speeds_in_a_table_and_doubts_about_speeds(read):
    roads = read(
        "u,v,length_m,speed_ab,speed_ba / 1,2,10000,100,50", cost="minutes", directed=False
    )
    assert between(roads, [1, 2]) == pytest.approx(np.array([[0, 6], [12, 0]]))
    for text, options, words in (
        ("u,v,length,speed / 1,2,10,100", {"cost": "speed"}, "names its unit"),
        ("u,v,miles,speed / 1,2,10,100", {"cost": "speed"}, "mph or km/h"),
        ("u,v,km,speed / 1,2,10, / 2,3,1,5", {"cost": "speed"}, "--speeds other=30"),
        ("u,v,km,speed / 1,2,10,brisk", {"cost": "speed"}, "'brisk' is no speed"),
        ("u,v,km,speed,maxspeed / 1,2,10,5,6", {"cost": "minutes"}, "choose the column of speeds"),
        ("u,v,speed / 1,2,100", {}, "choose the column of lengths"),
        ("u,v,km / 1,2,100", {"speeds": {"other": 5}}, "only where --cost names"),
    ):
        with pytest.raises(FileError, match=words):
            read(text, **options)


@pytest.mark.parametrize("shape", [None, shapely.box(0, 0, 1, 1)])
def test_a_feature_that_is_no_line_is_left_out_with_a_warning(shape):
    shapes = [shape, *map(shapely.LineString, ALONG_THE_EQUATOR)]
    columns = {"u": [None, 1, 2], "v": [None, 2, 3], "minutes": [None, 1, 2], "oneway": [7, 1, 0]}
    with pytest.warns(UserWarning, match="no line: 1 feature; in row 1"):
        roads = Network.read(gpd.GeoDataFrame(columns, geometry=shapes, crs=4326), cost="minutes")
    assert np.array_equal(between(roads, [1, 2, 3]), FIRST_ONE_WAY)


@pytest.mark.parametrize("crs", [{"init": "epsg:4326"}, {"proj": "longlat", "datum": "WGS84"}])
@pytest.mark.parametrize("tag", [{"highway": "motorway"}, {"tunnel": "['yes', 'culvert']"}])
def test_old_osmnx_graphs_and_the_roads_that_nobody_joins(crs, tag, tmp_path):
    graph = nx.Graph(crs=str(crs))
    graph.add_nodes_from((node, {"x": node * KM, "y": 0.0}) for node in (1, 2, 3))
    graph.add_edge(1, 2, osmid=1, length=1000.0, speed_kph=60.0, highway="road", bridge="no")
    graph.add_edge(2, 3, osmid=2, length=1000.0, speed_kph=30.0, **tag)
    nx.write_graphml(graph, tmp_path / "a.graphml")
    roads = Network.read(tmp_path / "a.graphml", cost="minutes")
    assert roads.legs([[0, 2.5 * KM]]) == pytest.approx([500], rel=1e-4)
    assert between(roads, [1], [3])[0, 0] == pytest.approx(3) and roads.unit == "min"
    assert Network.read(tmp_path / "a.graphml", road_rules=1).legs([[0, 2.5 * KM]]) == [0]


def test_a_layer_marks_its_tunnels_as_geofabrik_does():
    roads = Network.read(layer_of(fclass=["road"] * 2, tunnel=["F", "T"], bridge=["F", "F"]))
    assert roads.legs([[0, 2 * KM]]) == pytest.approx([1000], rel=1e-4)


def test_the_nodes_and_edges_of_an_osmnx_geopackage(cli, tmp_path):
    path = tmp_path / "town.gpkg"
    points = shapely.points([(0, 0), (KM, 0), (3 * KM, 0)])
    gpd.GeoDataFrame({"osmid": [11, 12, 13]}, geometry=points, crs=4326).to_file(
        path, layer="nodes"
    )
    ends = {"u": [12, 13], "v": [11, 12], "from": [11, 12], "to": [12, 13]}
    layer_of(oneway=[True, True], **ends).to_file(path, layer="edges")
    code, out, err = cli("k-median", path, "--network", path, "--node", "osmid", "-k", 1, "--json")
    assert (code, err) == (0, "")
    assert (json.loads(out)["facilities"], json.loads(out)["cost"]) == (["13"], pytest.approx(5))


@pytest.mark.parametrize("encoding", ["WKB", "geoarrow"])
def test_geoparquet_lines(encoding, tmp_path):
    layer = layer_of(u=[1, 2], v=[2, 3], oneway=[True, False]).to_crs(
        "+proj=laea +lat_0=1 +lon_0=1"
    )
    layer.to_parquet(tmp_path / "a.parquet", geometry_encoding=encoding)
    found = between(Network.read(tmp_path / "a.parquet"), [1, 2, 3])
    assert found == pytest.approx(FIRST_ONE_WAY, rel=1e-4)


@pytest.mark.parametrize(
    ("last", "words"), [("Total,,3", "this is a totals"), (",,3", "if this last")]
)
def test_a_totals_row_is_named(last, words, read, cli, tmp_path):
    with pytest.raises(FileError, match=f"row 4.*{words} row"):
        read(f"from,to,km / a,b,1 / b,c,2 / {last}")
    assert "totals row" in cli("k-median", tmp_path / "roads.csv", "--format", "pairs", "-k", 1)[2]


@pytest.mark.parametrize("twin", ["mill.", "\uff4dill", "MILL"])
def test_nodes_whose_names_are_almost_the_same_get_a_warning(twin, read):
    with pytest.warns(UserWarning, match="are taken as two places"):
        read(f"from,to,km,oneway / mill,a,1,no / {twin},b,2,no")
