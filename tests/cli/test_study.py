"""A planner's questions, each as one command on files as they come."""

import itertools
import json
import sqlite3
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import fastfl
from tests.networks.test_osm import KM, extract

HOMES = np.array([[0, 0], [2, 1], [9, 0], [10, 3], [20, 0], [21, 9], [4, 12]])
PEOPLE = np.array([500, 300, 800, 100, 400, 250, 900])
TODAY = np.array([[1, 0], [3, 1], [19, 1]])
OFFERED = np.array([[9, 1], [5, 11], [21, 8], [12, 12]])
NAMES = ["Old Town", "St Mary, North", "Quay", "Mill Road", "Hill Top", "Ferry", "Moor"]
D = cdist(HOMES, np.vstack([TODAY, OFFERED]))
GIVEN = ("homes.csv", "--weight", "people")
LISTED = (*GIVEN, "--sites", "offered.csv", "--existing", "today.csv")


def cost(sites):
    return PEOPLE @ D[:, list(sites)].min(1)


def table(file, xy, **columns):
    pd.DataFrame(columns | {"x_km": xy[:, 0], "y_km": xy[:, 1]}).to_csv(file, index=False)


@pytest.fixture
def ask(tmp_path, monkeypatch, cli):
    """Run a command for its JSON. A single plan is also saved, and must pass `verify`."""
    monkeypatch.chdir(tmp_path)
    table("homes.csv", HOMES, name=list("abcdefg"), people=PEOPLE, postcode=["01234"] * 7)
    table("today.csv", TODAY, name=NAMES[:3], manager=["=1+1", "", "x"])
    table("offered.csv", OFFERED, name=NAMES[3:])
    table("all.csv", np.vstack([TODAY, OFFERED]), name=NAMES, open=[1, 1, 1, 0, 0, 0, 0])
    Path("out").mkdir()

    def run(command, file, *words):
        code, out, err = cli(command, file, *words, "--json", "--output", "out/plan.json")
        assert code == 0, err
        found = json.loads(out)
        if "curve" not in found:
            assert cli("verify", "out/plan.json", file)[::2] == (0, "")
        return found

    return run


def test_how_good_are_todays_sites(ask, cli):
    found = ask("evaluate", *GIVEN, "--sites", "today.csv", "--within", "2,5000m")
    near = D[:, :3].min(1)
    assert found["cost"] == pytest.approx(cost(range(3))) and found["lower_bound"] == 0
    shares = [{"distance": d, "share": PEOPLE[near <= d].sum() / PEOPLE.sum()} for d in (2, 5)]
    assert found["within"] == shares
    rises = [cost({0, 1, 2} - {site}) - found["cost"] for site in range(3)]
    assert [site["closing_cost"] for site in found["served"]] == pytest.approx(rises)
    out = cli("evaluate", *GIVEN, "--sites", "all.csv", "--existing", "open")[1]
    ranked = out.partition("If one site were closed")[2]
    assert sorted(NAMES[:3], key=ranked.index) == [NAMES[at] for at in np.argsort(rises)]
    assert "nothing is claimed about any others" in out and "Proved gap" not in out


def test_todays_sites_need_not_reach_or_hold_everyone(ask):
    found = ask("evaluate", *GIVEN, "--sites", "today.csv", "--max-distance", 5)
    assert found["unserved"] == ["g", "c", "f", "d"]
    found = ask("evaluate", *GIVEN, "--sites", "today.csv", "--capacity", 1000, "--split")
    assert found["unserved_demand"] == pytest.approx(250)


def test_which_to_add_from_a_list_in_every_output(ask, cli):
    outputs = ["--output", "r.csv", "--output", "r.xlsx", "--plot", "r.svg"]
    rows = ask("k-median", *LISTED, "--add", "1:3", *outputs)["curve"]
    before = cost(range(3))
    printed = cli("k-median", *LISTED, "--add", "1:3")[1]
    for add, row in enumerate(rows, 1):
        best = min(itertools.combinations(range(3, 7), add), key=lambda new: cost([0, 1, 2, *new]))
        assert (row["add"], row["opened"], row["closed"]) == (add, [NAMES[at] for at in best], [])
        assert row["gain"] == pytest.approx(before - cost([0, 1, 2, *best]))
        assert f"opens {'; '.join(row['opened'])}\n" in printed
        before = row["cost"]
    for written in (pd.read_csv("r.csv"), pd.read_excel("r.xlsx")):
        assert written["opened"].tolist() == ["; ".join(row["opened"]) for row in rows]
        assert written["gain"].tolist() == pytest.approx([row["gain"] for row in rows])
    assert "+ Hill Top" in Path("r.svg").read_text()


def test_which_to_add_at_any_junction(ask, tmp_path):
    ways = (
        ([1, 2, 3], "highway=residential,name=Mill Road"),
        ([3, 4], "highway=residential,name=Hill"),
    )
    extract(tmp_path / "v.osm", *ways)
    Path("h.csv").write_text(f"name,lat,lon,people\nW,0,{1.2 * KM},5\nE,0,{3.9 * KM},9\n")
    Path("t.csv").write_text(f"name,lat,lon\nOld,0,{1.4 * KM}\n")
    roads = ("--network", "v.osm", "--cost", "km", "--weight", "people", "--unit", "m")
    found = ask(
        "k-median", "h.csv", *roads, "--sites", "junctions", "--existing", "t.csv", "--add", 1
    )
    assert [(site["name"], site["status"]) for site in found["served"]] == [
        ("Old", "kept"),
        ("Hill", "new"),
    ]
    assert (found["opened"], found["cost"]) == (["4"], pytest.approx(5 * 200 + 9 * 100, rel=1e-3))
    alone = ask("evaluate", "h.csv", *roads, "--sites", "t.csv")
    assert found["baseline"]["cost"] == pytest.approx(alone["cost"])
    assert fastfl.Network.read("v.osm").names_of(np.array([3])) == ["Hill & Mill Road"]


def test_which_to_close(ask):
    found = ask("k-median", *LISTED, "--close", 1)
    closed = min(range(3), key=lambda site: cost({0, 1, 2} - {site}))
    assert (found["opened"], found["closed"]) == ([], [NAMES[closed]])
    assert (found["better_off"], found["worse_off"]) == (
        0,
        PEOPLE[D[:, :3].argmin(1) == closed].sum(),
    )
    rows = ask("k-center", *LISTED, "--close", "0:2", "--fixed", "Quay")["curve"]
    assert [row["k"] for row in rows] == [3, 2, 1] and rows[2]["facilities"] == ["Quay"]


@pytest.mark.parametrize(
    "proposed", ["today.csv", "open", 'Old Town,"St Mary, North",Quay', "ids.txt", "bare.txt"]
)
def test_how_a_proposed_plan_compares_with_the_best(proposed, ask):
    Path("bare.txt").write_text('Old Town\n"St Mary, North"\nQuay\n')
    Path("ids.txt").write_text("name\n" + Path("bare.txt").read_text())
    found = ask("k-median", *GIVEN, "--sites", "all.csv", "--existing", proposed)
    best = min(itertools.combinations(range(7), 3), key=cost)
    assert found["facilities"] == [NAMES[at] for at in best]
    assert found["baseline"]["cost"] == pytest.approx(cost(range(3)))
    assert found["closed"] == [name for name in NAMES[:3] if name not in found["facilities"]]
    assert found["baseline"].keys() == found.keys() - {
        "baseline",
        "opened",
        "closed",
        "better_off",
        "worse_off",
    }
    assert [step["distance"] for step in found["within"]] == [
        s["distance"] for s in found["baseline"]["within"]
    ]


def test_a_site_of_today_is_not_closed_for_its_twin(ask):
    table("twins.csv", HOMES[[6, 2]], name=["Clinic", "a"])
    found = ask("k-median", *GIVEN, "--existing", "twins.csv", "-k", 4)
    assert found["closed"] == [] and {"Clinic", "a (twins)"} < set(found["facilities"])


DEPOTS = ("facility-location", *GIVEN, "--sites", "depots.csv", "--opening-cost", "rent")
RENTS = np.array([900, 700, 1200, 1500, 2000, 800, 500])


def test_how_many_depots_at_this_rent_and_rate_from_these_plants(ask, cli):
    handling = np.array([0.1, 0.5, 0, 0.3, 0.2, 0.4, 0.1])
    sites = np.vstack([TODAY, OFFERED])
    table("depots.csv", sites, name=NAMES, rent=[f"${rent:,}" for rent in RENTS], handling=handling)
    table("plants.csv", np.array([[0, -5], [30, 9]]), plant=["West", "East"])
    words = ("--rate", "$0.80/mile", "--handling-cost", "handling", "--suppliers", "plants.csv")
    unit = (D * 0.8 + cdist([[0, -5], [30, 9]], sites).min(0) * 0.2) / 1.609344 + handling
    plans = [list(plan) for k in range(1, 8) for plan in itertools.combinations(range(7), k)]
    least = min(RENTS[plan].sum() + PEOPLE @ unit[:, plan].min(1) for plan in plans)
    for rest in (["--supply-rate", "0.2/mi"], ["--supply-rate", 0.2, "--unit", "miles"]):
        found = ask(*DEPOTS, *words, *rest)
        parts = [found[f"{part}_cost"] for part in ("opening", "travel", "handling", "supply")]
        assert (found["cost"], sum(parts), found["currency"]) == (pytest.approx(least),) * 2 + (
            "$",
        )
    assert f"Cost            ${least:,.2f}" in cli(*DEPOTS, *words, *rest)[1]
    assert "there is no --rate" in cli(*DEPOTS)[2]
    assert "in one currency" in cli(*DEPOTS, "--rate", "€2")[2]


def test_suppliers_beside_a_matrix_are_a_matrix_either_way_round(ask):
    Path("m.csv").write_text("shop,Depot A,Depot B\np,1,2\nq,1,2\n")
    for text in (
        "plant,Depot B,Depot A\nWorks,0,5\n",
        "depot,Plant 1,Plant 2\nDepot A,5,6\nDepot B,0,9\n",
    ):
        Path("s.csv").write_text(text)
        found = ask(
            "facility-location",
            "m.csv",
            "--opening-cost",
            1,
            "--suppliers",
            "s.csv",
            "--unit",
            "min",
        )
        assert (found["facilities"], found["cost"], found["unit"]) == (["Depot B"], 5, "min")


def test_a_workbook_and_a_geopackage_carry_the_totals_and_the_users_columns(ask):
    found = ask("k-median", *LISTED, "--output", "p.xlsx", "--output", "p.gpkg")
    sheets = pd.read_excel("p.xlsx", sheet_name=None, dtype={"postcode": str})
    with sqlite3.connect("p.gpkg") as package:
        names = ("facilities", "clients", "summary", "closed")
        layers = {name: pd.read_sql(f"select * from {name}", package) for name in names}
    for tables in (sheets, layers | {"assignments": layers["clients"]}):
        totals = tables["summary"].set_index("figure")
        costs = [found["cost"], found["baseline"]["cost"]]
        assert totals.loc["cost", ["value", "today"]].tolist() == pytest.approx(costs)
        assert totals.loc["mean_distance", "unit"] == "km" and totals.loc["gap", "value"] < 1e-3
        assert tables["facilities"]["cost"].sum() == pytest.approx(found["cost"])
        assert set(tables["assignments"]["postcode"]) == {"01234"}
        assert tables["assignments"]["today_distance"].tolist() == pytest.approx(D[:, :3].min(1))
        assert "=1+1" in {*tables["facilities"]["manager"], *tables["closed"]["manager"]}


@pytest.mark.parametrize(
    "lie",
    [
        lambda saved: saved["baseline"].update(cost=1.0),
        lambda saved: saved["baseline"].update(mean_distance=99.0),
        lambda saved: saved["baseline"].pop("dual"),
        lambda saved: saved.update(baseline=[]),
        lambda saved: saved.update(closed=["Quay"], opened=[]),
        lambda saved: saved.update(better_off=1.0),
        lambda saved: saved["served"][0].update(worst_distance=0.5),
    ],
)
def test_verify_finds_a_misstated_comparison(lie, ask, cli):
    ask("k-median", *LISTED, "--add", 1)
    saved = json.loads(Path("out/plan.json").read_text())
    lie(saved)
    Path("out/plan.json").write_text(json.dumps(saved))
    assert cli("verify", "out/plan.json", "homes.csv")[0] == 1


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("k-median --sites all.csv --existing Qauy", "a column or a file; the nearest is 'Quay'"),
        (
            "k-median --sites all.csv --existing name",
            "row 2, column 'name': --existing needs yes or no",
        ),
        ("k-median --add 1", "--add needs --existing"),
        ("k-median --existing today.csv --add 1 -k 4", "-k and --add both"),
        ("k-median --existing today.csv --close 3", "leaves none of today's 3 sites"),
        ("k-median --existing today.csv --add 8", "there are 7 other sites"),
        ("k-median --existing today.csv --close 1 --fixed a", "'a' is not among the --existing"),
        ("k-median --existing today.csv --output today.csv", "also uses that file"),
        ("k-median --existing today.csv --capacity people", "today.csv, row 1: no column 'people'"),
        ("k-median -k 1 --unit min", "in km, which cannot be min"),
        ("k-median -k 1 --within 1,000", "the comma in"),
        ("k-median -k 1 --rate 2", "cannot use --rate"),
        ("evaluate", "evaluate needs the sites"),
        ("evaluate --sites today.csv --radius 2 --penalty 5", "try --within"),
        ("facility-location --opening-cost 1 --rate=-$2", "--rate must be finite and not negative"),
        ("facility-location --opening-cost 1 --rate 2/hour", "does not suit the distances"),
        (
            "facility-location --opening-cost 1 --handling-cost -3",
            "not a finite number of at least 0",
        ),
        ("facility-location --opening-cost 1 --supply-rate 2", "--supply-rate needs --suppliers"),
    ],
)
def test_bad_input_names_its_cause(words, complaint, ask, cli):
    command, *rest = words.split()
    code, _, err = cli(command, *GIVEN, *rest)
    assert code == 2 and complaint in err, err


def test_brightons_sites_as_lokigi_gives_them(shared, ask):
    folder = shared / "lokigi"
    matrix = folder / "brighton_travel_matrix_driving.csv"
    files = (
        "--demand",
        folder / "brighton_demand.csv",
        "--sites",
        folder / "brighton_sites.geojson",
    )
    found = ask(
        "k-median", matrix, *files, "--existing", "Site 1,Site 2", "--add", 1, "--unit", "s"
    )
    times = pd.read_csv(matrix, index_col=0)
    people = pd.read_csv(files[1], index_col=0)["demand"]
    costs = {
        new: times[["Site 1", "Site 2", new]].min(axis=1) @ people for new in times.columns[2:]
    }
    assert found["opened"] == [min(costs, key=costs.get)]
    assert found["cost"] == pytest.approx(min(costs.values()))
