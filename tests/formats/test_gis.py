"""GIS files and GeoDataFrames as places; and the workbooks and GeoPackages that are written."""

import contextlib
import json
import shutil
import sqlite3
import sys
import zipfile

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pyproj
import pytest
import shapely

import fastfl
from fastfl.formats import FileError, read
from tests.formats.layers import save

NAMES = ["Bronx", "Café Señor", '=HYPERLINK("x")']
EAST, NORTH = [-73.9, -74.0, -73.8], [40.85, 40.7, 40.72]
TOWNS = gpd.GeoDataFrame(
    {"name": NAMES, "people": [5, 1, 1]}, geometry=shapely.points(EAST, NORTH), crs=4326
)
TRUE_KM = (
    sum(pyproj.Geod(ellps="WGS84").inv([EAST[0]] * 2, [NORTH[0]] * 2, EAST[1:], NORTH[1:])[2]) / 1e3
)


@pytest.fixture
def solved(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(name, *options):
        code, out, err = cli("k-median", name, "-k", 1, "--weight", "people", "--json", *options)
        assert code == 0, err
        return json.loads(out)

    return run


@pytest.mark.parametrize("name", ["t.shp", "t.shp.zip", "t.gpkg", "t.fgb"])
@pytest.mark.parametrize("system", [4326, 3857, 2263, 32618, 4269])
def test_distances_are_true_in_any_system(name, system, solved):
    save(TOWNS.to_crs(system), name)
    TOWNS.to_crs(2263).to_file("s.gpkg")
    for options in ([], ["--sites", "s.gpkg"]):
        found = solved(name, *options)
        assert (found["facilities"], found["unit"], found["warnings"]) == (["Bronx"], "km", [])
        assert found["cost"] == pytest.approx(TRUE_KM, rel=3e-3)
    assert sorted(read(name).client_ids) == sorted(NAMES)


def test_geojson_keeps_a_true_plane_and_names_its_unit(solved):
    for system, unit, size in (
        (2263, "ft", 3.048e-4),
        (32618, "m", 1e-3),
        (3857, "km", 1),
        (3395, "km", 1),
    ):
        TOWNS.to_crs(system).to_file("t.geojson")
        found = solved("t.geojson")
        assert (found["unit"], found["cost"] * size) == (unit, pytest.approx(TRUE_KM, rel=3e-3))
        assert solved("t.geojson", "--metric", "great_circle")["cost"] == pytest.approx(
            TRUE_KM, rel=3e-3
        )


def test_a_solution_that_was_saved_on_mercators_plane_still_verifies(solved, cli, tmp_path):
    TOWNS.to_crs(3857).to_file("t.geojson")
    assert (
        "not true to scale"
        in solved("t.geojson", "--metric", "euclidean", "--output", "p.json")["warnings"][0]
    )
    saved = json.loads((tmp_path / "p.json").read_text())
    del saved["input"]["metric"]
    (tmp_path / "p.json").write_text(json.dumps(saved))
    code, _, err = cli("verify", "p.json", "t.geojson")
    assert code == 0 and "not true to scale" in err


@pytest.mark.parametrize("name", ["z.gpkg", "z.geojson", "z.parquet"])
def test_a_polygon_stands_inside_itself(name, tmp_path):
    ring = shapely.box(0, 50, 3, 53) - shapely.box(1, 51, 2, 52)
    islands = shapely.box(5, 50, 6, 51) | shapely.box(8, 50, 9, 51)
    zones = gpd.GeoDataFrame(
        {"id": list("abc")}, geometry=[ring, islands, shapely.box(0, 40, 2, 42)], crs=4326
    )
    (zones.to_parquet if name.endswith("parquet") else zones.to_file)(tmp_path / name)
    xy = read(tmp_path / name).client_xy
    assert zones.contains(gpd.GeoSeries(shapely.points(xy), crs=4326)).all() and xy[2].tolist() == [
        1,
        41,
    ]


def test_the_layer_is_the_only_one_that_fits_or_is_asked_for(solved):
    TOWNS.to_file("t.gpkg", layer="towns")
    TOWNS[["name", "geometry"]][1:2].to_file("t.gpkg", layer="clinics")
    with pytest.raises(FileError, match=r"--layer; it has .*'towns'"):
        read("t.gpkg")
    assert read("t.gpkg", layer="clinics").client_ids == NAMES[1:2]
    assert (
        solved("t.gpkg", "--sites", "t.gpkg", "--sites-layer", "clinics")["facilities"]
        == NAMES[1:2]
    )


@pytest.mark.parametrize("part", [".dbf", ".shx"])
@pytest.mark.parametrize(("own", "other"), [(3, 2), (2, 3)])
def test_a_shapefile_whose_parts_disagree_is_refused(part, own, other, tmp_path):
    TOWNS[:own].to_file(tmp_path / "t.shp")
    TOWNS[:other].to_file(tmp_path / "other.shp")
    shutil.copy(tmp_path / f"other{part}", tmp_path / f"t{part}")
    with pytest.raises(FileError, match=r"lists \d shapes and its .dbf has \d rows"):
        read(tmp_path / "t.shp")


def test_no_part_of_a_shapefile_is_lost_in_silence(tmp_path):
    TOWNS.to_file(tmp_path / "t.shp")
    (tmp_path / "t.dbf").write_bytes(b"")
    with pytest.raises(FileError, match="dbf is damaged"):
        read(tmp_path / "t.shp")
    (tmp_path / "t.dbf").unlink()
    (tmp_path / "t.prj").write_text("as last year")
    said = " ".join(read(tmp_path / "t.shp").warnings)
    assert "it has no .dbf" in said and ".prj is not understood" in said


def test_a_geopackage_that_is_open_is_read_as_last_saved_and_never_replaced(solved, cli):
    TOWNS.to_file("towns.gpkg")
    TOWNS.to_file("t.gpkg", SPATIAL_INDEX="NO")
    with contextlib.closing(sqlite3.connect("t.gpkg")) as editor:
        editor.execute("pragma journal_mode=wal")
        editor.execute("update t set people = 100 where name = ?", [NAMES[1]])
        editor.commit()
        with zipfile.ZipFile("t.zip", "w") as archive:
            archive.write("t.gpkg")
            archive.write("t.gpkg-wal")
        assert solved("t.gpkg")["facilities"] == [NAMES[1]]
        assert solved("t.zip")["facilities"] == [NAMES[1]]
        code, _, err = cli("k-median", "towns.gpkg", "-k", 1, "--output", "t.gpkg")
        assert code == 2 and "to be open" in err


def test_shapefiles_as_they_come(tmp_path):
    TOWNS.assign(Id=0).to_crs(2263).to_file(tmp_path / "t.shp")
    (tmp_path / "t.cpg").unlink()
    with zipfile.ZipFile(tmp_path / "z", "w") as archive:
        for part in tmp_path.glob("t.*"):
            archive.write(part, f"../data/T{part.suffix.upper()}")
        archive.writestr("__MACOSX/data/._T.SHP", "junk")
    assert read(tmp_path / "z").client_ids == NAMES
    (tmp_path / "t.prj").unlink()
    with pytest.warns(UserWarning, match="no coordinate system"):
        assert read(tmp_path / "t.shp").metric == "euclidean"
    (tmp_path / "t.shp").write_bytes((tmp_path / "t.shp").read_bytes()[:-20])
    with pytest.raises(FileError, match=r"cut short|row 3"):
        read(tmp_path / "t.shp")
    (tmp_path / "t.shx").unlink()
    with pytest.raises(FileError, match=r"needs its \.shx"):
        read(tmp_path / "t.shp")


@pytest.mark.parametrize(
    ("shape", "words"),
    [
        (None, "missing"),
        (shapely.LineString([(0, 0), (1, 1)]), "--network"),
        (shapely.MultiPoint([(0, 0), (1, 1)]), "MultiPoint"),
    ],
)
def test_a_shape_that_is_no_place_is_named(shape, words, tmp_path):
    layer = gpd.GeoDataFrame(geometry=[shapely.Point(0, 50), shape], crs=4326)
    layer.to_file(tmp_path / "t.gpkg")
    with pytest.raises(FileError, match=f"row 2.*{words}"):
        read(tmp_path / "t.gpkg")
    with pytest.raises(ValueError, match="row 1 of data"):
        fastfl.k_median(layer, 1)


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    TOWNS.to_file(tmp_path / "t.gpkg")
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    with pytest.raises(ImportError, match=r"\[gis\]"):
        read(tmp_path / "t.gpkg")


def test_geodataframes_are_clients_and_sites():
    towns = TOWNS.set_index("name").to_crs(3857)
    for sites in (None, towns.to_crs(2263).geometry, np.c_[NORTH, EAST]):
        found = fastfl.k_median(towns, 1, sites=sites, weights=towns["people"])
        assert fastfl.verify(
            found, towns, sites=sites, weights=towns["people"]
        ).cost == pytest.approx(TRUE_KM, rel=3e-3)
    assert found.to_frame().index.tolist() == NAMES
    feet = fastfl.k_median(towns.to_crs(2263), 1, sites=towns[:1], metric="euclidean").cost
    assert feet * 3.048e-4 == pytest.approx(TRUE_KM, rel=1e-3)
    with pytest.warns(UserWarning, match="not true to scale"):
        fastfl.k_median(towns, 1, metric="euclidean")
    with pytest.raises(ValueError, match="sites has no coordinate system"):
        fastfl.k_median(towns, 1, sites=gpd.GeoSeries([shapely.Point(0, 0)]))


def test_a_workbook_has_three_sheets_and_no_formula(solved):
    TOWNS.assign(name=["a\x07b", *NAMES[1:]]).to_file("t.gpkg")
    solved(
        "t.gpkg", "--output", "p.xlsx", "--max-distance", 18, "--penalty", 99, "--fixed", "a\x07b"
    )
    book = openpyxl.load_workbook("p.xlsx")
    assert book.sheetnames == ["facilities", "assignments", "summary"]
    assert not any(cell.data_type == "f" for sheet in book for row in sheet for cell in row)
    facilities, clients, _ = pd.read_excel("p.xlsx", None, engine="openpyxl").values()
    assert facilities[["id", "demand", "latitude"]].values.tolist() == [["a\\x07b", 6, NORTH[0]]]
    assert clients["client"].tolist()[1:] == NAMES[1:] and clients["facility"].isna().tolist() == [
        False,
        True,
        False,
    ]


@pytest.mark.parametrize("options", [[], ["--capacity", 9, "--split"], ["--metric", "euclidean"]])
def test_a_geopackage_has_two_layers_in_their_places(options, solved):
    TOWNS.to_crs(2263).to_file("t.gpkg")
    found = solved("t.gpkg", "--output", "p.gpkg", *options)
    facilities, clients = (
        gpd.read_file("p.gpkg", layer=name).to_crs(4326) for name in ("facilities", "clients")
    )
    assert facilities["id"].tolist() == ["Bronx"] and clients["client"].tolist() == NAMES
    assert clients["weight"] @ clients["distance"] == pytest.approx(found["cost"])
    np.testing.assert_allclose(clients.get_coordinates(), np.c_[EAST, NORTH], atol=1e-5)
