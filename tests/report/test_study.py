"""The report of a study in a browser: the comparison, the choice of plan, and a phone's width."""

import numpy as np
import pandas as pd
import pytest

from fastfl.outputs.numbers import amount, rounded
from fastfl.pictures import coasts

TOWNS = pd.DataFrame(
    [
        ("London", 51.51, -0.13, 8_800_000),
        ("Reading", 51.45, -0.97, 170_000),
        ("Bristol", 51.45, -2.59, 470_000),
        ("Leeds", 53.80, -1.55, 810_000),
        ("Manchester", 53.48, -2.24, 550_000),
        ("Glasgow", 55.86, -4.25, 630_000),
        ("Llanfairpwllgwyngyllgogerychwyrndrobwllllantysiliogogogoch", 53.22, -4.20, 9_000_000),
    ],
    columns=["name", "lat", "lon", "population"],
)
STUDY = (
    "towns.csv",
    "--weight",
    "population",
    "--existing",
    "London,Reading",
    "--report",
    "p.html",
)
_LAYER = """([figure, layer]) => {
    const found = Bokeh.documents.map((each) => each.get_model_by_name(figure)).find(Boolean)
    const {visible, data_source} = found.renderers.findLast((each) => each.name == layer)
    const columns = Object.entries(data_source.data).map(([name, values]) => [name, Array.from(values)])
    return {visible, ...Object.fromEntries(columns)}
}"""
# The elements that stick out of the page or scroll, and the numbers that stand on two lines.
_FAULTS = """() => {
    const faults = [...document.querySelectorAll("main *")]
        .filter((each) => each.getBoundingClientRect().right > innerWidth + 0.5)
        .map((each) => each.outerHTML.slice(0, 80))
    const texts = document.createTreeWalker(document.querySelector("main"), NodeFilter.SHOW_TEXT)
    while (texts.nextNode()) {
        const pieces = /(?<!\\S)([$\\d][\\d.,%]*( million)?|\\w{2,20})(?!\\S)/g
        for (const found of texts.currentNode.data.matchAll(pieces)) {
            const range = new Range()
            range.setStart(texts.currentNode, found.index)
            range.setEnd(texts.currentNode, found.index + found[0].length)
            if (new Set([...range.getClientRects()].map((box) => box.top)).size > 1) faults.push(found[0])
        }
    }
    return [...faults, ...(document.documentElement.scrollWidth > innerWidth ? ["the page"] : [])]
}"""


@pytest.fixture
def report(tmp_path, monkeypatch, cli, opened):
    monkeypatch.chdir(tmp_path)
    TOWNS.to_csv("towns.csv", index=False)

    def make(*words, width=1120):
        code, _, err = cli(*words)
        assert code == 0, err
        found = opened(tmp_path / "p.html", width=width)
        found.layer = lambda layer, figure="map": found.page.evaluate(_LAYER, [figure, layer])
        return found

    return make


def test_the_comparison_says_what_opens_stays_and_closes_and_who_gains(report):
    found = report("k-median", *STUDY, "-k", 3, "--within", "50,200")
    page = found.page
    headline, proof = page.inner_text("h1").split("\n")
    assert (
        headline.startswith("Opening Leeds and Llanfair")
        and "in place of Reading cuts the" in headline
    )
    assert headline.endswith("and brings 9.64 million more people within 50 km.")
    assert proof.startswith("It is proved that no plan")
    names = {layer: found.layer(layer)["name"] for layer in ("kept facility", "closed site")}
    assert names == {"kept facility": ["London"], "closed site": ["Reading"]}
    text = page.inner_text("main")
    assert "Worse off: 640,000 people (3.13%)." in text and "GSHHG" in text
    assert "Today: 43.9% within 50 km" in text and "The plan: 91.09% within 50 km" in text
    today, plan = (found.layer(name, "distances")["share"] for name in ("today", "plan"))
    assert today != plan and today[-1] == plan[-1] == pytest.approx(1)
    clients = "client, in its facility's colour"
    assert found.layer(clients)["colour"] == [11, 12, 12, 10, 10, 10, 10]
    page.check("[value=by_site]")
    assert found.layer(clients)["colour"] == found.layer(clients)["by_site"]
    lines = "lines from clients to their sites"
    assert not found.layer(lines)["visible"]
    page.get_by_label(lines).check()
    assert found.layer(lines)["visible"] and len(set(found.layer(lines)["to_x"])) == 3
    assert (found.faults, found.requests) == ([], [])


def test_the_reader_picks_the_plan_of_a_sweep(report):
    found = report("k-median", *STUDY, "--add", "1:3")
    page = found.page
    seen = []
    for add in (3, 1, 2):
        page.select_option("#plan", label=f"that adds {add} site{'s' * (add > 1)}")
        page.wait_for_timeout(200)
        new = found.layer("facility")["name"]
        [lead] = page.locator(".lead:visible").all_inner_texts()
        assert len(new) == add and all(name in lead for name in new)
        assert len(found.layer("labels")["text"]) == add + 2
        assert page.locator("table:visible").last.locator("tbody tr").count() == add + 2
        seen.append(tuple(found.layer("plan", "distances")["distance"]))
    assert len(set(seen)) == 3 and not found.faults


@pytest.mark.parametrize(
    "words",
    [
        "k-median --add 1:2 --capacity 12e6 --split",
        "facility-location --opening-cost $9,000,000 --rate $0.01/mile --handling-cost 2 "
        "--suppliers towns.csv",
        "facility-location --opening-cost $9,000,000",
        "evaluate --max-distance 200",
    ],
)
def test_nothing_overflows_or_breaks_on_a_phone_or_on_paper(words, report):
    command, *rest = words.split()
    found = report(command, *STUDY, *rest, width=390)
    assert found.page.evaluate(_FAULTS) == [] == found.faults
    headings = found.page.locator("h2:visible").all_inner_texts()
    assert ("What to check" in headings[-1:]) == ("--rate" not in words and "$" in words)
    assert ("What closing one site would cost" in headings) == (command == "evaluate")
    assert ("Where the cost goes" in headings) == (command == "facility-location")
    found.page.set_viewport_size({"width": 1120, "height": 900})
    found.page.wait_for_timeout(200)
    found.page.emulate_media(media="print")
    found.page.set_viewport_size({"width": 700, "height": 900})
    assert found.page.evaluate(_FAULTS) == []


@pytest.mark.parametrize(("width", "count"), [(390, 40), (1120, 120)])
def test_every_facility_has_a_label_even_where_some_are_stacked(width, count, report):
    places = np.random.default_rng(0).random((count, 2))
    places[:4] = 0.5
    names = [f"Health centre {at}" for at in range(count)]
    pd.DataFrame({"name": names, "x": places[:, 0], "y": places[:, 1]}).to_csv("c.csv", index=False)
    found = report("evaluate", "c.csv", "--sites", "c.csv", "--report", "p.html", width=width)
    found.page.wait_for_timeout(300)
    assert len(set(found.layer("labels")["text"])) == count and not found.page.inner_text(
        "#crowded"
    )


def test_coasts_hold_the_land_and_not_the_sea_across_the_date_line():
    from matplotlib.path import Path

    from fastfl.pictures.still_map import _pieces

    def is_land(found, place):
        return any(Path(piece).contains_point(place) for piece in _pieces(found.shores[0]))

    britain = coasts.around(TOWNS[["lon", "lat"]].to_numpy())
    assert is_land(britain, (-1.55, 53.8)) and not is_land(britain, (3, 55))
    assert len(_pieces(britain.borders)) > 3
    strait = coasts.around(np.array([[175.0, 66], [200, 66]]))
    assert (
        is_land(strait, (200, 66)) and is_land(strait, (175, 67)) and not is_land(strait, (185, 58))
    )
    assert coasts.around(np.array([[0, 51.5], [0.01, 51.5]])) is None


def test_figures_have_few_digits_and_a_bound_is_rounded_down():
    written = [rounded(x) for x in (0, 3.9412, 61_234, 999_700, 7.66e9, -0.012345, 1e20)]
    assert written == ["0", "3.94", "61,200", "1 million", "7.66 billion", "-0.0123", "1e+20"]
    assert [amount(-1299.9, "$"), amount(1299.9, "CHF", down=True)] == ["-$1,300", "1,299 CHF"]


def test_the_report_states_each_rule_and_whether_it_binds(cli, opened, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    nation = ["<i>England</i>"] * 5 + ["Scotland", "Wales"]
    TOWNS.assign(nation=nation, land=1e6).to_csv("towns.csv", index=False)
    rules = ("--quota", "nation=1", "--budget", "land=£5e6", "--spacing", "20km")
    assert cli("k-median", *STUDY, "-k", "3", *rules)[0] == 0
    shown = opened(tmp_path / "p.html", width=390)
    rows = shown.page.locator("table", has_text="binds").locator("tbody tr").all_inner_texts()
    assert [row.split()[-1] for row in rows] == ["yes", "yes", "yes", "no", "no"]
    assert "<i>England</i>" in rows[0] and "£3,000,000" in rows[3]
    assert shown.page.evaluate(_FAULTS) == [] and shown.faults == []
