"""The benchmark formats for covering."""

import json

import numpy as np
import pytest

from fastfl.formats import FileError, read

FILES = {
    "scp": "3 4\n 1 2\n3 9\n2 1 4\n2 2\n4 3 2 3 4\n",
    "rail": "3 4\n1 1 1\n2 2 2 3\n3 1 3\n9 3 1 2 3\n",
    "lorena": "3\t9999\tp\tS\r\n0\t0\t5\t\r\n3\t4\t2\t\r\n90\t0\t1\t\r\n",
    "maximo": "NAME : x\nTYPE : MCLP\nDIMENSION : 2\nNODE_COORD_SECTION\n0 -073.0\n0.001 -073.0\n"
    "DEMAND_SECTION\n5\n2\nEOF",
}


def saved(tmp_path, text):
    (tmp_path / "f.txt").write_bytes(text.encode())
    return tmp_path / "f.txt"


@pytest.mark.parametrize("name", ["scp", "rail"])
def test_set_covers(name, tmp_path, cli):
    data = read(path := saved(tmp_path, FILES[name]))
    stored = data.data.tocoo()
    assert data.format == name and data.opening_costs.tolist() == [1, 2, 3, 9]
    assert sorted(zip(stored.row, stored.col, strict=True)) == [
        (0, 0),
        (0, 3),
        (1, 1),
        (1, 3),
        (2, 1),
        (2, 2),
        (2, 3),
    ]
    assert json.loads(cli("set-cover", path, "--json")[1])["facilities"] == ["1", "2"]


def test_maximal_covers_bring_their_demand(tmp_path):
    data = read(saved(tmp_path, FILES["lorena"]))
    assert data.data.tolist() == [[0, 0], [3, 4], [90, 0]] and data.weights.tolist() == [5, 2, 1]
    data = read(saved(tmp_path, FILES["maximo"]), weight="demand")
    metres = np.linalg.norm(data.data[0] - data.data[1])
    assert metres == pytest.approx(6_378_100 * np.radians(0.001)) and data.weights.tolist() == [
        5,
        2,
    ]


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        ("scp", "2 3 4\n", "2 3\n", "cut short"),
        ("scp", "2 1 4", "2 1 5", "numbered 1 to 4"),
        ("rail", "1 2 3\n", "1 2 3 7\n", "goes on too long"),
        ("lorena", "90\t0\t1", "90\t0", "cut short"),
        ("lorena", "\t5\t", "\t-5\t", "at least 0"),
        ("maximo", "0.001", "91", "latitude"),
        ("maximo", "DEMAND_SECTION\n5\n2\n", "", "DEMAND_SECTION is missing"),
    ],
)
def test_damage_is_named(name, old, new, words, tmp_path):
    with pytest.raises(FileError, match=words):
        read(saved(tmp_path, FILES[name].replace(old, new)), format=name)


@pytest.mark.parametrize(
    ("words", "cost"),
    [
        (["set-cover", "orlib_scp/scp41.txt"], 429),
        (["set-cover", "lorena_mclp/SJC324.txt", "--radius", 800], 5),
        (["max-coverage", "lorena_mclp/SJC324.txt", "--radius", 150, "-k", 20], 12152 - 7302),
        (["max-coverage", "maximo_mclp/NewYork.txt", "--radius", 400, "-k", 50], 1585873 - 1153640),
    ],
)
def test_published_optima(words, cost, shared, cli):
    assert json.loads(cli(words[0], shared / words[1], *words[2:], "--json")[1])["cost"] == cost
