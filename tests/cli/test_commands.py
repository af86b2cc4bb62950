"""The command line's reports, outputs and checks."""

import csv
import json
import os
import select
import shlex
import signal
import subprocess
import sys

import numpy as np
import pytest

import fastfl
from fastfl.cli import main
from fastfl.cli.arguments import parser
from tests.conftest import ROOT

TOWNS = (
    "name,lon,lat,people,rent\n=SUM(1),0,50,5,1\n"
    "[bold]$x^$[/],0.1,50,9,1\n-3,9,40,7,1\n"
    "\x1b[2JOak,9.1,40,1,1\n"
)


@pytest.fixture
def towns(tmp_path):
    (tmp_path / "towns.csv").write_text(TOWNS)
    return tmp_path / "towns.csv"


def test_the_report_names_sites_columns_and_units(towns, cli):
    code, out, err = cli("k-median", towns, "-k", 2, "--weight", "people", "--fixed", "\x1b[2JOak")
    assert (code, err) == (0, "") and "\x1b" not in out
    for part in (
        "[bold]$x^$[/]",
        "'lat', 'lon'",
        "'people'",
        " km",
        "Mean distance",
        "Worst distance",
        "Proved gap",
        "14",
    ):
        assert part in out


def test_json_and_assignments(towns, cli, tmp_path):
    words = ("facility-location", towns, "--opening-cost", "rent")
    found = json.loads(cli(*words, "--json", "--output", tmp_path / "a.csv")[1])
    assert (found["format_version"], found["cost"], len(found["facilities"])) == (1, 4, 4)
    rows = list(csv.DictReader((tmp_path / "a.csv").open()))
    assert [row["facility"] for row in rows[::2]] == ["'=SUM(1)", "'-3"]
    cli(*words, "--output", tmp_path / "a.geojson")
    features = json.loads((tmp_path / "a.geojson").read_text())["features"]
    assert len(features) == 8 and features[2]["geometry"]["coordinates"] == [9, 40]


def test_outputs_never_replace_an_input_or_leave_half_a_file(towns, cli, tmp_path, monkeypatch):
    (tmp_path / "link.csv").symlink_to(towns)
    os.link(towns, tmp_path / "twin.csv")
    for name in ("towns.csv", "link.csv", "twin.csv", "no/such.csv", "a.docx"):
        assert cli("k-median", towns, "-k", 1, "--output", tmp_path / name)[0] == 2
    assert towns.read_text() == TOWNS
    (old := tmp_path / "old.csv").write_text("old")

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    assert "No space" in cli("k-median", towns, "-k", 1, "--output", old)[2]
    assert old.read_text() == "old" and not list(tmp_path.glob("*.tmp"))


@pytest.mark.parametrize(
    "words",
    [
        ["k-median", "-k", 2],
        ["k-means", "-k", 2],
        ["k-center", "-k", 2],
        ["facility-location", "--opening-cost", 500],
    ],
)
def test_verify_passes_an_honest_file_and_no_tampered_one(words, towns, cli, tmp_path):
    (demand := tmp_path / "demand.csv").write_text(TOWNS)
    path = tmp_path / "s.json"
    cli(*words, towns, "--demand", demand, "--weight", "people", "--output", path)
    head, *rows = TOWNS.split("\n")
    towns.write_text("\n".join([head, *rows[::-1]]))
    assert cli("verify", path, towns)[0] == 0
    good = json.loads(path.read_text())
    assert fastfl.formats.verify_saved(path, towns).cost == pytest.approx(good["cost"])
    lies = {
        "cost": 1,
        "lower_bound": 2 * good["cost"],
        "gap": 0.5,
        "dual": [0] * 4,
        "facilities": good["clients"][:2],
        "assignment": good["assignment"][::-1],
        "served": [],
        "mean_distance": 0,
        "format_version": 2,
    }
    for name, value in lies.items():
        path.write_text(json.dumps(good | {name: value}))
        assert cli("verify", path, towns)[0] == (2 if name == "format_version" else 1), name


def test_calling_a_poor_answer_exact_does_not_verify(cli, tmp_path):
    np.save(data := tmp_path / "d.npy", np.random.default_rng(0).random((40, 40)))
    cli(
        "k-center",
        data,
        "-k",
        4,
        "--method",
        "farthest_first",
        "--output",
        path := tmp_path / "s.json",
    )
    found = json.loads(path.read_text())
    path.write_text(json.dumps(found | {"method": "exact", "lower_bound": found["cost"], "gap": 0}))
    assert cli("verify", path, data)[0] == 1


def test_the_report_and_verify_state_the_problem(cli, tmp_path):
    (data := tmp_path / "d.csv").write_text(
        "id,x_km,y_km,people\np,0,0,1000\nq,3,4,2000\nr,6,8,1\n"
    )
    given = (data, "--weight", "people", "--fixed", "p", "--output", plan := tmp_path / "plan.json")
    report = cli("k-center", *given, "-k", 1)[1]
    checked = cli("verify", plan, data)[1]
    assert "no plan of 1 site that keeps the fixed ones open costs less" in checked
    for part in ("k = 1", "worst weight times distance", "every plan: 'p'", "10,000 people x km"):
        assert part in report and part in checked
    assert "3  fixed" in report and "10 km (client 'r')" in report
    report = cli("facility-location", *given, "--opening-cost", "50,000")[1]
    assert "Opening cost    50,000\nTravel cost     10,010 people x km\n" in report


@pytest.mark.parametrize("command", ["", "k-center", "facility-location", "verify"])
def test_help_has_examples_that_parse(command, capsys):
    with pytest.raises(SystemExit):
        main([*command.split(), "--help"])
    examples = capsys.readouterr().out.partition("examples:\n")[2].splitlines()
    assert examples and all(parser().parse_args(shlex.split(line)[1:]) for line in examples)


def test_a_range_of_k_gives_a_table_and_a_curve(towns, cli, tmp_path):
    out = cli("k-median", towns, "-k", "1:4", "--plot", tmp_path / "k.png")[1]
    assert "#" * 24 in out and (tmp_path / "k.png").read_bytes()[1:4] == b"PNG"
    (pairs := tmp_path / "p.csv").write_text("from,to,cost\na,s,1\nb,t,2\n")
    rows = json.loads(cli("k-median", pairs, "-k", "1:2", "--json")[1])["curve"]
    assert [row["cost"] for row in rows] == [None, 3]
    assert "'b' cannot be served" in cli("k-median", pairs, "-k", 1, "--fixed", "s")[2]


@pytest.mark.parametrize(
    "words",
    [
        [],
        ["-k", 0],
        ["-k", "3:2"],
        ["-k", 9],
        ["-k", 1, "--fixed", "Elm"],
        ["-k", 1, "--metric", "crow"],
        ["-k", 1, "--what"],
    ],
)
def test_bad_options_get_one_line(words, towns, cli):
    code, _, err = cli("k-median", towns, *words)
    assert (code, err.count("\n")) == (2, 1)


def test_maps_keep_names_as_text_and_the_right_aspect(towns, cli, tmp_path):
    assert cli("k-median", towns, "-k", 4, "--plot", tmp_path / "m.svg")[0] == 0
    assert "[bold]$x^$[/]" in (tmp_path / "m.svg").read_text()
    points = [[59, 179], [61, -179]]
    found = fastfl.k_median(points, 2, metric="great_circle")
    ax = fastfl.plot.solution(
        found, points, metric="great_circle", names="ab", ax=fastfl.plot.new_axes()
    )
    assert ax.get_aspect() == pytest.approx(2) and np.ptp(ax.get_xlim()) < 5
    *names, caption = (text.get_text() for text in ax.texts)
    assert names == ["a", "b"] and caption.startswith("There was no choice")


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_ctrl_c_on_a_terminal_gives_the_best_answer_so_far(tmp_path):
    np.save(data := tmp_path / "d.npy", np.random.default_rng(0).random((300, 300)))
    screen, terminal = os.openpty()
    words = [
        sys.executable,
        "-m",
        "fastfl",
        "k-median",
        data,
        "-k",
        "20",
        "--time-limit",
        "900",
        "--json",
    ]
    with subprocess.Popen(
        words, stdout=subprocess.PIPE, stderr=terminal, cwd=ROOT, env=os.environ | {"TERM": "xterm"}
    ) as child:
        shown = b""
        try:
            while b"gap" not in shown:
                assert select.select([screen], [], [], 200)[0]
                shown += os.read(screen, 9999)
            child.send_signal(signal.SIGINT)
            while child.poll() is None:
                if select.select([screen], [], [], 0.1)[0]:
                    os.read(screen, 9999)
            found = json.loads(child.stdout.read())
        finally:
            child.kill()
    assert found["stats"]["stopped"] == "stopped" and len(found["facilities"]) == 20
