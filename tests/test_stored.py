"""What earlier releases wrote, in `tests/stored`, still opens whole."""

import pickle
import re

import dask
import pandas as pd
import pytest

import fastfl
from fastfl.roads import graph as network
from tests.conftest import ROOT

STORED = ROOT / "tests" / "stored"
LINE = pd.read_csv(STORED / "line.csv", index_col=0)


@pytest.mark.parametrize(
    ("solution", "data", "words", "warned"),
    [
        ("format1.json", "line.csv", "the cost is 4,", False),
        ("format1-sites.json", "postcodes.csv", "'Le Mans Amp'", False),
        ("format1-turned.json", "turned.csv", "the cost is 8,", True),
        ("format2-split.json", "line.csv", "the cost is 4,", False),
        ("format2-coverage.json", "line.csv", "the cost is 3 clients,", False),
        ("format1-cyrillic.json", "cyrillic.shp", "the cost is 20.5", False),
        ("format1-escaped.json", "escaped.xlsx", "the cost is 3,", False),
        ("format1-osm.json", "street-homes.csv", "the cost is 6.0095 min", True),
        ("format2-roads.json", "line.csv", "the cost is 4,", False),
    ],
)
def test_saved_solutions_verify_as_they_were_read(solution, data, words, warned, cli):
    code, out, err = cli("verify", STORED / solution, STORED / data)
    assert code == 0 and words in out
    assert (
        bool(re.search("would read it differently|today's times and distances differ", err))
        == warned
    )


@pytest.mark.filterwarnings("ignore:Trying to unpickle estimator")
def test_pickled_solutions_and_estimators():
    pytest.importorskip("numpy", "2", reason="the arrays were pickled by NumPy 2")
    found, *models = pickle.loads((STORED / "objects.pickle").read_bytes())
    assert fastfl.verify(found, LINE).cost == 4 and set(found.to_frame().facility) == {"b", "e"}
    for model in models:
        assert model.predict(LINE).tolist() == [0, 0, 0, 1, 1, 1]
        assert -model.score(LINE) == model.inertia_ == model.fit(LINE).inertia_
        assert model.get_params()["metric_params"] is None


@pytest.mark.filterwarnings("ignore:Trying to unpickle estimator")
def test_pickled_networks_and_solutions_with_terms(monkeypatch):
    pytest.importorskip("numpy", "2", reason="the arrays were pickled by NumPy 2")
    stored = pickle.loads((STORED / "objects2.pickle").read_bytes())
    assert fastfl.verify(stored["split"], LINE, capacities=3.5, split=True).cost == 4
    assert fastfl.verify(stored["cover"], LINE, radius=1, share=0.5).cost == 1
    assert all(model.predict(LINE).tolist() == [0, 0, 0, 1, 1, 1] for model in stored["estimators"])
    monkeypatch.setattr(network, "_FEW_SEARCHES", 0)
    monkeypatch.setattr(network, "_FEW_SETTLED", 0)
    for roads in (stored["fresh"], stored["used"]):  # without a hierarchy, and with one
        assert fastfl.verify(stored["on roads"], roads.nodes, metric=roads).cost == 48
        assert fastfl.k_median(roads.nodes, 4, metric=roads).cost == 48


def test_pickled_dask_solutions_still_compute():
    version, content = pickle.loads((STORED / "dask.pickle").read_bytes())
    if version != dask.__version__:
        pytest.skip(f"the graphs are those of Dask {version}")
    for found in pickle.loads(content):
        assert fastfl.verify(found, LINE).cost == found.cost


def test_a_network_of_openstreetmap_keeps_its_times_and_the_first_rules_make_them_again():
    roads, homes, solution = pickle.loads((STORED / "osm-network.pickle").read_bytes())
    again = fastfl.Network.read(STORED / "street.osm", road_rules=1)
    for each in (roads, roads.reversed().reversed(), again):
        assert fastfl.verify(solution, homes, metric=each).cost == pytest.approx(6.009498082)
        assert fastfl.k_median(homes, 1, metric=each).cost == pytest.approx(6.009498082)
        assert fastfl.k_median(homes[:2], 1, metric=each).cost < solution.cost
    with pytest.raises(fastfl.VerificationError):
        fastfl.verify(solution, homes, metric=fastfl.Network.read(STORED / "street.osm"))


def test_a_pickled_dataset_opens_before_fastfl_has_been_imported(python):
    script = f"""
        import pickle
        data = pickle.loads(open({str(STORED / "dataset.pickle")!r}, "rb").read())
        import fastfl
        print(type(data) is fastfl.formats.Dataset, fastfl.k_median(data.data, 1, **data.arguments).cost)
    """
    assert python(script).startswith("True 6.009498")
