"""Tables of edges, DIMACS, GraphML and lines; and networks on the command line."""

import json
import shutil

import geopandas as gpd
import networkx as nx
import numpy as np
import pytest
import shapely

import fastfl
from fastfl import Network
from fastfl.formats import FileError
from fastfl.reading.networks.osm.speeds import LIMIT_SHARE
from tests.formats.layers import save
from tests.networks.graphs import between
from tests.networks.test_osm import KM, extract

INF = np.inf
ONE_WAY = [[0, 1, 3], [INF, 0, 2], [INF, INF, 0]]
TWO_WAY = [[0, 1, 3], [1, 0, 2], [3, 2, 0]]
UPHILL = [[0, 1, 3], [4, 0, 2], [9, 5, 0]]


@pytest.fixture
def read(tmp_path):
    def from_text(text, **options):
        (tmp_path / "roads").write_text(text)
        return Network.read(tmp_path / "roads", **options)

    return from_text


@pytest.mark.parametrize(
    ("text", "options", "truth"),
    [
        ("from,to,km\na,b,1\nb,c,2\n", {"directed": True}, ONE_WAY),
        ("from,to,km\na,b,1\nb,c,2\n", {}, TWO_WAY),
        ("Length;To Node;From Node;lanes\n1,0;2;1;4\n2,0;3;2;4\n", {"directed": True}, ONE_WAY),
        ("u,v,length\n1,2,1\n2,1,1\n2,3,2\n", {}, [[0, 1, 3], [1, 0, 2], [INF, INF, 0]]),
        ("source,target,cost,oneway\n1,2,1,yes\n3,2,2,-1\n", {}, ONE_WAY),
        ("a_node,b_node,km,minutes\n1,2,9,1\n2,3,9,2\n", {"cost": "minutes"}, TWO_WAY),
        ("p,q,r\n01,02,1\n02,1,2\n", {"columns": ["p", "q", "r"]}, TWO_WAY),
        ("id,source,target,cost,reverse_cost\n7,1,2,1,-1\n8,3,2,-1,2\n", {}, ONE_WAY),
        ("u,v,FT_MINUTES,TF_MINUTES\n1,2,1,4\n2,3,2,5\n", {}, UPHILL),
        ("u,v,time_ab,time_ba\n1,2,1,4\n2,3,2,5\n", {"cost": "time_ab"}, UPHILL),
        ("u,v,time_ab,time_ba\n1,2,1,4\n2,3,2,5\n", {"directed": False}, TWO_WAY),
        ("u,v,time_ab,time_ba,direction\n1,2,1,,1\n3,2,,2,-1\n", {}, ONE_WAY),
        ("from,to,km\n1,2.0,1\n2,3.0,2\n", {}, TWO_WAY),
        ("0 10 11 1.0\n1 11 12 2.0\n", {}, TWO_WAY),
        ("10 11 1.0\n11 12 2.0\n", {}, TWO_WAY),
        ("c roads\np sp 3 3\na 1 2 1\na 2 3 7\na 2 3 2\n", {}, ONE_WAY),
    ],
)
def test_edges_however_they_are_written(text, options, truth, read):
    roads = read(text, **options)
    assert between(roads, roads.nodes).tolist() == truth


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("from,to,km\na,b,1\nb,c,1\nc,a,1\n", "--directed"),
        ("from,to,km,minutes\na,b,1,2\n", "--cost"),
        ("p,q,r\na,b,1\n", "--network-columns"),
        ("from,to,km\na,b,1\nb,c,\n", "row 3.*missing"),
        ("from,to,cost,reverse_cost\na,b,1,\n", "row 2.*'reverse_cost'.*missing"),
        ("<osmChange version='0.6'/>", "only changes"),
        ("from,to,km\na,b,-1\n", "row 2"),
        ("from,to,km,oneway\na,b,1,T\n", "'T' is no direction"),
        ("p sp 3 2\na 1 2 1\n", "1 'a' lines"),
        ("p sp 3 1\na 1 4 1\n", "1 to 3"),
        ("p sp 3 1\na 1 x 1\n", "row 2"),
        ("<graphml><graph><node id='a'/>", "cut short"),
        ("<graphml><graph><node id='a'/><edge source='a' target='b'/></graph></graphml>", "'b'"),
    ],
)
def test_doubts_and_faults_are_named(text, words, read):
    with pytest.raises(FileError, match=words):
        read(text)


def test_the_length_of_the_way_back_is_not_taken_for_the_way_there(read):
    with pytest.raises(FileError, match="'km_ba' is for the way back; name 'km_ab'"):
        read("u,v,km_ab,km_ba\n1,2,1,4\n", cost="km_ba")


def test_whole_ids_match_with_or_without_a_point(tmp_path, cli, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "roads.csv").write_text("from,to,km\n1,2,1\n2,3,2\n")
    (tmp_path / "nodes.csv").write_text("id,lat,lon\n1.0,50,8\n2.0,50,8.1\n3.0,50,8.2\n")
    network = ["--network", "roads.csv", "--network-nodes", "nodes.csv"]
    code, out, err = cli("k-median", "nodes.csv", "--node", "id", *network, "-k", 1, "--json")
    assert code == 0 and json.loads(out)["cost"] == 3, err


def test_coordinates_come_from_a_file_of_nodes(tmp_path, read):
    (tmp_path / "n.csv").write_text(f"lon,lat,node_id\n{2 * KM},0,b\n0,0,a\n")
    roads = read("from,to,minutes\na,b,4\nb,a,4\n", nodes=tmp_path / "n.csv")
    assert roads.unit == "min" and between(roads, [[KM, KM / 2]], ["b"])[0] == pytest.approx(
        [2 + 3]
    )
    (tmp_path / "g.gr").write_text("p sp 2 2\na 1 2 8\na 2 1 8\n")
    (tmp_path / "g.co").write_text("p aux sp co 2\nv 2 1040000 50000000\nv 1 1000000 50000000\n")
    assert between(Network.read(tmp_path / "g.gr"), [[50, 1.01]], [1])[0] == pytest.approx(
        [2], rel=1e-3
    )


@pytest.mark.parametrize(("kind", "truth"), [(nx.MultiDiGraph, ONE_WAY), (nx.Graph, TWO_WAY)])
def test_graphml(kind, truth, tmp_path):
    nx.write_graphml(kind([(9, 10, {"length": "1"}), (10, 11, {"length": "2"})]), tmp_path / "g")
    assert between(Network.read(tmp_path / "g"), [9, 10, 11]).tolist() == truth


def lines(*points, crs=None, **columns):
    return gpd.GeoDataFrame(columns, geometry=list(map(shapely.LineString, points)), crs=crs)


def on_a_plane(layer, places):
    with pytest.warns(UserWarning, match="no coordinate system"):
        return between(Network.read(layer), np.array(places, float))


def test_lines_may_have_a_cost_for_each_way():
    north = [(0, step * KM) for step in range(4)]
    ends = {"source": [1, 2], "target": [2, 3], "crs": 4326}
    layer = lines(north[:2], north[1:], minutes_ft=[1, 2], minutes_tf=[4, 5], **ends)
    roads = Network.read(layer, cost="minutes_ft")
    assert roads.unit == "min" and between(roads, [1, 2, 3]) == pytest.approx(np.array(UPHILL))
    layer = lines(north[:2], north[1:], cost=[1, 2], reverse_cost=[-1, -2], one_way=[1, 7], **ends)
    with pytest.warns(UserWarning, match="'one_way' is not used"):
        roads = Network.read(layer, cost="cost")
    assert between(roads, [1, 2, 3]) == pytest.approx(np.array(ONE_WAY))


def test_footways_among_lines_give_a_warning():
    layer = lines([(0, 0), (0, KM)], [(0, KM), (KM, KM)], crs=4326, fclass=[None, "footway"])
    with pytest.warns(UserWarning, match="'footway', and every line is travelled"):
        Network.read(layer)


def test_lines_join_where_they_touch_and_a_bridge_stays_a_bridge():
    loose = lines([(0, 0), (1000, 0)], [(500, 0.01), (500, 400)], [(800, -300), (800, 300)])
    assert on_a_plane(loose, [(0, 0), (500, 400), (800, 300)])[0] == pytest.approx(
        [0, 900, 1100], abs=0.1
    )
    noded = lines(
        [(0, 0), (1000, 0)], [(1000, 0), (1000, -300), (800, -300)], [(800, -300), (800, 300)]
    )
    assert on_a_plane(noded, [(0, 0), (800, 300)])[0, 1] == pytest.approx(2100)


@pytest.mark.parametrize("name", ["r.gpkg", "r.shp", "r.shp.zip", "r.geojson", "r.fgb", None])
@pytest.mark.parametrize("system", ["EPSG:4326", "EPSG:3857", "EPSG:2263"])
def test_lines_have_true_lengths_in_any_system(name, system, tmp_path):
    north = [(-74, 40.7 + step * KM) for step in range(4)]
    layer = lines(north[:2], north[:0:-1], crs=4326, oneway=["B", "T"], minutes=[5, 4]).to_crs(
        system
    )
    if name:
        save(layer, tmp_path / name)
        layer = tmp_path / name
    places = np.array(north)[[0, 1, 3], ::-1]
    roads = Network.read(layer)
    assert roads.unit == "km" and between(roads, places[:2])[0, 1] == pytest.approx(1, rel=1e-4)
    for cost, farthest in ((None, 3), ("minutes", 9)):
        roads = Network.read(layer, cost=cost)
        matrix = between(roads, roads.nodes)
        assert (
            matrix[matrix < INF].max() == pytest.approx(farthest, rel=1e-4)
            and (matrix == INF).sum() == 5
        )


def test_lines_that_name_their_nodes_join_there_only():
    ways = [(0, 0), (KM, 0), (2 * KM, 0)], [(KM, -KM), (KM, 0), (KM, KM)], [(2 * KM, 0), (KM, KM)]
    roads = Network.read(lines(*ways, crs=4326, a_node=[10, 30, 20], b_node=[20, 40, 40]))
    assert between(roads, [10], [30])[0] == pytest.approx([4 + 2**0.5], rel=1e-4)


@pytest.fixture
def village(tmp_path, monkeypatch):
    """A one-way ring: 1, 2, 3, 4 and back to 1."""
    monkeypatch.chdir(tmp_path)
    limit = 60 / LIMIT_SHARE  # so that a kilometre takes a minute
    extract(
        tmp_path / "v.osm", ([1, 2, 3, 4, 1], f"highway=residential,oneway=yes,maxspeed={limit}")
    )
    rows = "".join(
        f"{name},0,{node * KM:.7f},{node}\n" for name, node in (("Ash", 1), ("Elm", 2), ("Oak", 4))
    )
    (tmp_path / "homes.csv").write_text(f"name,lat,lon,at\n{rows}")
    return ("k-median", "homes.csv", "--network", "v.osm", "-k", 1)


@pytest.mark.parametrize(
    ("options", "site", "cost"),
    [
        ("--fixed Elm", "Elm", 1 + 4),
        ("--fixed Elm --direction from-site", "Elm", 5 + 2),
        ("--fixed Elm --node at --speeds residential=30", "Elm", 10),
        ("--fixed Elm --travel walk --cost km", "Elm", 3),
        ("--sites junctions --fixed 3", "3", 2 + 1 + 5),
        ("--sites homes.csv --node at --fixed Oak", "Oak", 5),
    ],
)
def test_a_plan_on_roads_is_saved_and_verified(options, site, cost, village, cli, tmp_path):
    (tmp_path / "out").mkdir()
    code, out, err = cli(*village, *options.split(), "--output", "out/plan.json")
    saved = json.loads((tmp_path / "out/plan.json").read_text())
    assert (code, err, saved["facilities"]) == (
        0,
        "",
        [site],
    ) and "OpenStreetMap contributors" in out
    assert saved["cost"] == pytest.approx(cost, rel=1e-4)
    assert cli("verify", "out/plan.json", "homes.csv")[0] == 0
    shutil.move("v.osm", "moved.osm")
    assert cli("verify", "out/plan.json", "homes.csv", "--network", "moved.osm")[0] == 0
    extract(tmp_path / "v.osm", ([1, 3, 2, 4, 1], "highway=residential,maxspeed=7"))
    assert cli("verify", "out/plan.json", "homes.csv")[0] == 1


def test_those_who_cannot_be_reached_are_named(village, cli, tmp_path):
    with (tmp_path / "homes.csv").open("a") as file:
        file.write(f"Far,{KM},{KM},1\n")
    assert "the longest 1,000 m ('Far')" in cli(*village)[1]
    code, _, err = cli(*village, "--max-snap", 500)
    assert code == 2 and "'Far' (1,000 m)" in err and "client 'Far' cannot be served" in err
    code, out, err = cli(*village, "--max-snap", 500, "--penalty", 99)
    assert (code, err.count("\n")) == (0, 1) and "1 client: 'Far'" in out


@pytest.mark.parametrize(
    ("words", "options"),
    [
        ("--metric does not apply", "--metric euclidean"),
        ("pairs such as", "--speeds fast"),
        ("'Ash' is no node", "--node name"),
        ("junctions have no columns", "--sites junctions --capacity at"),
        ("max_snap must be", "--max-snap -1"),
        ("--network is given twice", "--network other.osm"),
    ],
)
def test_bad_options_get_one_line(words, options, village, cli):
    code, _, err = cli(*village, *options.split())
    assert (code, err.count("\n")) == (2, 1) and words in err


def test_an_output_does_not_replace_the_roads(village, cli):
    words = "k-median homes.csv -k 1 --network roads.xlsx --output roads.xlsx"
    code, _, err = cli(*words.split())
    assert code == 2 and "also uses that file" in err


def test_roads_and_their_options_need_the_network_option(village, cli):
    assert (
        "--travel needs --network" in cli("k-median", "homes.csv", "-k", 1, "--travel", "walk")[2]
    )
    assert "go after --network" in cli("k-median", "v.osm", "-k", 1)[2]


@pytest.mark.parametrize(
    ("name", "k", "cost"),
    [("rome99.gr", 10, 13_387_020), ("rome99.gr", 100, 4_006_904), ("OL.cedge", 10, 6_934_279.3)],
)
def test_published_networks(name, k, cost, shared):
    roads = Network.read(shared / "roads" / name)
    found = fastfl.k_median(roads.nodes, k, metric=roads)
    assert (
        found.cost == pytest.approx(cost, rel=5e-4)
        and found.gap <= 1e-3
        and found.lower_bound <= cost + 0.1
    )


@pytest.mark.parametrize(
    "words",
    [
        "osm/poa_hexgrid.csv --network osm/poa_osm.pbf --weight population",
        "gis/soho/SohoPeople.shp --sites gis/soho/SohoWater.shp --network gis/soho/Soho_Network.shp",
        "gis/geodanet/crimes.shp --sites gis/geodanet/schools.shp --network gis/geodanet/streets.shp",
        "gis/coquimbo.gpkg.zip --network gis/coquimbo.gpkg.zip --weight population",
        "gis/georgia/G_utm.shp --weight TotPop90",
    ],
)
def test_published_files_in_their_roles(words, shared, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(shared / "roads")
    code, _, err = cli("k-median", *words.split(), "-k", 3, "--output", tmp_path / "p.json")
    assert code == 0, err
    assert cli("verify", tmp_path / "p.json", words.split()[0])[0] == 0


def test_every_published_extract_and_graph(shared):
    paths = [*(shared / "roads/osm").glob("*.osm.*"), *(shared / "roads/graphml").iterdir()]
    assert len(paths) >= 7
    for path in paths:
        roads = Network.read(path)
        places = roads.positions(roads.junctions)[:: 1 + len(roads.junctions) // 60, ::-1]
        assert not roads.legs(places).any()
        assert (
            fastfl.verify(fastfl.k_median(places, 3, metric=roads), places, metric=roads).cost > 0
        )


def test_a_table_of_edges_obeys_the_options_for_spelling(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "e.csv").write_text("from;to;metres\nЯ;b;1.500\nb;Я;1.500\n", "cp1251")
    (tmp_path / "homes.csv").write_text("node\nЯ\nb\n", "cp1251")
    words = (
        "k-center",
        "homes.csv",
        "--node",
        "node",
        "--network",
        "e.csv",
        "-k",
        1,
        "--encoding",
        "cp1251",
    )
    assert "--decimal" in cli(*words)[2]
    found = json.loads(cli(*words, "--decimal", ",", "--method", "farthest_first", "--json")[1])
    assert (found["cost"], found["unit"], found["stats"]["order"]) == (
        1500,
        "m",
        found["facilities"],
    )
