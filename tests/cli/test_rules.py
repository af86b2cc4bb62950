"""Rules on the command line, from the columns of a file, against brute force."""

import itertools
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist, pdist

RNG = np.random.default_rng(6)
TOWNS = pd.DataFrame(
    {
        "name": list("ABCDEFGHIJ"),
        "x_km": RNG.integers(0, 60, 10),
        "y_km": RNG.integers(0, 60, 10),
        "people": RNG.integers(1, 9, 10) * 100,
        "county": ["North", "South", "<b>East</b>", "North", "South"] * 2,
        "land": RNG.integers(2, 9, 10) * 1000,
        "open": [1, 1, 1, 0, 0, 0, 0, 0, 0, 0],
    }
)
XY = TOWNS[["x_km", "y_km"]].to_numpy()
D = cdist(XY, XY)
GIVEN = ("towns.csv", "--weight", "people")


def least_cost(sizes, obeys):
    plans = (list(plan) for k in sizes for plan in itertools.combinations(range(10), k))
    return min(TOWNS.people @ D[:, plan].min(1) for plan in plans if obeys(TOWNS.iloc[plan]))


@pytest.fixture(autouse=True)
def towns(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    TOWNS.assign(land=[f"£{each:,}" for each in TOWNS.land]).to_csv("towns.csv", index=False)


@pytest.fixture
def ask(cli):
    def run(command, *words):
        code, out, err = cli(command, *GIVEN, *words, "--json", "--output", "plan.json")
        assert code == 0, err
        found = json.loads(out)
        if "curve" not in found:
            assert cli("verify", "plan.json", "towns.csv")[::2] == (0, "")
        return found

    return run


@pytest.mark.parametrize(
    ("words", "sizes", "obeys"),
    [
        ("-k 4 --quota county=1..2", [4], lambda own: own.county.nunique() == 3),
        ("-k 3 --quota county:North=3..", [3], lambda own: (own.county == "North").all()),
        ("-k 3 --one-per county", [3], lambda own: own.county.is_unique),
        ("--budget land=£9,000", range(1, 6), lambda own: own.land.sum() <= 9000),
        ("--existing open --move 1", [3], lambda own: own.open.sum() >= 2),
        ("-k 3 --spacing 35000m", [3], lambda own: pdist(XY[own.index]).min() >= 35),
    ],
)
def test_each_option_means_what_it_says(ask, words, sizes, obeys):
    found = ask("k-median", *words.split())
    assert found["cost"] == pytest.approx(least_cost(sizes, obeys))
    assert found["cost"] > least_cost([max(sizes)], lambda _: True) * (1 + 1e-9)
    assert any(rule["binds"] for rule in found["rules"])


def test_budgets_and_moves_take_ranges(ask):
    curve = ask("k-median", "--budget", "land=6000:12000:3000")["curve"]
    costs = [
        least_cost(range(1, 7), lambda own, b=b: own.land.sum() <= b) for b in (6e3, 9e3, 12e3)
    ]
    assert [row["cost"] for row in curve] == pytest.approx(costs)
    curve = ask("k-median", "--existing", "open", "--move", "0:2")["curve"]
    costs = [least_cost([3], lambda own, n=n: own.open.sum() >= 3 - n) for n in range(3)]
    assert [row["cost"] for row in curve] == pytest.approx(costs)


def test_the_printout_states_each_rule_and_whether_it_binds(ask, cli):
    words = ("-k", "3", "--min-load", "1200", "--budget", "land=1e6")
    budget, load = ask("k-median", *words)["rules"]
    assert (budget["binds"], budget["unit"], load["binds"]) == (False, "£", True)
    assert load["value"] >= load["least"] == 1200
    out = cli("k-median", *GIVEN, *words)[1]
    assert "at most £1,000,000" in out and "at least 1,200" in out


def test_a_coverage_takes_capacities(ask):
    found = ask("max-coverage", "-k", "2", "--radius", "100", "--capacity", "1000")
    assert found["cost"] == TOWNS.people.sum() - 2000


def test_verify_checks_the_rules_against_the_file(ask, cli):
    ask("k-median", "--budget", "land=9000")
    saved = json.loads(Path("plan.json").read_text())
    saved["terms"]["limits"] = ["--budget land=3000"]
    Path("plan.json").write_text(json.dumps(saved))
    code, out, err = cli("verify", "plan.json", "towns.csv")
    assert code == 1 and "broken" in out + err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("-k 2 --quota county=1..", "--quota county=1.."),
        ("-k 3 --budget land=100", "it is proved that no sites obey --budget land=100"),
        ("-k 3 --quota county:Nort=1", "North"),
        ("-k 3 --quota shire=1", "shire"),
        ("-k 3 --quota county", "is no quota"),
        ("-k 3 --quota county=3..1", "least above its most"),
        ("-k 3 --budget 5000", "name that column"),
        ("-k 3 --budget land=$9000", "$"),
        ("--move 1", "--existing"),
        ("-k 2:4 --budget land=5000:9000:1000", "range"),
    ],
)
def test_a_rule_that_cannot_hold_or_be_read_is_named(cli, words, message):
    code, _, err = cli("k-median", *GIVEN, *words.split())
    assert code and message in err and "Traceback" not in err


@pytest.mark.parametrize("other", ["north", "North.", "\uff2eorth"])
def test_groups_that_are_spelled_nearly_alike_are_asked_about(cli, other):
    TOWNS.assign(county=["North", other] * 5).to_csv("towns.csv", index=False)
    code, _, err = cli("k-median", *GIVEN, "-k", "2", "--one-per", "county")
    assert code and "may be one group or two" in err
