"""The report, as text and in a browser; and the still map."""

import csv
import html
import io
import itertools

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

import fastfl
from fastfl.pictures import scene
from tests.networks.test_osm import KM, extract

TRICKS = [
    "</script><script>window.hacked=1;alert(1)</script>",
    '<img src=x onerror="window.hacked=1">',
    "$$x^2$$ @name {{7*7}} <!-- &amp;",
]
PLACES = [(KM, 0), (2 * KM, 0.2 * KM), (4 * KM, 0), (3 * KM, 1.5 * KM)]


@pytest.fixture
def village(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    extract(tmp_path / "v.osm", ([1, 2, 3, 4], "highway=residential"))
    for name, rows in (
        ("homes.csv", zip([*TRICKS, "Far"], PLACES, strict=True)),
        (
            "sites.csv",
            zip(
                [*TRICKS[:2], "Spare"],
                [(KM, -0.3 * KM), (4 * KM, -0.3 * KM), (3 * KM, -0.9 * KM)],
                strict=True,
            ),
        ),
    ):
        with open(name, "w", newline="") as file:
            csv.writer(file).writerows(
                [["name", "lon", "lat", TRICKS[1]], *([n, *xy, 2] for n, xy in rows)]
            )
    return (
        "homes.csv",
        "--sites",
        "sites.csv",
        "--network",
        "v.osm",
        "--weight",
        TRICKS[1],
        "--report",
        "p.html",
    )


def test_the_report_draws_offline_names_what_is_pointed_at_and_runs_no_name(
    village, cli, opened, tmp_path
):
    assert cli("k-median", *village, "-k", 2, "--fixed", TRICKS[0], "--outliers", 1)[0] == 0
    report = opened(tmp_path / "p.html")
    page = report.page
    assert page.inner_text("h1").startswith("With 2 sites, 75% of the demand is served")
    assert TRICKS[0] in page.inner_text(
        "table"
    ) and "OpenStreetMap contributors" in page.inner_text("body")
    picture = imread(io.BytesIO(page.screenshot()))
    for layer, colour in (("fixed facility", 0), ("facility", 1)):
        x, y = map(round, report.place(layer))
        wanted = list(bytes.fromhex(scene.COLOURS[colour][1:]))
        assert 255 * picture[y, x, :3] == pytest.approx(wanted, abs=3)
    shown = [
        ("fixed facility", TRICKS[0]),
        ("facility", TRICKS[1]),
        ("unused site", "Spare"),
        ("unserved", "Far"),
    ]
    for layer, name in shown:
        assert name in report.hover(layer)
    assert TRICKS[2] in report.hover("client, in its facility's colour", 2)
    assert (page.evaluate("window.hacked"), report.faults, report.requests) == (None, [], [])


def test_the_scale_is_true_as_the_map_is_zoomed_and_moved(opened, tmp_path):
    points = [[60, 10], [60 + KM, 10]]
    found = fastfl.k_median(points, 2, metric="great_circle")
    fastfl.report.solution(found, points, metric="great_circle").save(tmp_path / "p.html")
    report = opened(tmp_path / "p.html")
    page = report.page
    lengths = []
    for _ in range(2):
        value, unit = page.inner_text("#scale").split()
        metres = (
            float(value)
            * {"m": 1, "km": 1000}[unit]
            / page.locator("#scale").bounding_box()["width"]
        )
        lengths.append(report.place("facility", 0)[1] - report.place("facility", 1)[1])
        assert lengths[-1] * metres == pytest.approx(1000, rel=0.04)
        page.mouse.move(400, 400)
        page.mouse.wheel(0, 300)
        page.wait_for_timeout(300)
    assert lengths[1] < 0.9 * lengths[0]
    before = report.place("facility")[0]
    page.mouse.down()
    page.mouse.move(500, 400, steps=4)
    page.mouse.up()
    assert report.place("facility")[0] - before == pytest.approx(100, abs=30)


@pytest.mark.parametrize(
    ("words", "headline"),
    [
        ("k-means -k 2", "no plan of 2 sites"),
        ("k-center -k 1", "With 1 site, "),
        ("facility-location --opening-cost 9 --capacity 5 --split", "no plan "),
        ("facility-location --opening-cost 1e9 --penalty 1", "With 0 sites, 0% of"),
        ("max-coverage -k 1 --radius 3", "covers more than"),
        ("set-cover --radius 3 --share 50%", "no such cover"),
        ("k-median -k 1:3", "Going from 1 to 3 sites cuts the mean journey"),
        ("set-cover --radius 1:21:10", "Widening the radius from 11 to 21 minutes"),
    ],
)
def test_every_problem_and_sweep_has_a_report(words, headline, village, cli, opened, tmp_path):
    assert cli(*words.split(), *village)[0] == 0
    report = opened(tmp_path / "p.html")
    assert headline in report.page.inner_text("h1")
    assert report.page.locator("#curve canvas").count() or ":" not in words
    assert (report.page.evaluate("window.hacked"), report.faults, report.requests) == (None, [], [])


def test_a_background_is_fetched_only_if_asked_for(village, cli, opened, tmp_path):
    assert cli("k-median", *village, "-k", 1)[0] == 0
    assert "tile.openstreetmap" not in (tmp_path / "p.html").read_text()
    assert cli("k-median", *village, "-k", 1, "--background")[0] == 0
    assert "tile.openstreetmap" in (tmp_path / "p.html").read_text()
    assert (
        cli("k-median", *village, "-k", 1, "--background", "https://tiles.invalid/{z}/{x}/{y}.png")[
            0
        ]
        == 0
    )
    report = opened(tmp_path / "p.html", awaits_tiles=True)
    report.page.wait_for_timeout(1000)
    assert TRICKS[0] in report.hover("client, in its facility's colour")
    assert report.requests and all(
        url.startswith("https://tiles.invalid/") for url in report.requests
    )
    assert (
        "address such as" in cli("k-median", *village, "-k", 1, "--background", "javascript:x")[2]
    )


def test_a_notebook_shows_a_report_of_labelled_data(opened, tmp_path):
    times = pd.DataFrame([[1.0, 4], [5, 2], [9, 9]], ["p", "q", "r"], TRICKS[:2])
    terms = {
        "metric": "precomputed",
        "penalty": pd.Series({"r": 3, "q": 8, "p": 8}),
        "fixed": TRICKS[:1],
    }
    report = fastfl.report.solution(
        fastfl.facility_location(times, 1, **terms), times, opening_costs=1, **terms
    )
    assert "There is no map" in report.html and "1 client: &#x27;r&#x27;" in report.html
    assert html.escape(report.html) in report._repr_html_()
    points = np.random.default_rng(0).random((30, 2))
    fastfl.report.curve([fastfl.k_median(points, k) for k in (1, 2, 3)], points).save(
        tmp_path / "p.html"
    )
    page = opened(tmp_path / "p.html")
    assert not page.faults and page.page.inner_text("#scale").endswith("units")


def test_a_quarter_of_a_million_named_places_stay_under_ten_megabytes():
    rng = np.random.default_rng(0)
    places = pd.DataFrame(rng.uniform(-60, 60, (234_908, 2)), columns=["lat", "lon"])
    places.index = [f"Saint-Quelque-sur-Mer {at}" for at in range(len(places))]
    given = {"metric": "great_circle", "weights": rng.pareto(1, len(places))}
    found = fastfl.k_center(places, 500, method="farthest_first", **given)
    assert len(fastfl.report.solution(found, places, **given).html.encode()) < 1e7


def test_many_roads_are_drawn_coarsely_but_all_over(monkeypatch):
    from tests.networks.test_network import planar

    places = {(x, y): (x, y) for x in range(40) for y in range(40)}
    edges = [(a, b) for a in places for b in ((a[0] + 1, a[1]), (a[0], a[1] + 1)) if b in places]
    roads = planar(places, edges + [edge[::-1] for edge in edges])
    found = fastfl.k_median([(0, 0), (39, 39)], 1, metric=roads)
    monkeypatch.setattr(scene, "_MOST_SEGMENTS", 500)
    [line] = fastfl.plot.solution(
        found, [(0, 0), (39, 39)], metric=roads, ax=fastfl.plot.new_axes()
    ).lines
    xy = line.get_xydata()
    assert 100 < len(xy) <= 1500 and (np.nanmax(xy, axis=0) - np.nanmin(xy, axis=0) > 30).all()


def test_the_still_map_is_legible():
    rng = np.random.default_rng(0)
    points = rng.uniform((37.6, -122.5), (37.85, -122.44), (400, 2))
    given = {
        "metric": "great_circle",
        "sites": points[:90],
        "weights": np.full(400, 1e10),
        "fixed": [0],
    }
    found = fastfl.k_median(points, 30, outliers=3, method="local_search", **given)
    names = [f"Clinic number {at}" for at in range(90)]
    ax = fastfl.plot.solution(found, points, names=names, ax=fastfl.plot.new_axes(), **given)
    ax.figure.draw_without_rendering()
    assert "trillion" in ax.get_title() and len(ax.get_legend().get_texts()) == 5
    markers = ax.transData.transform(points[found.facilities, ::-1])
    boxes = [text.get_window_extent() for text in ax.texts]
    assert len(boxes) > 15 and not any(box.padded(3).count_contains(markers) for box in boxes)
    for labels in (boxes, [label.get_window_extent() for label in ax.get_xticklabels()]):
        assert not any(a.overlaps(b) for a, b in itertools.combinations(labels, 2))


@pytest.mark.parametrize("k", ["1", "1:2"])
def test_files_are_written_even_if_nobody_reads_the_output(k, village, cli, tmp_path, monkeypatch):
    def closed(*_):
        raise RuntimeError("the pipe is closed")

    monkeypatch.setattr("fastfl.cli.report._print_input", closed)
    assert "closed" in cli("k-median", *village, "-k", k, "--plot", "p.png")[2]
    assert (tmp_path / "p.html").exists() and (tmp_path / "p.png").exists()


def test_a_background_stays_within_its_zooms_and_the_page_says_what_times_assume(
    village, cli, opened, tmp_path
):
    address = "https://{s}.tiles.invalid/{z}/{x}/{y}.png"
    assert cli("k-median", *village, "-k", 1, "--background", address)[0] == 0
    report = opened(tmp_path / "p.html", awaits_tiles=True)
    report.page.evaluate("""() => {
        const map = Bokeh.documents.map((each) => each.get_model_by_name("map")).find(Boolean)
        for (const range of [map.x_range, map.y_range]) {
            range.have_updated_interactively = true
            range.setv({start: 100, end: 110})
        }
    }""")
    report.page.wait_for_timeout(1500)
    assert all(url.startswith("https://a.tiles.invalid/") for url in report.requests)
    assert max(int(url.split("/")[3]) for url in report.requests) == 19
    text = report.page.inner_text("body")
    assert "If it is missing" in text and text.count("Times assume driving") == 1
