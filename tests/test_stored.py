"""What version 0.1.0 wrote, in `tests/stored`, still opens whole."""

import pickle

import dask
import pandas as pd
import pytest

import fastfl
from tests.conftest import ROOT

STORED = ROOT / "tests" / "stored"
LINE = pd.read_csv(STORED / "line.csv", index_col=0)


@pytest.mark.parametrize(
    ("solution", "data", "words", "warned"),
    [
        ("format1.json", "line.csv", "the cost is 4,", False),
        ("format1-sites.json", "postcodes.csv", "'Le Mans Amp'", False),
        ("format1-turned.json", "turned.csv", "the cost is 8,", True),
    ],
)
def test_saved_solutions_verify_as_they_were_read(solution, data, words, warned, cli):
    code, out, err = cli("verify", STORED / solution, STORED / data)
    assert code == 0 and words in out
    assert ("would read it differently" in err) == warned


@pytest.mark.filterwarnings("ignore:Trying to unpickle estimator")
def test_pickled_solutions_and_estimators():
    pytest.importorskip("numpy", "2", reason="the arrays were pickled by NumPy 2")
    found, *models = pickle.loads((STORED / "objects.pickle").read_bytes())
    assert fastfl.verify(found, LINE).cost == 4 and set(found.to_frame().facility) == {"b", "e"}
    for model in models:
        assert model.predict(LINE).tolist() == [0, 0, 0, 1, 1, 1]
        assert -model.score(LINE) == model.inertia_ == model.fit(LINE).inertia_
        assert model.get_params()["metric_params"] is None


def test_pickled_dask_solutions_still_compute():
    version, content = pickle.loads((STORED / "dask.pickle").read_bytes())
    if version != dask.__version__:
        pytest.skip(f"the graphs are those of Dask {version}")
    for found in pickle.loads(content):
        assert fastfl.verify(found, LINE).cost == found.cost
