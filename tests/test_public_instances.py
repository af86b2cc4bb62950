"""Published optima. The `quality` benchmark runs all of them; these are a quick sample."""

import json

import numpy as np
import pytest

from bench import public
from fastfl import formats
from tests.reference import distances

SAMPLE = [
    "pmed1.txt",
    "pmed6.txt",
    "cap71.txt",
    "capa.txt",
    "MO1",
    "B1.1",
    "1011EuclS.txt",
    "100.1",
]


@pytest.mark.parametrize("name", SAMPLE)
def test_every_method_brackets_the_optimum(shared, name):
    cases = [case for case in public.cases() if case.file == name]
    assert cases
    for case in cases:
        for method in case.methods + ["exact"] * (name != "MO1"):
            found = case.solve(method)
            assert found.lower_bound <= case.value + 1e-3 and found.cost >= case.value - 1e-3
            assert method not in ("auto", "exact") or found.cost == pytest.approx(
                case.value, abs=1e-3
            )


@pytest.mark.parametrize(
    ("name", "tour"),
    [
        ("ulysses16", 9665),
        ("gr96", 81007),
        ("att48", 49840),
        ("gr17", 4722),
        ("bayg29", 4625),
        ("bays29", 5752),
        ("brazil58", 129267),
        ("si175", 26361),
        ("dsj1000", 557634042),
    ],
)
def test_tsplib_rules_give_the_known_length_of_the_tour_in_file_order(shared, name, tour):
    d = formats.read(shared / "tsplib" / f"{name}.tsp").data
    assert d.diagonal(1).sum() + d[-1, 0] == tour


def test_numpy_confirms_a_bound_that_passes_a_published_value(shared):
    (case,) = (c for c in public.cases() if (c.file, c.k, c.rule) == public.UNATTAINABLE)
    found, d = case.solve(gap=0), distances(case.data.data)
    rho = np.maximum(found.dual[:, None] - d, 0).sum(0)
    assert found.lower_bound == pytest.approx(found.dual.sum() - np.sort(rho)[-100:].sum(), 1e-10)
    assert not case.optimal and found.cost > case.value + case.tolerance
    assert found.lower_bound > case.value + case.tolerance


def test_every_folder_is_solved_from_the_command_line(shared, cli):
    folders = [f for f in shared.iterdir() if f.name.startswith(("orlib", "ufllib", "tsplib"))]
    folders = [f for f in folders if f.name not in ("orlib_pmedcap", "orlib_scp")]  # other problems
    assert len(folders) > 10
    for folder in folders:
        file = min(f for f in folder.iterdir() if not f.name.endswith(("opt.txt", "info.txt")))
        words = {"orlib_pmed": ["k-median"], "tsplib": ["k-median", "-k", 3]}.get(folder.name)
        assert cli(*words or ["facility-location"], file, "--method", "local_search")[::2] == (
            0,
            "",
        )
    costs = ("--opening-cost", "fixed.cost", "--weight", "first.demand")
    assert "New York" in cli("facility-location", shared / "daskin/city1990.csv", *costs)[1]
    matrix, demand, sites = (
        next((shared / "lokigi").glob(p)) for p in ("*matrix*", "*demand*", "*.geojson")
    )
    assert "Site 5" in cli("k-center", matrix, "--demand", demand, "--sites", sites, "-k", 2)[1]


def test_san_francisco(shared, cli):
    words = [
        next((shared / "spopt_sf").glob("SF_network*")),
        "--format",
        "pairs",
        "--columns",
        "DestinationName,name,distance",
        "-k",
        4,
    ]
    out = cli("k-median", *words, "--weight", "demand")[1]
    assert all(
        part in out for part in ("2,848,268,129.71", "Store_2 ", "Store_11", "Store_12", "Store_15")
    )
    assert json.loads(cli("k-center", *words, "--json")[1])["cost"] == pytest.approx(7403.063811)


def test_the_clinics_files_join_on_id(shared, cli):
    import pandas as pd

    files = [
        shared / "healthcare_clinics" / n for n in ("clinic_car_travel_time.csv", "sh_demand.csv")
    ]
    times, demand = (pd.read_csv(file, index_col=0) for file in files)
    found = json.loads(cli("k-median", files[0], "--demand", files[1], "-k", 1, "--json")[1])
    assert found["cost"] == pytest.approx(times.mul(demand.n_patients, axis=0).sum().min())
