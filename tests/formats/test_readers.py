"""Files as people save them, and files that are broken."""

import io
import json

import numpy as np
import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from fastfl.formats import FileError, read

HEADER = ["id", "lat", "lon", "people"]
ROWS = [
    ["Zürich", 47.37, 8.54, 421878],
    ["NA", -22.5, 17.08, 1200],
    ["060750479.01", 37.7, -122.4, 5],
    ["São Tomé, ST", 0.34, 6.73, 71868],
]


def text(separator=",", number=str, header=HEADER, end="\n"):
    def cell(value):
        value = value if isinstance(value, str) else number(value)
        return f'"{value}"' if separator in value else value

    return "".join(separator.join(map(cell, row)) + end for row in [header, *ROWS])


def xlsx(rows):
    book, out = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(out)
    return out.getvalue()


def european(value):
    return f"{value:,}".translate(str.maketrans(",.", ".,"))


GEOJSON = json.dumps(
    {
        "type": "FeatureCollection",
        "features": [
            {
                "type": "Feature",
                "properties": {"id": name, "people": people},
                "geometry": {"type": "Point", "coordinates": [lon, lat]},
            }
            for name, lat, lon, people in ROWS
        ],
    }
)
FORMS = {
    "clean": text(),
    "tsv": text("\t"),
    "xlsx": xlsx([HEADER, *ROWS]),
    "xlsx with a title": xlsx([["Depots"], [], [None, *HEADER], *([None, *row] for row in ROWS)]),
    "geojson": GEOJSON,
    **{name: text().encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    "decimal commas": text(";", lambda v: str(v).replace(".", ",")),
    "european thousands": text(";", european),
    "thousands": text(number="{:,}".format),
    "spaced thousands": text(";", lambda v: european(v).replace(".", "\u202f")),
    "title": "Depots, by town\n\n" + text(),
    "padded title": "Depots;;;\n;;;\n" + text(";"),
    "sep line": "sep=;\n" + text(";"),
    "blank rows": "\n" + text(end="\n,,,\n \n"),
    "trailing separators": text(end=",\n"),
    "headers": text(header=[" ID", "Latitude ", " LON ", "People"]),
    "crlf": text(end="\r\n"),
    "cr": text(end="\r"),
    "no last line end": text().rstrip(),
}


def saved(folder, content, name="file.txt"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / name


@pytest.mark.parametrize("form", FORMS)
def test_saved_forms_read_alike(form, tmp_path):
    found = read(saved(tmp_path, FORMS[form]), weight="people")
    assert found.client_ids == [row[0] for row in ROWS] and found.metric == "great_circle"
    assert np.c_[found.data, found.weights].tolist() == [row[1:] for row in ROWS]


@pytest.mark.parametrize(
    ("page", "names"),
    [("cp1251", ["Москва", "Новосибирск", "Казань"]), ("cp1250", ["Łódź", "Białystok", "Wrocław"])],
)
def test_other_code_pages_are_guessed_aloud(page, names, tmp_path):
    path = saved(tmp_path, ("name,x,y\n" + "".join(f"{name},1,2\n" for name in names)).encode(page))
    assert read(path).client_ids == read(path, encoding=page).client_ids == names
    assert page in read(path).notes[-1]


def test_coordinates_are_found_in_either_order(tmp_path):
    path = saved(tmp_path, "Longitude,Latitude\n-122,37\n")
    assert (
        read(path).data.tolist()
        == read(path, columns=["longitude", "latitude"]).data.tolist()
        == [[37, -122]]
    )


def test_a_table_without_a_header_loses_no_row(tmp_path):
    assert read(saved(tmp_path, "1.5,2\n3,4\n"), format="points").data.tolist() == [
        [1.5, 2],
        [3, 4],
    ]
    assert read(saved(tmp_path, "1.5,2\n3,4\n"), format="matrix").data.tolist() == [
        [1.5, 2],
        [3, 4],
    ]


def test_a_matrix_may_have_its_ids_last(tmp_path):
    found = read(saved(tmp_path, "site 1,site 2,zone\n1,2,a\n3,4,b\n"))
    assert (found.client_ids, found.data.tolist()) == (["a", "b"], [[1, 2], [3, 4]])


def test_side_files_join_on_id(tmp_path):
    matrix = saved(tmp_path, ",1,2\nb,0,inf\na,3,4\n")
    demand, sites = (
        saved(tmp_path, "n,zone\n7,a\n9,b\n", "d"),
        saved(tmp_path, "id,rent\n2,20\n1,10\n", "s"),
    )
    found = read(matrix, format="matrix", demand=demand, sites=sites, opening_cost="rent")
    assert (found.weights.tolist(), found.opening_costs.tolist()) == ([9, 7], [10, 20])
    assert found.data.tolist() == [[0, np.inf], [3, 4]]
    for rows, words in (
        ("a,1\n", "no row for client 'b'"),
        ("a,1\nb,1\nc,1\n", "row 4.*'c' is not a client"),
    ):
        with pytest.raises(FileError, match=words):
            read(matrix, format="matrix", demand=saved(tmp_path, "zone,n\n" + rows, "d"))


PMED, ORLIB = "3 3 1\n1 2 1\n2 3 4\n2 1 7\n", "2 2\ncapacity 5.\n9 6\n1\n1 2\n1 3\n4\n"
UFLLIB = "FILE: a\n2 2 0\n1 5 1 3\n2 6 2 4\n"
TSP = "NAME: t\nDIMENSION : 3\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n1 0 0\n2 3 4\n3 1 1\n"
EXPLICIT = "DIMENSION: 3\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: {}\nEDGE_WEIGHT_SECTION\n{}\nEOF\n"
PAIRS = "from,to,distance,n\na,s,0,1\nb,s,2,3\nb,t,1,3\n"


def test_benchmark_formats(tmp_path):
    assert read(saved(tmp_path, PMED)).data[0].tolist() == [0, 7, 11]  # the last edge counts
    for content in (ORLIB, UFLLIB):
        found = read(saved(tmp_path, content))
        assert (found.data.tolist(), found.opening_costs.tolist()) == ([[1, 2], [3, 4]], [5, 6])
    assert read(saved(tmp_path, TSP), rounding="floor").data[0].tolist() == [0, 5, 1]
    for layout, numbers in (
        ("UPPER_ROW", "1 2 3"),
        ("LOWER_DIAG_ROW", "0 1 0 2 3 0"),
        ("UPPER_COL", "1 2 3"),
    ):
        found = read(saved(tmp_path, EXPLICIT.format(layout, numbers)))
        assert found.data.tolist() == [[0, 1, 2], [1, 0, 3], [2, 3, 0]]
    assert read(saved(tmp_path, PAIRS)).data.nnz == 3  # the zero is kept


def npy(array):
    np.save(out := io.BytesIO(), array)
    return out.getvalue()


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        ("id,x,y\na,1,2\n\nb,,3\n", [], "row 4, column 'x': the cell is empty"),
        ("id,x,y\na,1,2\na,2,3\n", [], "row 3, column 'id': the id 'a' repeats row 2"),
        ("id,x,y\na,1,2\nb,2", [], "row 3, column 'y'.*cut short"),
        ('id,x,y\na,1,2\n"b,2,3\n', [], "row 3: a quote"),
        ("id,x,y\na,1,2\nb,2,5,3\nc,1,1\n", [], "row 3, column 4"),
        ("id,x,y\na,1,2,3\nb,2,5,3\n", [], "row 2, column 4"),
        ("id,x,y\na,1,nan\n", [], "row 2, column 'y': 'nan' is not a number"),
        ("id;x;y\na;1.234;5\n", [], "row 2, column 'x'.*--decimal"),
        ("lat,lon\n-122,37\n", [], "row 2, column 'lat': a latitude"),
        ("x,y,w\n1,2,-3\n", ["--weight", "w"], "row 2, column 'w'"),
        ("x,y\n1,2\n", ["--weight", "w"], "no column 'w'"),
        ("a,1,2\nb,3,4\n", ["--format", "points"], "row 1: this row looks like data"),
        ("id,a,b\np,1,2\n", [], "--format"),
        ("id,a,a\np,1,2\n", ["--format", "matrix"], "row 1, column 3.*repeated"),
        (PAIRS + "b,s,5,3\n", [], "row 5, column 'to'.*repeats row 3"),
        (PAIRS + "a,t,5,2\n", ["--weight", "n"], "row 5, column 'n'.*row 2"),
        ("x,y\n", [], "no rows"),
        ("id,x,y\na,1,2\nb,3,4\nTotal,4,6\n", [], "row 4, column 'x'.*total"),
        (PAIRS.replace("0,1", "far,n/a"), [], "row 2, column 'distance'"),
        (
            "id,x,y\nZürich,1,2\nGenève,1,3\n".encode() + b"\xe9,1,1\n",
            [],
            "row 4: this is not utf-8",
        ),
        ("", [], "empty"),
        (PMED[:-4], [], "row 4, column 1.*cut short"),
        ("1000000000 1000000000 5\n1 2 3\n", [], "cut short"),
        ("1000000000 1 5\n1 2 3\n", [], "row 1, column 1"),
        ("1000000000 1000000000\n1 2\n", [], "cut short"),
        (TSP.replace(": 3", ": 1000000000"), [], "row 7.*cut short"),
        (UFLLIB.replace("6", "x"), [], "row 4, column 2"),
        (npy(np.ones((9, 9)))[:-8], [], "cut short"),
        (npy(np.array([[np.nan]])), [], "NaN at row 0, column 0"),
        (FORMS["xlsx"][:-40], [], "damaged"),
        (GEOJSON[:-9], [], r"row 1, column \d+.*cut short"),
        (GEOJSON.replace("Point", "Polygon"), [], "row 1, column 'geometry'"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_broken_files_get_one_line_with_the_place(content, options, words, tmp_path, cli):
    import re

    code, out, err = cli("k-median", saved(tmp_path, content), "-k", 1, *options)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert "file.txt" in err and re.search(words, err), err


WHOLE = [
    *FORMS.values(),
    PMED,
    ORLIB,
    UFLLIB,
    TSP,
    TSP.replace("EUC_2D", "GEO"),
    PAIRS,
    "id,site 1,site 2\na,1,2\nb,3,4\n",
    EXPLICIT.format("UPPER_ROW", "1 2 3"),
    npy(np.ones((2, 3))),
]
SPLICES = st.sampled_from(
    [b"", b"\n", b",", b'"', b"-", b"9" * 12, b"e999", b"\0", b" ", b"[", b"null"]
) | st.binary(max_size=3)
EDITS = st.lists(
    st.tuples(st.floats(0, 1), st.sampled_from([0, 1, 1, 4, 20, 10**6]), SPLICES),
    min_size=1,
    max_size=3,
)
fuzzing = settings(max_examples=700, suppress_health_check=[HealthCheck.function_scoped_fixture])


def damaged(content, edits):
    raw = content if isinstance(content, bytes) else content.encode()
    for where, cut, splice in edits:
        at = int(where * len(raw))
        raw = raw[:at] + splice + raw[at + cut :]
    return raw


@fuzzing
@given(st.sampled_from(WHOLE), EDITS)
def test_damaged_files_give_data_or_a_clear_error(tmp_path, content, edits):
    path = saved(tmp_path, damaged(content, edits))
    try:
        found = read(path)
    except FileError as failure:
        assert str(failure).startswith(str(path)) and "\n" not in str(failure)
    else:
        assert found.data.shape[0] == len(set(found.client_ids)) > 0


@settings(fuzzing, max_examples=200)
@given(EDITS)
def test_damaged_solutions_never_verify_a_false_cost(tmp_path, cli, edits):
    data, good = saved(tmp_path, PMED), tmp_path / "good.json"
    if not good.exists():
        cli("k-median", data, "--output", good)
    code, out, err = cli(
        "verify", saved(tmp_path, damaged(good.read_bytes(), edits), "bad.json"), data
    )
    assert "the cost is 11," in out if code == 0 else err.count("\n") == 1
