"""A source that the library has never seen needs its class and its kernels, and nothing else."""

import numpy as np
import pytest

from fastfl.costs.base import Costs
from fastfl.costs.build import Source
from fastfl.costs.dense import Dense
from fastfl.inputs import task
from tests.instances import EVERY, solve
from tests.reference import Instance


class Ring(Costs):
    """Places on a circle of length 1. Its distances are handed to the kernels as a matrix."""

    def __init__(self, clients, sites):
        self.clients, self.sites = clients, sites
        self.n, self.m = len(clients), len(sites)
        apart = np.abs(clients[:, None] - sites)
        self.distances = np.minimum(apart, 1 - apart)

    @property
    def source(self):
        padded = np.pad(self.distances, ((0, 1), (0, 1)))  # a matrix may not be empty
        return (
            Dense.checked(padded, squared=False).take(np.arange(self.n), np.arange(self.m)).source
        )

    def take(self, clients=None, sites=None):
        rows = self.clients if clients is None else self.clients[clients]
        return Ring(rows, self.sites if sites is None else self.sites[sites])

    def _transpose(self):
        return Ring(self.sites, self.clients)

    def greatest(self):
        return np.full(self.n, 0.5)


@pytest.mark.parametrize(("problem", "method"), [pair for pair in EVERY if pair[0] != "k_means"])
def test_every_driver_runs_on_a_source_that_gives_only_what_it_must(problem, method, monkeypatch):
    rng = np.random.default_rng(0)
    ring = Ring(rng.random(40), rng.random(12))
    monkeypatch.setattr(task, "source_of", lambda *_: Source(ring))
    size = 0.4 if problem == "facility_location" else 3
    instance = Instance(problem, ring.distances, size)
    found = solve(problem, [[0]], size, method=method)
    instance.check(found)
    assert found.lower_bound <= instance.optimum() <= found.cost * (1 + 1e-12)
    assert found.cost <= (1 + 1e-9 if method in ("auto", "exact") else 4) * instance.optimum()
