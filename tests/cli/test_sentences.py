"""Each sentence of proof carries its conditions, and no option is dropped."""

import html
import json

import numpy as np
import pytest

import fastfl
from fastfl.reading.containers import raw


@pytest.fixture(autouse=True)
def towns(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "t.csv").write_text("name,x_km,y_km\nA,0,0\nB,1,0\nC,2,0\nD,10,0\n")
    (tmp_path / "today.csv").write_text("name,x_km,y_km\nP,0,1\nQ,9,1\n")


@pytest.fixture
def said(cli, tmp_path):
    """The printout of a command that succeeds, and the text of its report."""

    def run(words):
        code, out, err = cli(*words.split(), "t.csv", "--report", "r.html")
        assert (code, err) == (0, "")
        return out, html.unescape((tmp_path / "r.html").read_text())

    return run


@pytest.mark.parametrize(
    ("words", "sentence"),
    [
        ("k-median -k 2 --sites today.csv", "There was no choice of sites: k = 2 opens every"),
        ("k-median -k 1 --fixed D", "There was no choice of sites: all that may open are fixed"),
        ("k-median -k 2 --fixed A", "no plan of 2 sites that keeps the fixed site 'A' open"),
        ("k-median -k 2 --capacity 2", "given the 4 candidate sites and a capacity of 2"),
        ("k-median -k 1:2 --fixed D", "best that keeps the fixed site 'D' open, for its k"),
        ("max-coverage -k 1 --radius 1", "Within 1 km, the plan covers 75% of the demand"),
        ("set-cover --radius 1 --share 70%", "4 candidate sites and 70% of the demand to cover"),
    ],
)
def test_the_printout_and_the_report_state_the_conditions(words, sentence, said):
    assert all(sentence in text for text in said(words))


def test_a_figure_over_some_of_the_clients_says_so(said):
    out = said("max-coverage -k 1 --radius 1")[0]
    assert "Worst distance  1 km (client 'A'), of those covered" in out
    assert all("of those covered" in text for text in said("max-coverage -k 1:2 --radius 1"))
    out, page = said("k-median -k 1 --outliers 1")
    assert "of those served" in out and "for those served, the mean distance" in page


def test_an_optimal_cover_has_one_figure(cli, tmp_path):
    (tmp_path / "w.csv").write_text("name,x_km,y_km,people\nA,0,0,613.01\nB,9,0,386.99\n")
    out = cli(*"max-coverage w.csv -k 1 --radius 1 --weight people".split())[1]
    assert "covers 61.3% of the demand; no plan of 1 site covers more than that," in out


def test_every_fixed_site_and_every_output_counts(cli, tmp_path):
    words = "k-median t.csv -k 2 --fixed A --fixed D --output a.csv --output b.json"
    assert cli(*words.split(), "--plot", "c.svg", "--plot", "d.png")[0] == 0
    assert json.loads((tmp_path / "b.json").read_text())["fixed"] == ["A", "D"]
    assert all((tmp_path / name).exists() for name in ("a.csv", "c.svg", "d.png"))


@pytest.mark.parametrize("words", ["--sites t.csv --sites today.csv", "-k 2", "--seed 1 --seed 2"])
def test_an_option_with_one_value_refuses_a_second(words, cli):
    code, _, err = cli("k-median", "t.csv", "-k", 1, *words.split())
    assert code == 2 and f"{words.split()[0]} is given twice" in err


@pytest.mark.parametrize("option", ["--sheet", "--id"])
def test_an_option_that_has_no_effect_is_named(option, cli, tmp_path):
    np.save(tmp_path / "p.npy", np.arange(8.0).reshape(4, 2))
    err = cli("k-median", "p.npy", "-k", 1, option, "a")[2]
    assert option in err


def test_verify_says_what_to_do_with_a_sweep(cli):
    cli(*"k-median t.csv -k 1:2 --output s.json".split())
    code, _, err = cli("verify", "s.json", "t.csv")
    assert code == 2 and "figures of a sweep" in err and "solve for its one k" in err


def test_what_only_a_search_has_proved_is_told_apart(cli, tmp_path, no_tree):
    """Any two of the three sites cover all, and the linear program opens half of each."""
    (tmp_path / "m.csv").write_text("client,P,Q,R\na,0,0,9\nb,9,0,0\nc,0,9,0\n")
    words = "facility-location m.csv --format matrix --opening-cost 2.5 --output s.json".split()
    out = cli(*words)[1]
    assert "saves more than 25% of the cost" in out
    assert "A search, which leaves no certificate, also showed that none is better" in out
    assert json.loads((tmp_path / "s.json").read_text())["stats"]["stopped"] == "finished"
    assert "That rests on a search" in cli(*words, "--method", "exact")[1]
    code, out, _ = cli("verify", "s.json", "m.csv")
    assert code == 0 and "Not checked: that no plan costs less than 5: beyond 3.75" in out
    matrix = fastfl.formats.read("m.csv", format="matrix").data
    found = fastfl.facility_location(matrix, 2.5, metric="precomputed", method="exact")
    checked = fastfl.verify(found, matrix)
    assert checked == pytest.approx((5, 3.75)) and len(checked.unchecked) == 1


def test_too_little_capacity_gets_advice_that_is_accepted(cli):
    words = "k-median t.csv -k 1 --capacity 3".split()
    code, _, err = cli(*words)
    assert code == 2 and "--penalty" in err and "--outliers" not in err
    assert cli(*words, "--penalty", 99)[0] == 0


def test_only_a_file_that_could_be_an_array_is_told_to_become_one(cli, tmp_path, monkeypatch):
    edges = "".join(f"{tail},{head},1\n" for tail, head in ["AB", "BC", "CD"] * 20)
    (tmp_path / "roads.csv").write_text(f"from,to,length\n{edges}")
    monkeypatch.setattr(raw, "MAX_BYTES", 100)
    err = cli(*"k-median t.csv -k 1 --network roads.csv --node name".split())[2]
    assert "roads.csv" in err and "keep only the rows or the area" in err and ".npy" not in err
    assert "as .npy" in cli(*"k-median roads.csv -k 1".split())[2]
