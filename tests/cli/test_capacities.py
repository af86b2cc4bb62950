"""Capacities on the command line, and their benchmark files."""

import csv
import json

import pytest

from fastfl.formats import FileError, read

TOWNS = "name,lon,lat,people,beds,cases\na,0,0,10,4,3\nb,0.1,0,1,0,3\nc,1,0,10,9,3\n"


@pytest.fixture
def towns(tmp_path):
    (tmp_path / "towns.csv").write_text(TOWNS)
    return tmp_path / "towns.csv"


@pytest.mark.parametrize(("split", "loads"), [([], [3, 6]), (["--split"], [4, 5])])
def test_loads_are_in_the_report_and_every_output(split, loads, towns, cli, tmp_path):
    words = [
        "k-median",
        towns,
        "-k",
        2,
        "--weight",
        "people",
        "--capacity",
        "beds",
        "--load",
        "cases",
        *split,
    ]
    out = cli(*words, "--output", path := tmp_path / "s.json")[1]
    assert "at most its 'beds'" in out and f"{loads[0] / 4:.1%}" in out
    good = json.loads(path.read_text())
    assert [site["load"] for site in good["served"]] == pytest.approx(loads)
    assert cli("verify", path, towns)[0] == 0
    path.write_text(
        json.dumps(good | {"served": [site | {"load": 1.0} for site in good["served"]]})
    )
    assert cli("verify", path, towns)[0] == 1
    cli(*words, "--output", tmp_path / "a.csv")
    rows = list(csv.DictReader((tmp_path / "a.csv").open()))
    assert len(rows) == 3 + len(split) and float(rows[0]["facility_utilisation"]) == pytest.approx(
        loads[0] / 4
    )
    cli(*words, "--output", tmp_path / "a.geojson")
    features = json.loads((tmp_path / "a.geojson").read_text())["features"]
    assert features[-1]["properties"]["capacity"] == 9 and (
        "shares" in features[1]["properties"]
    ) == bool(split)
    path.write_text(json.dumps(good))
    towns.write_text(TOWNS.replace("10,9,3", "10,4.5,3"))
    assert "more than its capacity" in cli("verify", path, towns)[2]


def test_capacities_come_from_any_layout(towns, cli, tmp_path):
    (matrix := tmp_path / "m.csv").write_text("area,Clinic A,Clinic B\nn,1,5\ns,2,4\n")
    (sites := tmp_path / "s.csv").write_text("id,beds\nClinic B,1\nClinic A,1\n")
    (pairs := tmp_path / "p.csv").write_text(
        "from,to,minutes,beds\nn,A,1,1\ns,A,2,1\nn,B,5,1\ns,B,4,1\n"
    )
    for given in ([matrix, "--sites", sites], [pairs]):
        assert (
            json.loads(cli("k-median", *given, "-k", 2, "--capacity", "beds", "--json")[1])["cost"]
            == 5
        )
    assert "--sites file" in cli("k-median", matrix, "-k", 2, "--capacity", "Clinic A")[2]
    assert read(towns, sites=str(towns), capacity="beds").arguments["capacities"].tolist() == [
        4,
        0,
        9,
    ]


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (
            ["k-median", "-k", 1, "--capacity", 2],
            "the demand is 3 and no k=1 sites hold more than 2",
        ),
        (["k-median", "-k", 1, "--split"], "--split needs --capacity"),
        (["k-median", "-k", 1, "--load", "cases"], "needs --capacity"),
        (["k-center", "-k", 1, "--capacity", 5], "cannot use --capacity"),
    ],
)
def test_bad_options_get_one_line(words, said, towns, cli):
    code, _, err = cli(*words, towns)
    assert (code, err.count("\n")) == (2, 1) and said in err and "client " not in err


PLANTS = {
    "orlib": "2 4\n5 10\n7 20\n1\n1 5\n2\n2 6\n3\n3 7\n4\n4 8\n",
    "holmberg": "2 4\r\n5 10\r\n7 20\r\n1. 2. 3. 4.\r\n1 2 3 4\r\n5 6 7 8\r\n\0\0\0",
    "diaz": "4 2\n1 5\n2 6\n3 7\n4 8\n1 2\n3 4\n10 20\n5 7\n\x1a",
    "avella": "2\t4\n\n1\t2\t3\t4\t5\t7\t10\n20\t1\t1\t1\t1\t5\t3\t2.333333333333333333\t2\n",
}


@pytest.mark.parametrize("name", PLANTS)
def test_plant_files_are_told_apart(name, tmp_path):
    (path := tmp_path / "p1").write_bytes(PLANTS[name].encode())
    data = read(path, capacity="capacity" if name == "orlib" else None)
    assert data.format == name and data.data.T.ravel().tolist() == pytest.approx(range(1, 9))
    assert [data.terms[term].tolist() for term in ("capacities", "demand")] == [
        [5, 7],
        [1, 2, 3, 4],
    ]
    assert data.opening_costs.tolist() == [10, 20] and bool(read(path).terms) == (name != "orlib")


def test_median_files(tmp_path):
    (path := tmp_path / "p").write_text(" 1 713\n 2 1 120\n 1 0 0 3\n 2 1 1 14\n")
    assert read(path).data.tolist() == [[0, 1], [1, 0]] and read(path).k == 1
    path.write_text("2\t1\t\t\r\n0\t-1.5\t9\t3\r\n1\t1\t9\t4\r\n")
    data = read(path)
    assert data.data.tolist() == [[0, -1.5], [1, 1]] and data.terms["demand"].tolist() == [3, 4]
    path.write_text(PLANTS["orlib"].replace("5 10\n7", "capacity 10\ncapacity"))
    assert read(path, capacity=6).terms["capacities"] == 6
    with pytest.raises(FileError, match="needs --capacity with"):
        read(path, capacity="capacity")


@pytest.mark.parametrize(
    ("words", "cost"),
    [
        (
            ["facility-location", "orlib_cap/cap41.txt", "--capacity", "capacity", "--split"],
            1040444.375,
        ),
        (["facility-location", "holmberg/p10"], 7617),
        (["facility-location", "diaz_fernandez/p1"], 2014),
        (["k-median", "orlib_pmedcap/pmedcap01.txt"], 713),
    ],
)
def test_published_optima(words, cost, shared, cli, tmp_path):
    out = cli(words[0], shared / words[1], *words[2:], "--json", "--output", tmp_path / "s.json")[1]
    assert json.loads(out)["cost"] == pytest.approx(cost)
    assert cli("verify", tmp_path / "s.json", shared / words[1])[0] == 0
