"""Places as real projects keep them: in national grids, old code pages, odd workbooks and logs."""

import json
import shutil
import zipfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import openpyxl
import pyproj
import pytest
import shapely
import xlwt

from fastfl.formats import FileError, read
from tests.networks.streets import osm_text

DEGREES = np.array([[52.52, 13.40], [52.40, 13.06], [52.61, 13.47]])
NAMES = ["Berlin", "Potsdam", "Buch"]
TOWNS = gpd.GeoDataFrame({"name": NAMES}, geometry=shapely.points(DEGREES[:, ::-1]), crs=4326)
UTM = shapely.get_coordinates(TOWNS.to_crs(25833).geometry)
PAIRS = "client,site,minutes\n" + "".join(
    f"{a},{b},{abs(i - j)}\n" for i, a in enumerate(NAMES) for j, b in enumerate(NAMES)
)


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(name, text):
    Path(name).write_text(text.replace(" / ", "\n"))
    return name


def table_of(name, header, columns):
    rows = (f"{town},{a},{b}" for town, (a, b) in zip(NAMES, columns, strict=True))
    return written(name, "\n".join([header, *rows]))


@pytest.mark.parametrize("encoding", ["WKB", "geoarrow"])
@pytest.mark.parametrize(
    "crs",
    ["+proj=laea +lat_0=52 +lon_0=10 +ellps=GRS80", "EPSG:25833+5783", "EPSG:4326+5773", 4326],
)
def test_geoparquet_in_any_system(crs, encoding):
    TOWNS.to_crs(crs).to_parquet("a.parquet", geometry_encoding=encoding)
    assert read("a.parquet", metric="great_circle").data == pytest.approx(DEGREES, abs=1e-6)


def test_a_null_system_is_unknown_and_may_be_stated():
    gpd.GeoDataFrame(geometry=shapely.points([(0, 0), (1, 2)])).to_parquet("b.parquet")
    with pytest.warns(
        UserWarning, match="states no coordinate system, so it is measured as a plane"
    ):
        assert read("b.parquet").metric == "euclidean"
    unknown = gpd.GeoDataFrame(geometry=shapely.points(UTM))
    unknown.to_parquet("c.parquet")
    written("c.geojson", unknown.to_json())
    with pytest.warns(UserWarning, match="crs"):
        unknown.to_file("c.shp")
    for name in ("c.parquet", "c.geojson", "c.shp"):
        data = read(name, crs="25833", metric="great_circle")
        assert data.data == pytest.approx(DEGREES, abs=1e-6) and not data.warnings


def test_a_geodatabase_zipped_or_not():
    TOWNS.to_crs(25833).to_file("towns.gdb", driver="OpenFileGDB")
    shutil.make_archive("towns.gdb", "zip", ".", "towns.gdb")
    for name in ("towns.gdb", "towns.gdb.zip"):
        data = read(name)
        assert data.client_ids == NAMES and data.data == pytest.approx(DEGREES, abs=1e-6)


@pytest.mark.parametrize(
    ("header", "columns", "options"),
    [
        ("name,easting,northing", UTM, {"crs": "EPSG:25833"}),
        ("name,y,x", UTM[:, ::-1], {"crs": "25833", "columns": ["y", "x"]}),
        ("name,lon,lat", UTM, {"crs": "+proj=utm +zone=33 +ellps=GRS80"}),
        ("name,a,b", UTM, {"crs": "epsg:25833", "columns": ["a", "b"]}),
        ("name,x,y", DEGREES[:, ::-1], {"crs": "EPSG:4326"}),
        ("name,lat,lon", DEGREES, {"crs": "EPSG:4258"}),
    ],
)
def test_a_table_in_a_stated_system_beside_a_layer_in_degrees(header, columns, options):
    TOWNS.to_file("sites.gpkg")
    data = read(table_of("a.csv", header, columns), sites="sites.gpkg", **options)
    assert data.metric == "great_circle" and data.data == pytest.approx(DEGREES, abs=1e-6)
    for_sites = {f"sites_{name}": value for name, value in options.items()}
    turned = read(table_of("b.csv", "name,lat,lon", DEGREES), sites="a.csv", **for_sites)
    assert turned.sites == pytest.approx(DEGREES, abs=1e-6)


def test_a_system_that_contradicts_the_file_or_has_no_use_is_refused():
    TOWNS.to_file("a.gpkg")
    table_of("degrees.csv", "name,lat,lon", DEGREES)
    written("pairs.csv", PAIRS)
    for name, options, words in (
        ("a.gpkg", {"crs": "25833"}, "it states EPSG:4326"),
        ("degrees.csv", {"crs": "25833"}, "are degrees"),
        ("degrees.csv", {"crs": "EPSG:1"}, "--crs: .* is not known"),
        ("degrees.csv", {"sites_crs": "4326"}, "needs --sites"),
        ("pairs.csv", {"crs": "4326"}, "for a table of points"),
    ):
        with pytest.raises(ValueError, match=words):
            read(name, **options)


def test_a_national_grid_beside_roads_with_distances_in_any_unit(cli):
    written("a.osm", osm_text([(0, 1), (3, 1)], [([0, 1], "highway=road")]))
    east, north = np.degrees(np.array([(0, 1), (1, 1), (3, 1)]) / 6371.0088).T
    grid = np.column_stack(pyproj.Transformer.from_crs(4326, 32631).transform(north, east))
    command = ["set-cover", table_of("a.csv", "name,x,y", grid), "--network", "a.osm", "--json"]
    assert "--crs" in cli(*command, "--radius", 5)[2]
    command += ["--crs", "32631", "--speeds", "road=60", "--max-snap", "0.1km"]
    code, out, _ = cli(*command, "--radius", "130 s", "--slowdown", 1.05, "--output", "p.json")
    assert code == 0 and json.loads(out)["facilities"] == ["Potsdam"]
    assert json.loads(out)["worst_distance"] == pytest.approx(2.1, rel=1e-4)
    code, out, err = cli("verify", "p.json", "a.csv")
    assert (code, err) == (0, "") and "multiplied by 1.05" in out
    assert "the distances are in min" in cli(*command, "--radius", "2km")[2]


@pytest.mark.parametrize(
    ("typed", "km"),
    [
        ("150m", [0.15]),
        ("5 mi", [8.04672]),
        ("1 Mile", [1.609344]),
        ("500:1500:500m", [0.5, 1, 1.5]),
    ],
)
def test_a_radius_with_a_unit(typed, km, cli):
    name = table_of("a.csv", "name,lat,lon", DEGREES)
    printed = json.loads(cli("max-coverage", name, "-k", 1, "--radius", typed, "--json")[1])
    assert [row["terms"]["radius"] for row in printed.get("curve", [printed])] == km


def test_a_unit_that_the_data_lacks_is_refused_and_a_column_of_that_name_wins(cli):
    plane = written("a.csv", "id,x,y,5km / a,0,0,1 / b,3,0,4")
    assert read(plane, radius="5km").terms["radius"].tolist() == [1, 4]
    for typed, words in (
        ("10 min", "no known unit"),
        ("1,500m", "comma"),
        ("1m:2km", "mixes units"),
    ):
        assert words in cli("set-cover", plane, "--radius", typed)[2]
    times = written("pairs.csv", PAIRS)
    printed = json.loads(cli("k-median", times, "-k", 1, "--max-distance", "1.5h", "--json")[1])
    assert printed["terms"] == {"max_distance": 90}


@pytest.mark.parametrize(
    ("of_sites", "of_clients", "stated"), [(25833, 3857, 4326), (25833, 25833, 25833)]
)
def test_layers_beside_pairs_are_written_in_one_stated_system(of_sites, of_clients, stated, cli):
    TOWNS.to_crs(of_sites).to_file("sites.gpkg")
    TOWNS.assign(people=[3, 1, 1]).to_crs(of_clients).to_file("people.gpkg")
    sides = ["--sites", "sites.gpkg", "--demand", "people.gpkg"]
    assert cli("k-median", written("a.csv", PAIRS), *sides, "-k", 3, "--output", "p.gpkg")[0] == 0
    for name in ("facilities", "clients"):
        layer = gpd.read_file("p.gpkg", layer=name)
        assert layer.crs.to_epsg() == stated
        places = shapely.get_coordinates(layer.to_crs(4326).geometry)
        assert places[:, ::-1] == pytest.approx(DEGREES, abs=1e-6)


def test_a_file_of_demand_may_have_no_weight():
    written("a.csv", PAIRS)
    rows = [f"{name},{north},{east}" for name, (north, east) in zip(NAMES, DEGREES, strict=True)]
    written("plain.csv", "\n".join(["student,lat,lon", *rows]))
    written("ranked.csv", "\n".join(["student,lat,lon,priority", *(f"{row},2" for row in rows)]))
    with pytest.raises(FileError, match="--weight none"):
        read("a.csv", demand="plain.csv")
    with pytest.warns(UserWarning, match="'priority' is taken as the weight.*--weight none"):
        read("a.csv", demand="ranked.csv")
    for name in ("plain.csv", "ranked.csv"):
        data = read("a.csv", demand=name, weight="none")
        assert data.weights is None and np.array_equal(data.client_xy, DEGREES[:, ::-1])
    grid = read("a.csv", demand=table_of("d.csv", "id,x,y", UTM), weight="none", demand_crs="25833")
    assert grid.system == "EPSG:25833"


def test_the_advice_on_a_log_of_calls_leads_to_its_sums(cli):
    written("a.csv", "area,site,km / north,s,1 / south,s,10")
    log = written("log.csv", "area,calls,km / north,2,5 / north,3,6 / south,4,5 / elsewhere,1,5")
    command = ["k-median", "a.csv", "--demand", log, "--weight", "calls", "-k", 1]
    remedies = ["--demand-repeats sum", "--demand-surplus drop"]
    assert all(remedy in cli(*command)[2] for remedy in remedies)
    assert remedies[1] in cli(*command, *remedies[0].split())[2]
    command += " ".join(remedies).split()
    assert cli(*command, "--output", "p.json")[0] == 0
    code, out, _ = cli("verify", "p.json", "a.csv")
    assert code == 0 and "the cost is 45 " in out and "naming no client: 1 row" in out
    assert (
        "row 3, column 'km': the rows of one client differ"
        in cli(*command, "--max-distance", "km")[2]
    )


def test_degrees_under_the_names_that_r_gives():
    rows = (
        f'"{at}",{east},{north},"{NAMES[at - 1]}"' for at, (north, east) in enumerate(DEGREES, 1)
    )
    with pytest.warns(UserWarning, match="look like degrees"):
        read(written("a.csv", "\n".join(['"","V1","V2","name"', *rows])))


@pytest.mark.parametrize(
    ("names", "page", "note"),
    [
        (["Москва", "Санкт-Петербург", "Новосибирск"], "cp1251", None),
        (["Łódź", "Kraków", "Częstochowa"], "cp1250", None),
        (["Köln", "Saint-Étienne", "L\u2019Ha\u00ff"], "cp1252", None),
        (["Łódź", "Kraków", "東京"], "utf-8", "65001"),
        (["Łódź", "Kraków", "Częstochowa"], "cp1250", "ANSI 1250"),
        (["Łódź", "Kraków", "Śrem"], "iso-8859-2", "88592"),
    ],
)
def test_the_code_page_of_a_shapefile(names, page, note):
    TOWNS.assign(name=names).to_file("a.shp", encoding=page)
    Path("a.cpg").unlink()
    if note:
        written("a.cpg", note)
    assert read("a.shp").client_ids == names


def _workbook(rows, replacements):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save("plain.xlsx")
    with zipfile.ZipFile("plain.xlsx") as plain, zipfile.ZipFile("a.xlsx", "w") as odd:
        for name in plain.namelist():
            text = plain.read(name).decode()
            for old, new in replacements.items():
                text = text.replace(old, new)
            odd.writestr(name, text)
    return "a.xlsx"


STRICT = {
    "schemas.openxmlformats.org/spreadsheetml/2006/main": "purl.oclc.org/ooxml/spreadsheetml/main",
    "schemas.openxmlformats.org/officeDocument/2006/relationships": (
        "purl.oclc.org/ooxml/officeDocument/relationships"
    ),
}


@pytest.mark.parametrize("replacements", [STRICT, {"</fills>": "<fill/></fills>"}, {}])
def test_workbooks_that_openpyxl_cannot_read_lose_nothing(replacements):
    head = [["client", "Clinic A", "Clinic B"], ["Mill_x000D_\nRoad", 1, 2]]
    data = read(_workbook([*head, ["b", 3, 4]], replacements))
    assert data.client_ids == ["Mill\nRoad", "b"] and data.data.tolist() == [[1, 2], [3, 4]]
    for cell, words in (("#REF!", "'#REF!' is not a number"), ("=B2+1", "never calculated")):
        with pytest.raises(FileError, match=words):
            read(_workbook([*head, ["b", 3, cell]], replacements))


def test_an_error_in_an_xls_file_is_no_forbidden_pair():
    book = xlwt.Workbook()
    sheet = book.add_sheet("times")
    for row, cells in enumerate([["client", "Clinic A", "Clinic B"], ["a", 1, 2], ["b", 3]]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    sheet.row(2).set_cell_error(2, "#REF!")
    book.save("a.xls")
    with pytest.raises(FileError, match="row 3, column 'Clinic B': '#REF!' is not a number"):
        read("a.xls")


def test_an_output_that_is_locked_is_refused_first_and_a_late_failure_loses_no_result(
    cli, monkeypatch
):
    command = ["k-median", written("a.csv", PAIRS), "--output", "p.xlsx", "--output", "p.csv", "-k"]

    def refuse(*_):
        raise PermissionError(13, "Permission denied")

    with monkeypatch.context() as patch:
        patch.setattr("fastfl.outputs.writers.shutil.copymode", refuse)
        written("p.xlsx", "in use")
        for k, words in (("1", "Proved gap"), ("1:2", "lower bound")):
            code, out, err = cli(*command, k)
            assert code == 2 and words in out and "p.xlsx: cannot be written" in err
            Path("p.csv").unlink()
    opened = Path.open
    monkeypatch.setattr(
        Path, "open", lambda path, *how: (refuse if how == ("r+b",) else opened)(path, *how)
    )
    code, out, err = cli(*command, 1)
    assert (code, out) == (2, "") and "close it if it is open" in err
