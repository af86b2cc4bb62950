"""OpenStreetMap's rules, on extracts that are made here."""

import bz2
import json
import re
import sys

import numpy as np
import osmium
import pytest

from fastfl import Network
from fastfl.formats import FileError
from tests.networks.graphs import between
from tests.networks.streets import tags

KM = 180 / np.pi / 6371.0088  # degrees along the equator
INF = np.inf


def extract(path, *ways, barrier="", sign=1):
    """Nodes 1 to 4 stand a kilometre apart. Ways come first, as Overpass may give them."""
    lines = [
        f'<way id="{at}">'
        + "".join(f'<nd ref="{sign * node}"/>' for node in nodes)
        + f"{tags(text)}</way>"
        for at, (nodes, text) in enumerate(ways, 1)
    ]
    lines += [
        f'<node id="{sign * node}" lat="0" lon="{node * KM:.7f}">{tags(barrier * (node == 2))}</node>'
        for node in range(1, 5)
    ]
    path.write_text(f'<?xml version="1.0"?><osm version="0.6">{"".join(lines)}</osm>')
    return path


def there_and_back(roads, a=1, b=2):
    if not {a, b} <= set(roads.nodes.tolist()):
        return INF, INF
    matrix = between(roads, [a, b])
    return matrix[0, 1], matrix[1, 0]


@pytest.mark.parametrize(
    ("travel", "text", "speeds"),
    [
        ("drive", "highway=residential", (25, 25)),
        ("drive", "highway=residential,oneway=yes,maxspeed=30", (25.5, 0)),
        ("drive", "highway=primary,oneway=-1,maxspeed=25 mph", (0, 0.85 * 40.2336)),
        ("drive", "highway=primary,junction=roundabout,maxspeed=90;30", (25.5, 0)),
        ("drive", "highway=motorway,maxspeed=none", (100, 0)),
        ("drive", "highway=motorway,oneway=no,maxspeed:backward=80", (100, 68)),
        ("drive", "highway=trunk,maxspeed=RU:urban", (42.5, 42.5)),
        ("drive", "highway=trunk,maxspeed=0", (80, 80)),
        ("drive", "highway=trunk,oneway=reversible", (0, 0)),
        ("drive", "highway=service,access=private", (0, 0)),
        ("drive", "highway=service,access=no,motor_vehicle=destination", (15, 15)),
        ("drive", "highway=residential,access=yes,motorcar=no", (0, 0)),
        ("drive", "highway=footway,access=yes", (0, 0)),
        ("drive", "highway=construction,motorcar=yes", (0, 0)),
        ("walk", "highway=primary,oneway=yes,maxspeed=50,vehicle=no", (5, 5)),
        ("walk", "highway=steps", (2.5, 2.5)),
        ("walk", "highway=motorway", (0, 0)),
        ("walk", "highway=trunk,motorroad=yes", (0, 0)),
        ("walk", "highway=path,foot=no", (0, 0)),
        ("bike", "highway=residential,oneway=yes", (15, 0)),
        ("bike", "highway=residential,oneway=yes,oneway:bicycle=no", (15, 15)),
        ("bike", "highway=residential,oneway=yes,cycleway=opposite_lane", (15, 15)),
        ("bike", "highway=footway", (0, 0)),
        ("bike", "highway=footway,bicycle=yes", (7, 7)),
        ("bike", "highway=footway,bicycle=dismount", (4, 4)),
        ("bike", "highway=residential,surface=cobblestone", (5, 5)),
        ("bike", "highway=residential,oneway=yes,oneway:vehicle=no", (15, 15)),
        ("bike", "highway=track,smoothness=impassable", (0, 0)),
        ("drive", "highway=primary,surface=gravel", (30, 30)),
        ("drive", "highway=service,service=emergency_access", (0, 0)),
        ("drive", "highway=residential,smoothness=impassable", (0, 0)),
        ("drive", "highway=residential,motor_vehicle=taxi", (0, 0)),
        ("drive", "highway=residential,motor_vehicle=taxi;delivery", (25, 25)),
        ("drive", "highway=residential,oneway:motor_vehicle=yes", (25, 0)),
        ("drive", "highway=residential,oneway:vehicle=-1", (0, 25)),
        ("drive", "highway=residential,motor_vehicle:backward=no", (25, 0)),
        ("drive", "highway=residential,vehicle:forward=no,motorcar=yes", (25, 25)),
        ("drive", "route=ferry,motorcar=yes,duration=00:30", (2, 2)),
        ("drive", "route=ferry,foot=yes,duration=00:30", (0, 0)),
        ("drive", "route=ferry,motor_vehicle=no", (0, 0)),
        ("drive", "route=bus", (0, 0)),
        ("walk", "route=ferry,motor_vehicle=no,duration=PT1H", (1, 1)),
        ("walk", "route=ferry,duration=12", (5, 5)),
        ("walk", "route=ferry,duration=soon", (10, 10)),
        ("walk", "man_made=pier", (5, 5)),
        ("walk", "railway=platform", (5, 5)),
        ("walk", "public_transport=platform,access=private", (0, 0)),
        ("walk", "highway=path,smoothness=impassable", (5, 5)),
    ],
)
def test_who_may_go_where_and_how_fast(travel, text, speeds, tmp_path):
    path = extract(tmp_path / "a.osm", ([1, 2], text), ([3, 4], "highway=residential"))
    minutes = [60 / speed if speed else INF for speed in speeds]
    assert there_and_back(Network.read(path, travel=travel)) == pytest.approx(minutes, rel=1e-4)
    km = [1 if speed else INF for speed in speeds]
    assert there_and_back(Network.read(path, travel=travel, cost="km")) == pytest.approx(
        km, rel=1e-4
    )


def test_own_speeds_outrank_limits_and_open_or_close_a_class(tmp_path):
    ways = (
        ([1, 2], "highway=primary,maxspeed=60"),
        ([2, 3], "highway=track"),
        ([1, 3], "highway=trunk"),
    )
    roads = Network.read(
        extract(tmp_path / "a", *ways), speeds={"primary": 30, "track": 10, "trunk": 0, "leg": 6}
    )
    assert between(roads, [[KM / 2, KM]], [3])[0, 0] == pytest.approx(5 + 2 + 6, rel=1e-4)


def test_barriers_absent_nodes_and_new_ids(tmp_path):
    way = ([1, 2, 3, 4], "highway=residential")
    path = extract(tmp_path / "a", way, barrier="barrier=bollard")
    assert there_and_back(Network.read(path), 1, 3) == (INF, INF)
    assert there_and_back(Network.read(path, travel="walk"), 1, 3) == pytest.approx(
        (24, 24), rel=1e-4
    )
    clipped = Network.read(extract(tmp_path / "b", ([1, 2, 99, 3, 4], "highway=residential")))
    assert clipped.nodes.tolist() == [1, 2, 3, 4] and there_and_back(clipped, 2, 3) == (INF, INF)
    assert Network.read(extract(tmp_path / "c", way, sign=-1)).nodes.tolist() == [-4, -3, -2, -1]


def test_nobody_starts_on_a_motorway(tmp_path):
    path = extract(
        tmp_path / "a", ([1, 2], "highway=residential"), ([2, 3, 4], "highway=motorway,oneway=no")
    )
    assert Network.read(path).legs([[0, 3 * KM]]) == pytest.approx([1000], rel=1e-4)


@pytest.mark.parametrize("start", ["<way action='delete' id='2'>", '<way id="2" action="delete">'])
def test_a_way_that_an_editor_has_struck_out_is_gone(start, tmp_path):
    path = extract(tmp_path / "a", ([1, 2], "highway=road"), ([2, 3], "highway=road"))
    path.write_text(path.read_text().replace('<way id="2">', start))
    assert Network.read(path).nodes.tolist() == [1, 2]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('<way id="2">', '<way id="1" version="2">', "several versions of way 1"),
        ("</osm>", "<remark> runtime error: Query timed out </remark></osm>", "did not finish"),
    ],
)
def test_a_history_and_an_unfinished_download_are_refused(old, new, words, tmp_path):
    path = extract(tmp_path / "a", ([1, 2], "highway=road"), ([2, 3], "highway=footway"))
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(FileError, match=words):
        Network.read(path)


def test_pbf_and_packed_xml_are_told_by_content_and_damage_is_reported(tmp_path):
    path = extract(tmp_path / "a.osm", ([1, 2, 3], "highway=residential"))
    with osmium.SimpleWriter(tmp_path / "a.pbf") as writer:
        for item in osmium.FileProcessor(path):
            writer.add(item)
    for raw in (
        (tmp_path / "a.pbf").read_bytes(),
        bz2.compress(path.read_bytes()),
        path.read_bytes(),
    ):
        (tmp_path / "any").write_bytes(raw)
        assert Network.read(tmp_path / "any").nodes.tolist() == [1, 2, 3]
        (tmp_path / "any").write_bytes(raw[:-9])
        with pytest.raises(FileError, match="cut short"):
            Network.read(tmp_path / "any")


@pytest.mark.parametrize(
    ("words", "options"),
    [
        ("'walk'", {"travel": "fly"}),
        ("'minutes' or 'km'", {"cost": "miles"}),
        ("'residental'", {"speeds": {"residental": 3}}),
        ("positive", {"speeds": {"leg": 0}}),
        ("no road", {"travel": "walk"}),
        ("--directed does not apply", {"directed": False}),
    ],
)
def test_bad_options(words, options, tmp_path):
    with pytest.raises(FileError, match=words):
        Network.read(extract(tmp_path / "a", ([1, 2], "highway=motorway")), **options)


@pytest.mark.parametrize(
    ("text", "passing"),
    [
        *(
            (f"barrier={kind}", "walk bike")
            for kind in ("jersey_barrier", "planter", "chain", "log")
        ),
        ("barrier=yes", "walk bike"),
        ("barrier=gate", "drive walk bike"),
        ("barrier=gate,locked=yes", ""),
        ("barrier=lift_gate,motor_vehicle=private", "walk bike"),
        ("barrier=bollard,access=yes", "drive walk bike"),
        ("barrier=fence,access=yes", "drive walk bike"),
        ("barrier=fence", ""),
        ("barrier=stile", "walk"),
    ],
)
def test_who_passes_a_barrier(text, passing, tmp_path):
    path = extract(tmp_path / "a", ([1, 2, 3], "highway=residential"), barrier=text)
    for travel in ("drive", "walk", "bike"):
        roads = Network.read(path, travel=travel, cost="km")
        assert (there_and_back(roads, 1, 3)[0] < INF) == (travel in passing.split())
        assert roads.legs([[0, 1.9 * KM]]) == [0]  # the road is open right up to it


def test_signals_and_junctions_delay_unless_the_speeds_are_the_users(tmp_path):
    street = ([1, 2, 3], "highway=residential")
    plain = 2 * 60 / 25
    for text, seconds in (
        ("highway=traffic_signals", (4, 4)),
        ("highway=traffic_signals,traffic_signals:direction=forward", (4, 0)),
    ):
        path = extract(tmp_path / "a", street, barrier=text)
        times = np.array(there_and_back(Network.read(path), 1, 3))
        assert 60 * (times - plain) == pytest.approx(seconds, abs=0.01)
    path = extract(tmp_path / "a", street, ([2, 4], "highway=primary"))
    assert 60 * (there_and_back(Network.read(path), 1, 3)[0] - plain) == pytest.approx(3, abs=0.01)
    own = Network.read(path, speeds={"residential": 25})
    assert there_and_back(own, 1, 3)[0] == pytest.approx(plain, rel=1e-4)
    assert "residential 25" in own.assumptions


@pytest.mark.parametrize("text", ["tunnel=yes", "bridge=viaduct", "motorroad=yes"])
def test_nobody_starts_in_a_tunnel_or_on_a_bridge(text, tmp_path):
    ways = (
        ([1, 2], "highway=road"),
        ([2, 3], f"highway=road,{text}"),
        ([3, 4], f"highway=road,{text}"),
    )
    roads = Network.read(extract(tmp_path / "a", *ways))
    assert roads.legs([[0, 3 * KM]]) == pytest.approx([1000], rel=1e-4)
    assert roads.junctions.tolist() == [1] and there_and_back(roads, 1, 4)[0] < INF


def _overpass_element(node):
    return {"type": "node", "id": node, "lat": 0, "lon": round(node * KM, 7)}


@pytest.mark.parametrize("form", ["json", "json geom", "xml geom"])
def test_what_overpass_returns(form, tmp_path):
    nodes = [_overpass_element(node) for node in (3, 1, 2)]
    way = {
        "type": "way",
        "id": 1,
        "nodes": [1, 2, 3],
        "tags": {"highway": "road", "name": '<"\x01&'},
    }
    if form == "json geom":
        way["geometry"] = [_overpass_element(node) for node in way["nodes"]]
    text = json.dumps({"version": 0.6, "osm3s": {}, "elements": [way, *nodes * (form == "json")]})
    if form == "xml geom":
        refs = "".join(f'<nd ref="{at}" lat="0" lon="{at * KM:.7f}"/>' for at in way["nodes"])
        bounds = '<bounds minlat="0" minlon="0" maxlat="0" maxlon="1"/>'
        text = f'<osm version="0.6"><way id="1">{bounds}{refs}{tags("highway=road")}</way></osm>'
    (tmp_path / "a").write_text(text)
    roads = Network.read(tmp_path / "a", cost="km")
    assert there_and_back(roads, 1, 3) == pytest.approx((2, 2), rel=1e-4)


@pytest.mark.parametrize(
    ("document", "words"),
    [
        ({"elements": [], "remark": "runtime error: Query timed out"}, "did not finish"),
        ({"elements": [{"type": "way", "id": 1, "tags": {"highway": "road"}}]}, "out body geom"),
        ({"elements": [7]}, "lacks its id"),
        ({"elements": [{"type": "Node", "id": 1}]}, "no known type"),
    ],
)
def test_what_overpass_left_out_is_named(document, words, tmp_path):
    (tmp_path / "a").write_text(json.dumps(document))
    with pytest.raises(FileError, match=words):
        Network.read(tmp_path / "a")


@pytest.mark.skipif(sys.platform != "linux", reason="the peak is read from /proc")
def test_memory_does_not_grow_with_the_ids(python, tmp_path):
    ways = [([node, node + 1], "highway=road") for node in range(1, 400)]
    text = extract(tmp_path / "a.osm", *ways).read_text()
    nodes = "".join(f'<node id="{node}" lat="0" lon="{node * KM:.7f}"/>' for node in range(5, 401))
    text = text.replace("</osm>", f"{nodes}</osm>")
    spread = re.sub(r'(node id|ref)="(\d+)"', lambda m: f'{m[1]}="{int(m[2]) * 33_000_000}"', text)
    (tmp_path / "a.osm").write_text(spread)
    script = """
        import fastfl
        print(len(fastfl.Network.read("a.osm").nodes))
        print(next(line.split()[1] for line in open("/proc/self/status") if "VmHWM" in line))
    """
    count, peak_kilobytes = map(int, python.finish(python.start(script)).split())
    assert count == 400 and peak_kilobytes < 600_000


@pytest.mark.parametrize("travel", ["drive", "walk", "bike"])
def test_minutes_are_close_to_those_of_a_router(travel, shared):
    theirs = np.load(shared / "roads" / "osrm" / "Helsinki.npz")
    roads = Network.read(shared / "roads" / "osm" / "Helsinki.osm.pbf", travel=travel)
    homes = theirs["points"]
    ratios = between(roads, homes, homes[:30]) / theirs[travel][:, :30]
    assert 0.9 < np.nanmedian(ratios) < 1.1
