import pytest

from fastfl.costs import contiguous
from fastfl.roads import graph as network


@pytest.fixture
def by_labels(monkeypatch):
    """Let even a small network go the way of a large one."""
    monkeypatch.setattr(network, "_FEW_SEARCHES", 0)
    monkeypatch.setattr(network, "_FEW_SETTLED", 0)
    monkeypatch.setattr(contiguous, "_PAIRS_SUMMED_BY_LISTS", 0)


@pytest.fixture(params=["matrix", "labels"])
def either_way(request):
    if request.param == "labels":
        request.getfixturevalue("by_labels")
