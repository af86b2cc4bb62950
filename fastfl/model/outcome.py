"""What drivers hand back."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from fastfl.kernels.select import shortlist
from fastfl.model.proof import Leaf, RulePrices
from fastfl.runtime.arrays import Floats, Ints, Mask


class Flows(NamedTuple):
    """Shares of clients, in the clients' order, each at a `site` or unserved at -1."""

    client: Ints
    site: Ints
    share: Floats
    distance: Floats

    @classmethod
    def unserved(cls, n: int) -> "Flows":
        """So many clients, of whom none is served."""
        return cls(np.arange(n), np.full(n, -1), np.ones(n), np.full(n, np.inf))

    def where(self, kept: Mask | Ints) -> "Flows":
        """Only these."""
        return Flows(self.client[kept], self.site[kept], self.share[kept], self.distance[kept])

    def main(self, n: int) -> "Flows":
        """For each of the `n` clients its largest share, as if that were all."""
        if len(self.client) == n:
            return self
        first = shortlist(self.share, self.client, n, [0])
        return Flows(self.client[first], self.site[first], np.ones(n), self.distance[first])


class Fractional(NamedTuple):
    """A solution of the linear program: each client's mean distance, the openings, any row duals."""

    distance: Floats
    y: Floats
    dual: Floats | None = None


@dataclass
class Outcome:
    """A driver's answer. `lower` is what `dual` proves; `optimal` says that a search proved more."""

    sites: Ints
    dual: Floats
    lower: float
    stats: dict[str, Any] = field(default_factory=dict)
    served: tuple[Ints, Floats] | None = None  # each client's site and distance, if at hand
    optimal: bool = False
    branched: float = 0.0  # a bound from an unfinished exact search
    flows: Flows | None = None  # under capacities
    proof: tuple[Leaf, ...] | None = None
    proof_bound: float = 0.0  # what that proof shows
    prices: RulePrices | None = None  # under rules, those that go with `dual`
