"""Covering and unserved demand on the command line."""

import csv
import json

import pytest

import fastfl

TOWNS = (
    "name,x_km,y_km,people,patience\na,0,0,10,1\nb,1,0,10,1\nc,2,0,10,1\n"
    "d,10,0,20,1\ne,12,0,40,2\n=far,50,0,10,99\n"
)


@pytest.fixture
def towns(tmp_path):
    (tmp_path / "towns.csv").write_text(TOWNS)
    return tmp_path / "towns.csv"


def test_reports_speak_of_coverage(towns, cli):
    out = cli("max-coverage", towns, "-k", 2, "--radius", 2, "--weight", "people")[1]
    assert "covers 90% of the demand; no plan of 2 sites covers more than 90%" in out
    assert "10% of the demand, 1 client: '=far'" in out and "within 2 km" in out
    assert "0.5 km: 50%;  1 km: 70%;  1.5 km: 70%;  2 km: 90%" in out
    out = cli("set-cover", towns, "--radius", 2, "--share", "60%", "--weight", "people")[1]
    assert "covers 60% of the demand with 1 site; no such cover has fewer than 1 site" in out
    assert "Demand within" in cli("k-median", towns, "-k", 2)[1]


@pytest.mark.parametrize(
    "words",
    [
        ["max-coverage", "-k", 2, "--radius", 2],
        ["set-cover", "--radius", 2, "--share", 0.9],
        ["k-median", "-k", 2, "--penalty", 3],
        ["k-means", "-k", 2, "--max-distance", 3, "--outliers", 1],
        ["k-center", "-k", 2, "--outliers", 1],
        ["facility-location", "--opening-cost", 50, "--penalty", 3],
    ],
)
def test_the_unserved_are_in_every_output_and_verify(words, towns, cli, tmp_path):
    words = [*words, towns, "--weight", "people", "--output"]
    assert cli(*words, tmp_path / "a.csv", "--plot", tmp_path / "m.svg")[0] == 0
    last = list(csv.DictReader((tmp_path / "a.csv").open()))[-1]
    assert (last["client"], last["facility"], last["distance"]) == ("'=far", "", "")
    assert "unserved" in (tmp_path / "m.svg").read_text()
    cli(*words, path := tmp_path / "s.json")
    good = json.loads(path.read_text())
    assert (good["format_version"], good["unserved"], good["served_share"]) == (2, ["=far"], 0.9)
    parts = good["opening_cost"] + good["travel_cost"] + good["unserved_cost"]
    assert parts == pytest.approx(good["cost"]) and cli("verify", path, towns)[0] == 0
    stricter = {name: type(value)(value / 4) for name, value in good["terms"].items()}
    lies = {
        "served_share": 1.0,
        "unserved": [],
        "within": [{"distance": 0.1, "share": 1.0}],
        "terms": stricter,
    }
    for name, value in lies.items():
        path.write_text(json.dumps(good | {name: value}))
        assert cli("verify", path, towns)[0] == 1, name
    path.write_text(json.dumps(good | {"terms": {"threads": 1}}))
    assert cli("verify", path, towns)[0] == 2


def test_a_term_may_be_a_column_in_any_layout(towns, cli, tmp_path):
    (matrix := tmp_path / "m.csv").write_text("area,Clinic A,limit\nn,5,4\ns,5,6\n")
    (pairs := tmp_path / "p.csv").write_text("from,to,minutes,limit\nn,A,5,4\ns,A,5,6\n")
    (plain := tmp_path / "q.csv").write_text("from,to,minutes\nn,A,5\ns,A,5\n")
    (demand := tmp_path / "d.csv").write_text("area,people,limit\ns,1,6\nn,1,4\n")
    for given in ([matrix], [pairs], [plain, "--demand", demand]):
        words = (
            "max-coverage",
            *given,
            "-k",
            1,
            "--radius",
            "limit",
            "--output",
            tmp_path / "s.json",
        )
        assert json.loads(cli(*words, "--json")[1])["unserved"] == ["n"]
        assert "within its 'limit'" in cli("verify", tmp_path / "s.json", given[0])[1]
    data = fastfl.formats.read(towns, radius="patience", sites=str(towns))
    assert fastfl.set_cover(data.data, **data.arguments).cost == 2


def test_sweeps_over_k_or_the_radius(towns, cli, tmp_path):
    rows = json.loads(cli("set-cover", towns, "--radius", "0.5:2:0.5", "--json")[1])["curve"]
    assert [(row["radius"], row["cost"]) for row in rows] == [(0.5, 6), (1, 4), (1.5, 4), (2, 3)]
    words = ("max-coverage", towns, "--output", tmp_path / "c.csv", "--plot", tmp_path / "c.png")
    assert "83.33%" in cli(*words, "-k", "1:3", "--radius", 2)[1]
    assert "83.33%" in cli(*words, "-k", 2, "--radius", "1:2")[1]
    assert (tmp_path / "c.csv").read_text().startswith("radius,cost,")
    assert "both ranges" in cli(*words, "-k", "1:2", "--radius", "1:2")[2]


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["max-coverage", "-k", 1], "--radius is required"),
        (["set-cover", "--radius", "1,500"], "comma"),
        (["set-cover", "--radius", "9:1"], "rising range"),
        (["set-cover", "--radius", "nan"], "finite"),
        (["set-cover", "--radius", "reach"], "'reach'"),
        (["k-center", "-k", 1, "--penalty", 1], "--penalty"),
        (
            ["k-median", "-k", 2, "--max-distance", 3],
            "raise --max-distance, or let clients go unserved with --penalty or --outliers",
        ),
    ],
)
def test_bad_terms_get_one_line(words, said, towns, cli):
    code, _, err = cli(*words, towns)
    assert (code, err.count("\n")) == (2, 1) and said in err
