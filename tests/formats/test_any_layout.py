"""One instance, written in any layout and spelling, gives its own cost or a question."""

import csv
import random
import warnings

import numpy as np
import pytest

import fastfl
from fastfl.formats import FileError, read
from tests.reference import Instance, distances

CLIENTS = "origin|from|from id|input id|customer|client id|zone|tract|zip|area code|kunde|i".split(
    "|"
)
SITES = (
    "destination|to|to id|target id|warehouse|site id|clinic|facility|store no|standort|j".split(
        "|"
    )
)
LENGTHS = "distance|dist km|minutes|travel time|total cost|duration s|fahrzeit|value|d".split("|")
DEGREES = "lat,lon|latitude,longitude|lat dd,long dd|latitud,longitud|stop lat,stop lng|y,x".split(
    "|"
)
PLANES = "y,x|northing,easting|y coord,x coord|point y,point x|northing m,easting m".split("|")
DEMANDS = "population|demand|patients|weight|pop 2020|einwohner".split("|")
KEYS = "id|name|zip|store no|GEOID|town|place code|fid".split("|")
WORDS = "Ash Birch Cedar Elm Fir Hazel Larch Oak Pine Rowan Teak Willow Yew Alder Beech".split()
STYLES = [
    str,
    str.upper,
    str.title,
    lambda name: name.replace(" ", "_"),
    lambda name: name.title().replace(" ", ""),
    lambda name: name.upper().replace(" ", "."),
]


def ids_for(pick, count, noun, base):
    words = WORDS[:7] if base == 1 else WORDS[7:]
    return pick.choice(
        [
            words[:count],
            [f"{noun} {at + 1}" for at in range(count)],
            [f"{noun[0]}{at}" for at in range(count)],
            [str(base + at) for at in range(count)],
            [f"{base * 100 + code:05}" for code in pick.sample(range(99), count)],
            [str(code) for code in pick.sample(range(10_000, 99_999), count)],
        ]
    )


def as_points(pick, rng, n, weights):
    geographic = pick.random() < 0.6
    points = (
        (rng.random((n, 2)) * 3 + [47, 5]).round(4) if geographic else rng.integers(1, 900, (n, 2))
    )
    north, east = pick.choice(DEGREES if geographic else PLANES).split(",")
    columns = {
        pick.choice(KEYS): ids_for(pick, n, "Town", 1),
        north: points[:, 0],
        east: points[:, 1],
    }
    if geographic and north != "y" and pick.random() < 0.2:
        columns = dict(list(columns.items())[:1], geometry=[f"POINT ({b} {a})" for a, b in points])
    options = {"metric": "great_circle"} if geographic and north == "y" else {}
    matrix = distances(points * 1.0, metric="great_circle" if geographic else "euclidean")
    return columns, weights, matrix, options


def costs_for(pick, rng, n):
    m = pick.randint(2, 5)
    matrix = (rng.random((n, m)) * 60 + 1).round(pick.choice([0, 2]))
    if pick.random() < 0.3:
        matrix[pick.randrange(n), pick.randrange(m)] = np.inf
    noun = pick.choice(["Clinic", "Depot", "Site"])
    return matrix, ids_for(pick, n, "Zone", 1), ids_for(pick, m, noun, 101)


def as_matrix(pick, rng, n, weights):
    matrix, clients, sites = costs_for(pick, rng, n)
    if pick.random() < 0.2:
        return {"warehouse": sites} | dict(zip(clients, matrix, strict=True)), None, matrix, {}
    labelled = pick.random() < 0.85 or " " not in sites[0]
    columns = {pick.choice([*CLIENTS[:-1], "id", ""]): clients} if labelled else {}
    return columns | dict(zip(sites, matrix.T, strict=True)), weights, matrix, {}


def as_pairs(pick, rng, n, weights):
    matrix, clients, sites = costs_for(pick, rng, n)
    ends = list(np.ndindex(matrix.shape))
    if pick.random() < 0.25:  # the same places on both sides, without what goes without saying
        matrix = distances(rng.random((n, 2)) * 50).round(2)
        sites, weights, once = clients, None, pick.random() < 0.5
        ends = [(a, b) for a, b in np.ndindex(n, n) if a < b or (a > b and not once)]
    if pick.random() < 0.5:
        pick.shuffle(ends)
    rows, columns = np.array(ends).T
    named = {
        pick.choice(CLIENTS): [clients[row] for row in rows],
        pick.choice(SITES): [sites[column] for column in columns],
        pick.choice(LENGTHS): matrix[rows, columns],
    }
    return named, None if weights is None else weights[rows], matrix, {}


def written(seed, path):
    """Write a case; return its optimum for k = 1 and 2, its options, and its layout."""
    pick, rng = random.Random(seed), np.random.default_rng(seed)
    n, layout = pick.randint(3, 7), pick.choice([as_points, as_matrix, as_pairs])
    weights = rng.integers(1, 500, n)
    columns, demand, matrix, options = layout(pick, rng, n, weights)
    style, weighted = pick.choice(STYLES), False
    titles = {name: style(name) for name in columns}
    if demand is not None and pick.random() < 0.6:
        name, weighted = pick.choice(DEMANDS), pick.random() < 0.6
        columns[name], titles[name] = demand, style(name)
        options |= {"weight": titles[name]} if weighted else {}
    if pick.random() < 0.2:
        columns["notes"], titles["notes"] = (
            ["seen; fine"] * len(next(iter(columns.values()))),
            "Notes",
        )
    order = list(columns)
    kept = layout is as_matrix and pick.random() < 0.8
    order[kept:] = pick.sample(order[kept:], len(order) - kept)
    separator, blank = pick.choice(",;\t"), pick.choice(["", "NA", "inf", "NULL"])

    def cell(value):
        if isinstance(value, str):
            return value
        text = blank if value == np.inf else f"{value:.10g}"
        return text.replace(".", ",") if separator == ";" else text

    with path.open("w", newline="") as file:
        writer = csv.writer(file, delimiter=separator)
        writer.writerow(titles[name] for name in order)
        writer.writerows(map(cell, row) for row in zip(*map(columns.get, order), strict=True))
    optima = [
        Instance("k_median", matrix, k, weights if weighted else None).optimum() for k in (1, 2)
    ]
    return optima, options, layout.__name__.removeprefix("as_")


def outcome(seed, path):
    """True for the right cost, and False for a question."""
    optima, options, _ = written(seed, path)
    try:
        with warnings.catch_warnings(action="ignore"):
            data = read(path, **options)
    except FileError as question:
        assert "--" in str(question), (seed, question)
        return False
    for k, optimum in zip((1, 2), optima, strict=True):
        found = fastfl.k_median(data.data, k, method="exact", **data.arguments)
        assert found.cost == pytest.approx(optimum), (seed, path.read_text(), data.notes)
    return True


def test_the_right_cost_or_a_question_and_mostly_the_cost(tmp_path):
    answered = [outcome(seed, tmp_path / "case.csv") for seed in range(800)]
    assert np.mean(answered) > 0.6
