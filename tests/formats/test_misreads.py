"""Ordinary files that a reader can get wrong. Each has the right answer, or a question that leads to it."""

import bz2
import datetime
import gzip
import io
import json
import lzma
import os
import re
import shlex
import struct
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlsxwriter
import xlwt

from bench.public import DATA
from fastfl.formats import FileError, read
from tests.reference import distances

TOWNS = {"Nantes": (47.218, -1.554), "Lyon": (45.764, 4.836), "Lille": (50.629, 3.057)}
ROWS = [(name, *place) for name, place in TOWNS.items()]
BEST_TOWN = distances(np.array([*TOWNS.values()]), metric="great_circle").sum(0).min()


def short_id(value):
    """Archives hold the time at which they were made, and every test process must use the same ids."""
    return repr(value[:4] if isinstance(value, bytes) else value)[:40]


def towns(header, row):
    lines = (
        row.format(name=name, lat=lat, lon=lon, n=700 + 13 * at)
        for at, (name, lat, lon) in enumerate(ROWS)
    )
    return "\n".join([*[header][: bool(header)], *lines]) + "\n"


def sexagesimal(value, letters, form):
    minutes, seconds = divmod(round(abs(value) * 3600, 4), 60)
    return form.format(int(minutes // 60), int(minutes % 60), round(seconds, 4), letters[value < 0])


def angles(form, header="name,lat,lon"):
    cells = [(n, sexagesimal(a, "NS", form), sexagesimal(b, "EW", form)) for n, a, b in ROWS]
    return pd.DataFrame(cells, columns=header.split(",")).to_csv(index=False)


def layer(system, places):
    features = [
        {"properties": {"name": name}, "geometry": {"type": "Point", "coordinates": list(place)}}
        for name, place in places.items()
    ]
    return json.dumps({"crs": {"properties": {"name": system}}, "features": features})


def book(**sheets):
    made, out = openpyxl.Workbook(), io.BytesIO()
    made.remove(made.active)
    for title, rows in sheets.items():
        page = made.create_sheet(title)
        for row in rows:
            page.append(row)
    made.save(out)
    return out.getvalue()


@pytest.fixture
def solved(cli, tmp_path, monkeypatch):
    """Solve a file for k = 1: its JSON with the warnings, or else the message."""
    monkeypatch.chdir(tmp_path)

    def run(content, options="", command="k-median -k 1", **others):
        for name, each in {"main": content, **others}.items():
            (tmp_path / name).write_bytes(each if isinstance(each, bytes) else each.encode())
        code, out, err = cli(*command.split(), "main", "--json", *shlex.split(options))
        assert code in (0, 2) and (code == 0 or err.count("\n") == 1)
        return json.loads(out) | {"stderr": err} if code == 0 else err

    return run


PLACES = [
    towns("nombre,latitud,longitud,poblacion", "{name},{lat},{lon},{n}"),
    towns("Ort;Breitengrad;Längengrad;Einwohner", "{name};{lat};{lon};{n}").replace(".", ","),
    towns("store_no,lat_dec,lon_dec,sales", "{n},{lat},{lon},5"),
    towns("GEOID,POP,INTPTLAT,INTPTLONG", "0{n}1,{n},{lat},{lon}"),
    towns("STOPLON,STOPLAT,riders", "{lon},{lat},{n}"),
    towns("decimalLongitude,decimalLatitude,year", "{lon},{lat},{n}"),
    towns("name,Lat (WGS84),Long (WGS84)", "{name},{lat},{lon}"),
    towns("WKT,name,pop", "POINT ({lon} {lat}),{name},{n}"),
    towns("id,geom", "{n},SRID=4326;Point Z({lon} {lat} 12)"),
    towns("name,location,pop", '{name},"{lat}, {lon}",{n}'),
    towns("name,lon_lat", '{name},"({lon},{lat})"'),
    towns("name,coordinates", '{name},"[{lon}, {lat}]"'),
    towns("name,lat,lon", "{name},{lat} N,{lon}°"),
    towns("", "{name},{lat},{lon},{n}"),
    towns("", "{name},{lon},{lat}"),
    towns("name,lat,lon", "{name},{lat} north,{lon}") + "\nSource: the post office,,\n",
    book(S=[["name", "lat", "lon"], *ROWS, [], ["* provisional"]]),
    towns("name,lat,lon,hours", '{name},{lat},{lon},"Mo 9-17; Sa 9-12"'),
    towns("name,lat,lon,tags", "{name},{lat},{lon},a;b"),
    towns("name,lat,lon,story", '{name},{lat},{lon},"' + "word, " * 30_000 + '"'),
    angles("{}°{}'{}\"{}"),
    angles("{3} {0}° {1}′ {2}″"),
    angles("{} {} {} {}"),
    angles("{}°{}'{}\"{}", "name,a,b"),
    layer("urn:ogc:def:crs:EPSG::4171", {n: p[::-1] for n, p in TOWNS.items()}),
    layer("EPSG:7844", {n: p[::-1] for n, p in TOWNS.items()}),
    book(
        Cover=[["Made on Monday"], ["by the planning office"]], Data=[["name", "lat", "lon"], *ROWS]
    ),
]


@pytest.mark.parametrize("content", PLACES, ids=short_id)
@pytest.mark.parametrize("options", ["", "--format points"])
def test_places_however_they_are_written(content, options, solved):
    found = solved(content, options)
    assert found["cost"] == pytest.approx(BEST_TOWN) and found["unit"] == "km"


@pytest.mark.parametrize(
    "header", ["X,Y", "POINT_X,POINT_Y", "xcoord,ycoord", "gps_x,gps_y", "x_4326,y_4326"]
)
def test_x_is_east_on_the_sphere(header, solved):
    plain, named = towns(f"{header},site", "{lon},{lat},{name}"), PLACES[0]
    for main, options in ((plain, ""), (named, "--sites plain"), (plain, "--sites named")):
        found = solved(main, f"{options} --metric great_circle", plain=plain, named=named)
        assert found["cost"] == pytest.approx(BEST_TOWN)
    assert solved(named, "--sites plain")["cost"] == pytest.approx(BEST_TOWN)
    assert "--metric great_circle" in solved(plain, "--sites named")


TIMES = "p,6,21\nq,17,3\nr,2,8\n"  # the first site costs 25, and the second 32
LINE = {"A": 0, "B": 1, "C": 2, "D": 20, "E": 21, "F": 22}


def line_pairs(keep, header="from,to,distance", name=str):
    rows = (
        f"{name(a)},{name(b)},{abs(LINE[a] - LINE[b])}" for a in LINE for b in LINE if keep(a, b)
    )
    return "\n".join([header, *rows])


def line_matrix(keep, blank=""):
    rows = (
        [a, *(str(abs(LINE[a] - LINE[b])) if keep(a, b) else blank for b in LINE)] for a in LINE
    )
    return "\n".join(map(",".join, [["", *LINE], *rows]))


def as_pairs(header, clients="pqr", sites="UV", swap=False):
    costs = iter([6, 21, 17, 3, 2, 8])
    rows = [(*(c, s)[:: -1 if swap else 1], next(costs)) for c in clients for s in sites]
    return "\n".join([*[header][: bool(header)], *(",".join(map(str, row)) for row in rows)])


NUMBERED = {"clients": (1, 2, 3), "sites": (71, 72)}
COSTS = [
    (as_pairs("InputID,TargetID,Distance", **NUMBERED), "", "71"),
    (as_pairs("IN_FID,NEAR_FID,NEAR_DIST", **NUMBERED), "", "71"),
    (as_pairs("ORIGINID,DESTINATIONID,TOTAL_MINUTES", **NUMBERED), "", "71"),
    (
        as_pairs("origin,destination,minutes", **NUMBERED),
        "--columns origin,destination,minutes",
        "71",
    ),
    (as_pairs("", **NUMBERED), "--format pairs", "71"),
    (as_pairs(""), "--format pairs", "U"),
    (as_pairs("warehouse,customer,cost", swap=True), "--format pairs", "U"),
    (as_pairs("from_depot,to_store,km", swap=True), "", "U"),
    (
        as_pairs("from,to,minutes,from_lat,from_lon")
        .replace("\n", ",50.5,1.5\n")
        .replace("lon,50.5,1.5", "lon")
        + ",50.5,1.5",
        "",
        "U",
    ),
    ("area,patients,Clinic U,Clinic V\np,1,6,21\nq,1,17,3\nr,2,2,8\n", "", "Clinic U"),
    ("area,Depot 1,Depot 2,Total\np,6,21,0\nq,17,3,0\nr,2,8,0\n", "", "Depot 1"),
    ("area,Site 1,Site 2,Remarks\np,6,21,fine\nq,17,3,\nr,2,8,2 visits\n", "", "Site 1"),
    (
        "area,lat,lon,Site 1,Site 2\np,1,1,6,21\nq,1,2,17,3\nr,2,1,2,8\n",
        "--format matrix",
        "Site 1",
    ),
    ("Clinic U,Clinic V\n6,21\n17,3\n2,8\n", "", "Clinic U"),
    ("U,V\n6,21\n17,3\n2,8\n", "--format matrix", "U"),
    ("area,X,Y\n" + TIMES, "--format matrix", "X"),
    ("zone,71,72\n" + TIMES, "--format matrix", "71"),
    ("depot,Store 1,Store 2,Store 3\nU,6,17,2\nV,21,3,8\n", "", "U"),
    (",Customer 1,Customer 2,Customer 3\nPlant U,6,17,2\nPlant V,21,3,8\n", "", "Plant U"),
    ("area,Site U,Seen\np,6 km,2024-01-02\nq,17km,2024-01-02\nr,2 km,\n", "", "Site U"),
    ("Distribution centre,Store 1,Store 2,Store 3\nU,6,17,2\nV,21,3,8\n", "", "U"),
    ("name,p,q,r\nU,6,17,2\nV,21,3,8\n", "--rows sites", "U"),
    ("area,U,V\np,0:06:00,0:21:00\nq,00:16:30,PT3M\nr,0 days 00:02:30,0:08:00\n", "", "U"),
    ("area,U,V\np,0:06,0:21\nq,0:17,0:03\nr,0:02,0:08\n", "--clock h:mm", "U"),
    ("area,U,V\np,6:00,21:00\nq,16:30,3:00\nr,2:30,8:00\n", "--clock m:ss", "U"),
    (
        book(
            S=[
                [],
                [None, None, "area", "Site U"],
                *([None, None, n, t] for n, t in zip("pqr", (6, 17, 2), strict=True)),
            ]
        ),
        "",
        "Site U",
    ),
    (
        book(
            S=[
                ["area", "Site U"],
                ["p", datetime.time(0, 6, 30)],
                ["q", datetime.timedelta(minutes=18.5)],
            ]
        ),
        "",
        "Site U",
    ),
]


@pytest.mark.parametrize(("content", "options", "site"), COSTS, ids=short_id)
def test_distances_however_they_are_laid_out(content, options, site, solved):
    found = solved(content, options)
    assert (found["facilities"], found["cost"]) == ([site], 25)


@pytest.mark.parametrize("blank", ["", "NA", "NULL", "null", "-", "#N/A", "NaN", "n/a"])
def test_an_unreachable_pair_is_forbidden_and_counted(blank, solved):
    for content in (
        f"area,Site U,Site V\np,6,{blank}\nq,17,3\nr,2,1\n",
        f"from_id,to_id,travel_time\np,U,6\np,V,{blank}\nq,U,17\nq,V,3\nr,U,2\nr,V,1\n",
    ):
        found = solved(content)
        assert found["cost"] == 25 and "1 missing pair is forbidden" in str(found["notes"])


@pytest.mark.parametrize(
    "content",
    [
        line_pairs(str.__ne__),
        line_pairs(str.__lt__),
        line_pairs(str.__ge__),
        line_pairs(str.__ne__, name=ord),
        line_pairs(str.__gt__, name=ord),
        line_matrix(str.__ne__),
        line_matrix(str.__ne__, "-"),
        line_matrix(str.__lt__),
        line_matrix(str.__ge__),
        line_matrix(str.__lt__, "0"),
        re.sub(",+$", "", line_matrix(str.__ge__), flags=re.M),
    ],
)
def test_a_place_serves_itself_and_a_pair_holds_both_ways(content, solved):
    assert solved(content, command="k-median -k 2")["cost"] == 4


def test_what_is_missing_can_be_declared_forbidden(solved):
    assert solved(line_pairs(str.__ne__), "--missing forbidden", "k-median -k 2")["cost"] > 4


NEAR = line_pairs(lambda a, b: a < b and LINE[b] - LINE[a] < 19)
QUESTIONS = [
    ("zip,North,South\n10001,6,21\n10002,17,3\n10003,2,8\n", "--format matrix", 25),
    ("zone_id,North,South\n1,6,21\n2,17,3\n3,2,8\n", "--format matrix", 25),
    ("gebied,Noord,Zuid\n5301,6,21\n5309,17,3\n5305,2,8\n", "--format matrix", 25),
    (as_pairs("i,j,v", **NUMBERED), "--format pairs", 25),
    (as_pairs("a,b,minutes", swap=True), "--columns b,a,minutes", 25),
    (as_pairs("from,to,km", sites=("Depot 1", "Depot 2"), swap=True), "--columns to,from,km", 25),
    ("from,to,walk_time,drive_time\np,U,90,25\n", "--columns from,to,drive_time", 25),
    ("area,Site U,Site V,budget\np,6,21,1\nq,17,3,1\nr,2,8,1\n", '--columns "Site U,Site V"', 25),
    ("area,Births,Site U,Site V\np,20,25,26\n", '--columns "Site U,Site V"', 25),
    ("blk,Noord,Zuid\n1,6,21\n2,17,3\n3,2,8\n", "--format matrix", 25),
    ("area,Site U\np,0:25\n", "--clock h:mm", 25),
    ("area,lat,lon,Site 1,Site 2\np,1,1,25,26\n", "--format matrix", 25),
    (towns("naam,szer,dl,ludnosc", "{name},{lat},{lon},{n}"), "--metric great_circle", None),
    ('name,gps\np,"0.51,0.25"\nq,"0.51,25.25"\n', "--columns gps:1,gps:2", 25),
    ("a,b,population\n0,0,900\n15,20,7\n", "--columns a,b", 25),
    (NEAR, "--missing mirror", None),
]


@pytest.mark.parametrize(("content", "advice", "cost"), QUESTIONS, ids=short_id)
def test_a_doubt_is_a_question_whose_advice_leads_on(content, advice, cost, solved):
    if "naam" in content:
        assert "--columns szer,dl" in solved(content, "--format points")
        assert solved(content, f"{advice} --columns szer,dl")["cost"] == pytest.approx(BEST_TOWN)
        return
    assert advice in solved(content)
    if cost is None:
        assert solved(content, advice, "k-median -k 2")["cost"] == 4
    else:
        assert solved(content, advice)["cost"] == pytest.approx(cost)


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        ("warehouse,Leeds,York,Hull\nU,6,17,2\nV,21,3,8\n", "--rows sites"),
        (TIMES, "--header no"),
        ("Leeds,York\n6,21\n17,3\n2,8\n", "--id '#'"),
    ],
)
def test_doubts_within_a_matrix(content, advice, solved):
    assert advice in solved(content, "--format matrix")
    assert solved(content, f"--format matrix {advice}")["cost"] == 25


@pytest.mark.parametrize("options", ["", "--weight people", "--format points --weight people"])
def test_postcodes_are_no_coordinates(options, solved):
    assert "add latitude" in solved("kod,people\n44000,9\n69001,7\n", options or "--weight people")
    assert "add latitude and longitude" in solved("postcode,people\n44000,9\n69001,7\n", options)


@pytest.mark.parametrize(
    "content",
    [
        "a,b,c\n0,0,0\n3,4,0\n",
        "f1,f2,f3\n0,0,7\n0,3,11\n",
        "height,weight\n170,60\n173,64\n",
        "customer_id,age,income\n901,30,50\n77,33,54\n",
        "area,rooms,price\n10,0,1\n13,4,1\n",
        "num,val\n0,0\n3,4\n",
        "sensor_id,no2,pm10\n7,0,0\n9,3,4\n",
        "source,flux,mag\n1,0,0\n1,3,4\n",
        "sales\n0\n5\n",
        "id,x_lv95,y_lv95,n\n1,0,0,5\n2,3,4,900\n",
        "sample,u,v\n1,0,0\n2,3,4\n",
        "sepal length,sepal width,species\n0,0,iris\n3,4,iris\n",
        "speed_x,speed_y,mass\n0,0,0\n0,3,4\n",
        "customer,site,distance,x,y\np,U,9,0,0\nq,U,8,3,4\n",
        "name,Easting (m),Northing (m),staff\np,530000,180000,1\nq,530003,180004,80\n",
    ],
)
def test_plain_features_are_still_points(content, solved):
    found = solved(content)
    assert (found["cost"], found["stderr"]) == (5, "")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (towns("name,lat,lon", "{name},{lat},{lon}") + "Lost,0,0\n", "'Lost' .*Atlantic"),
        ("from,to,km\np,Oak,1\np,Elm,2\nq,OAK,1\nq,Elm,1\n", "'Oak' and 'OAK'"),
        ("name,x,y\nNewton,0,0\nNewton,1,1\n", r"'Newton \(row 2\)'"),
        (COSTS[9][0], "'patients' not taken as a site"),
    ],
)
def test_warnings_go_to_standard_error(content, words, solved, tmp_path):
    found = solved(content)
    assert re.search(f"^fastfl: warning: .*{words}", found["stderr"])
    assert not re.search(words, str(found["notes"])) and len(found["warnings"]) == 1
    with pytest.warns(UserWarning, match=words):
        read(tmp_path / "main")


@pytest.mark.parametrize(
    ("header", "row", "first"),
    [
        ("charger_id,town,operator,lat,lon", "{n},Same,{name},{lat},{lon}", "700"),
        ("zip,lat,lng,population", "0{n}0,{lat},{lon},9", "07000"),
        ("town,region,lat,lon", "Same,{name},{lat},{lon}", "Same Nantes"),
        ("store_id,name,lat,lon", "{n},{name},{lat},{lon}", "Nantes"),
    ],
)
def test_the_ids(header, row, first, tmp_path):
    (tmp_path / "f").write_text(towns(header, row))
    assert read(tmp_path / "f").client_ids[0] == first


def test_no_break_spaces_and_wide_digits(solved):
    content = "area,Site\u00a0U,Site V\nOld\u00a0Town,２５.０,99\n"
    found = solved(content, "--demand d --fixed 'Site U'", d="area,n\nOld Town,2\n")
    assert (found["facilities"], found["cost"]) == (["Site U"], 50)


@pytest.mark.parametrize(
    "content",
    [towns("name,east,north,staff", "{name},{lon},{lat},9"), towns("X,Y,Z", "{lon},{lat},0")],
)
def test_other_planar_names_on_the_sphere(content, solved):
    assert solved(content, "--metric great_circle")["cost"] == pytest.approx(BEST_TOWN)


@pytest.mark.parametrize("rent", ['"$90,000"', "90 000 €", "£90000.00", '"USD 90,000"'])
def test_money(rent, solved):
    content = f"name,x,y,rent\np,0,0,{rent}\nq,3,4,{rent}\n"
    assert solved(content, "--opening-cost rent", "facility-location")["cost"] == 90_005
    found = solved(
        content, f"--opening-cost {shlex.quote(rent.strip(chr(34)))}", "facility-location"
    )
    assert (found["opening_cost"], found["travel_cost"]) == (90_000, 5)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("area,Site U\np,5 km\nq,700 m\n", "row 3.*not in the unit"),
        ("area,Site U\np,$5\nq,€5\n", "row 3.*not in the unit"),
        ("area,Site U\np,0:05:00\nq,7\n", "row 3.*not in the unit"),
        ("area,Site U,Site V\np,0:05:00,300\n", "'Site V'.*not in the unit"),
        ("area,Site U,Site V\np,1,closed\nq,2,closed\n", "row 2, column 'Site V'"),
        ("area,Site U,Site V\np,1,2\nq,2,3\nfixed cost,70,80\n", "row 4.*no distances"),
        ("name,lat,lon\np,5.5 E,3\n", "row 2, column 'lat'"),
    ],
)
def test_cells_that_would_change_the_problem_are_refused(content, words, solved):
    assert re.search(words, solved(content))


def test_two_coordinate_systems_are_converted(solved, monkeypatch):
    def mercator(lat, lon):
        return 6378137 * np.radians(lon), 6378137 * np.arctanh(np.sin(np.radians(lat)))

    projected = layer("EPSG:3857", {name: mercator(*place) for name, place in TOWNS.items()})
    assert solved(PLACES[0], "--sites s", s=projected)["cost"] == pytest.approx(BEST_TOWN)
    assert solved(projected, "--sites s", s=PLACES[0])["cost"] == pytest.approx(BEST_TOWN)
    monkeypatch.setitem(sys.modules, "pyproj", None)
    asked = solved(projected, "--sites s", s=layer("EPSG:2154", {"a": (7e5, 66e5)}))
    assert "EPSG:2154" in asked and "EPSG:3857" in asked and "[gis]" in asked


def test_each_side_file_has_its_own_sheet_and_id(solved):
    sheets = {
        "Homes": [["id", "x", "y"], ["p", 0, 0], ["q", 6, 8]],
        "Options": [["name", "ref", "x", "y"], ["Oak", "R1", 3, 4]],
        "Counts": [["who", "id", "n"], ["q", "p", 2], ["p", "q", 1]],
    }
    assert "--sites-sheet" in solved(book(**sheets), "--sites main")
    sides = "--sites main --sites-sheet options --sites-id ref --demand main --demand-sheet Counts"
    found = solved(book(**sheets), f"{sides} --demand-id who --output plan.json")
    assert (found["facilities"], found["cost"], found["served"][0]["name"]) == (["R1"], 15, "Oak")
    named = book(Homes=sheets["Homes"], Depots=sheets["Options"])
    assert solved(named, "--sites main")["facilities"] == ["Oak"]


def test_formulas_that_were_never_calculated(solved):
    rows = [["name", "x", "y", "pop"], ["p", 0, 0, "=2*3"], ["q", 3, 4, "=2*4"]]
    assert solved(book(S=rows))["cost"] == 5

    def written(*results):
        with xlsxwriter.Workbook(out := io.BytesIO()) as made:
            page = made.add_worksheet()
            for at, row in enumerate([*rows, ["r", 3, 4, 1]]):
                page.write_row(at, 0, row)
            for at, result in enumerate(results, 1):
                page.write_formula(at, 3, rows[at][3], value=result)
        return out.getvalue()

    assert solved(written(6, 8), "--weight pop")["cost"] == 30
    for content in (book(S=rows), written(), book(S=[*rows[:2], ["=A2", "=1", "=2", "=3"]])):
        assert "never calculated" in solved(content, "--weight pop")
    assert "every weight is 0" in solved("x,y,w\n0,0,0\n1,1,0\n", "--weight w")


def containers():
    text, frame = PLACES[0].encode(), pd.read_csv(io.StringIO(PLACES[0]))
    yield from (packer.compress(text) for packer in (gzip, bz2, lzma))
    yield frame.to_parquet()
    yield frame.set_index("nombre").to_parquet()
    frame.to_excel(out := io.BytesIO(), engine="odf", index=False)
    yield out.getvalue()
    page = (old := xlwt.Workbook()).add_sheet("S")
    for at, row in enumerate([frame.columns, *frame.to_numpy()]):
        for column, cell in enumerate(row):
            page.write(at, column, cell)
    old.save(out := io.BytesIO())
    yield out.getvalue()
    import pyarrow.parquet

    shapes = [struct.pack("<bIdd", 1, 1, lon, lat) for _, lat, lon in ROWS]
    geo = json.dumps({"primary_column": "g", "columns": {"g": {}}})
    table = pyarrow.table({"nombre": [*TOWNS], "g": shapes}, metadata={"geo": geo})
    pyarrow.parquet.write_table(table, out := io.BytesIO())
    yield out.getvalue()


@pytest.mark.parametrize("content", list(containers()), ids=short_id)
def test_other_containers_and_standard_input(content, solved, cli, monkeypatch):
    found = solved(content)
    assert found["cost"] == pytest.approx(BEST_TOWN) and found["facilities"][0] in TOWNS
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
    assert json.loads(cli("k-median", "-", "-k", 1, "--json")[1])["cost"] == found["cost"]
    assert "cut short" in solved(content[: len(content) // 2])


def zipped(name):
    with zipfile.ZipFile(out := io.BytesIO(), "w") as archive:
        archive.writestr(name, "x")
    return out.getvalue()


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        (b"%PDF-1.7\n", "PDF"),
        (b"\0\0\x27\x0a" + bytes(90), "shapefile"),
        (b'<?xml version="1.0"?>\n<kml>', "KML"),
        (b'[{"x": 1}]', "JSON"),
        (zipped("a.shp"), "shapefile"),
        (zipped("word/document.xml"), "Word"),
        (zipped("a.csv"), "zip archive"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_kinds_of_file_are_named(content, kind, solved):
    assert kind in solved(content) and "damaged" not in solved(content)


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("cp932", "横浜 京都 神戸 仙台 広島"),
        ("big5", "臺北 高雄 臺中 新竹 基隆"),
        ("cp1250", "Plzeň Přerov Třebíč Děčín Ústí"),
        ("cp1254", "İstanbul Eskişehir Muğla Şanlıurfa Çorum"),
        ("cp1252", "Tromsø Bodø Ålesund Førde Oslo"),
    ],
)
def test_code_pages(page, names, tmp_path):
    rows = "".join(f"{name},1,2\n" for name in names.split())
    (tmp_path / "f").write_bytes(f"name,x,y\n{rows}".encode(page))
    assert read(tmp_path / "f").client_ids == names.split()


TOUR = "TYPE: {}\nDIMENSION: 2\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: FULL_MATRIX\n"
TOUR += "EDGE_WEIGHT_SECTION\n9999 3\n4 9999\n"


def test_a_tours_diagonal_is_no_cost_and_its_demands_are_mentioned(solved):
    assert solved(TOUR.format("ATSP"))["cost"] == 3
    routing = TOUR.format("CVRP") + "DEMAND_SECTION\n2 1\n1 10\nDEPOT_SECTION\n1\n-1\nEOF\n"
    assert "--weight demand" in solved(routing)["stderr"]
    assert solved(routing, "--weight demand")["cost"] == 4


def test_a_side_file_on_another_drive(solved, cli, monkeypatch):
    def across_drives(*_):
        raise ValueError("path is on mount 'D:', start on mount 'C:'")

    with monkeypatch.context() as patch:
        patch.setattr(os.path, "relpath", across_drives)
        solved(PLACES[0], "--sites s --output plan.json", s=PLACES[0])
    assert cli("verify", "plan.json", "main")[0] == 0


@pytest.mark.parametrize("fault", ["p,U", "p,U,1,2", "p,U,x", "p,,1", "c5,s5,1", "p,U,-1"])
@pytest.mark.parametrize("oddity", ["", "\n", ",,\n", '"two\nlines",s0,1\n'])
def test_a_fault_deep_in_a_large_file_has_its_row(fault, oddity, tmp_path, monkeypatch):
    monkeypatch.setattr("fastfl.reading.containers.delimited._CHUNK_BYTES", 500)
    rows = [f'c{at // 20},"s{at % 20}",{at}.5\n' for at in range(1000)]
    above = "".join(["from,to,km\n", *rows[:400], oddity, *rows[400:700]])
    (path := tmp_path / "f").write_text(above + "".join(rows[700:]))
    assert read(path).data.sum() == 500_000 + ("two" in oddity)
    path.write_text(f"{above}{fault}\n" + "".join(rows[700:]))
    with pytest.raises(FileError, match=f"row {above.count(chr(10)) + 1}, column"):
        read(path)


def test_a_file_too_large_for_memory_is_refused_before_it_is_parsed(tmp_path, monkeypatch):
    (path := tmp_path / "f").write_text("x,y\n" + "1,2\n" * 300_000)
    monkeypatch.setattr("fastfl.runtime.machine.free_memory", lambda: 50_000_000)
    monkeypatch.delattr(pd, "read_csv")
    with pytest.raises(FileError, match="fits in memory"):
        read(path)


@pytest.mark.parametrize(
    ("words", "sites", "cost"),
    [
        ("nummatrix2.csv --format matrix", "East", 27),
        ("qgis_od.csv", "101", 23),
        ("numpairs.csv --columns origin,destination,minutes", "102", 26),
        ("xyuk.csv --metric great_circle", "Bristol", 440.56),
        ("t.csv --sites s_xy.csv --metric great_circle", "Reading", 435.09),
        ("sirgas.geojson", "Rio", 702.52),
        ("sirgas.geojson --metric great_circle", "Rio", 702.52),
        ("latd.csv", "1002", 441.02),
        ("gaz.csv", "06075010300", 17.65),
        ("wkt.csv", "Bristol", 440.56),
        ("es2.csv", "Valencia", 605.63),
        ("matpop.csv", "Clinic B", 46),
        ("matrix_no_ids.csv", "Clinic A", 53.5),
        ("pairsll.csv", "Y", 13),
        ("nohead3.csv --format pairs", "X", 23),
        ("nohead.csv", "Bristol", 440.56),
        ("sitesrows2.csv", "Leeds DC", 26),
        ("site_cust.csv --format pairs", "W1", 24),
        ("no_self_pairs.csv -k 2", "B,E", 4),
        ("bng.geojson --sites merc.geojson", "Reading", 434.5),
        ("null.csv -k 2", "Bristol,Unknown", 440.56),
        ("case.csv", "Beta", 24),
        ("twosheets.xlsx --sites twosheets.xlsx", "Z", 112.03),
        ("m_blank.csv", "Clinic A", 26),
        ("r5py.csv", "X", 23),
        ("diag.csv", "B", 9),
        ("hms.csv", "Clinic A", 23),
        ("dms.csv", "Bristol", 440.58),
        ("rep.csv", "Newport (row 2)", 419.77),
        ("t.csv --sites chargers.csv", "72", 405.43),
        ("hours.csv", "Elm", 33.36),
        ("matrix_remarks.csv", "Clinic A", 53.5),
        ("offsetm.xlsx", "Clinic A", 23),
        ("later_sheet.xlsx", "Reading", 1106.75),
        ("sjis.csv", "名古屋", 874.71),
        ("latlonzip.csv", "10001", 430.95),
        ("nummatrix2.csv", None, None),
        ("zip3.csv --weight population", None, None),
        ("formula.xlsx --weight pop", None, None),
    ],
)
def test_the_collected_exports(words, sites, cost, cli, monkeypatch):
    if not (DATA.parent / "misreads").is_dir():
        pytest.skip(f"the collected exports are not beside {DATA}")
    monkeypatch.chdir(DATA.parent / "misreads")
    words += "" if " -k " in words else " -k 1"
    code, out, _ = cli("k-median", "--json", *words.split())
    assert code == (0 if sites else 2)
    if sites:
        found = json.loads(out)
        assert ",".join(found["facilities"]) == sites and round(found["cost"], 2) == cost
