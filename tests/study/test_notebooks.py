"""What a notebook, a type checker and `help` show."""

import inspect
import os
import re

import dask.dataframe as dd
import pandas as pd
import pytest
from jupyter_client.manager import run_kernel
from mypy import api

import fastfl
from fastfl.solvers import SOLVERS
from tests.conftest import ROOT

CELL = """
import fastfl, pandas as pd
towns = pd.DataFrame({"x": [0.0, 1, 9], "people": [3, 1, 2]}, ["<b>Ash</b>", "Elm", "Oak"])
fastfl.k_median(towns, 2, weights="people", existing=["Elm"], progress=True)
"""


def test_a_notebook_draws_a_bar_and_a_labelled_table_with_no_warning(tmp_path):
    messages = []
    places = {"IPYTHONDIR": str(tmp_path), "PYTHONPATH": str(ROOT)}
    with run_kernel(env=os.environ | places) as kernel:
        kernel.execute_interactive(CELL, output_hook=messages.append, timeout=300)
    shown = {each["msg_type"]: each["content"] for each in messages}
    assert not shown.keys() & {"stream", "error"}
    assert '<progress value="1.000">' in shown["update_display_data"]["data"]["text/html"]
    table = shown["execute_result"]["data"]["text/html"]
    assert "<th>&lt;b&gt;Ash&lt;/b&gt;</th>" in table and "today&#x27;s sites cost 19" in table


def test_a_column_of_weights_is_no_coordinate_on_dask_either():
    frame = dd.from_pandas(pd.DataFrame({"x": [0.0, 1, 9], "people": [3, 1, 2]}), npartitions=2)
    found = fastfl.k_median(frame, 2, weights="people")
    assert found.cost == fastfl.verify(found, frame, weights="people").cost == 1
    assert found.facility_frame()["demand"].tolist() == [4, 2]


PROGRAM = """import numpy as np, fastfl
plan = fastfl.k_median([[0]], np.int64(1), seed=np.int32(2), threads=np.int64(1), gap=np.float32(0))
fastfl.facility_location([[0]], 1, k=(np.int64(1), None), method="greedy")
fastfl.report.solution(plan, [[0]]).save("plan.html")
fastfl.k_medain([[0]], 1)
fastfl.k_median([[0]], 1, method="exakt")
fastfl.k_center([[0]], 1, method="local_search")
fastfl.evaluate([[0]], wieghts=[1])
plan.facilty_frame()
"""


def test_a_type_checker_finds_misspellings_and_takes_numpy_integers(monkeypatch):
    monkeypatch.chdir(ROOT)
    out, _, _ = api.run(["--follow-imports=silent", "--config-file=", "-c", PROGRAM])
    assert re.findall(r"<string>:(\d+): error", out) == list("56789"), out


@pytest.mark.parametrize("function", [*SOLVERS.values(), fastfl.evaluate, fastfl.verify])
def test_help_describes_every_argument(function):
    described = re.findall(r"^(\w+) : .+\n    \S", inspect.getdoc(function), re.M)
    assert described == list(inspect.signature(function).parameters)
