"""What a source can offer in place of exact passes over all pairs."""

from collections.abc import Callable
from typing import Any, NamedTuple

from fastfl.runtime.arrays import Floats, Ints, Mask


class Rung(NamedTuple):
    """`sums` gives at least a dual's `rho` at some sites, or at all, for `site_work` pairs' time each."""

    sums: Callable[[Ints | None], Floats]
    site_work: float


class Summary(NamedTuple):
    """Weighted stand-ins for the clients."""

    costs: Any  # from each stand-in to every site
    demand: Floats
    owner: Ints  # each client's stand-in
    error: float  # about what it would cost to serve each client from its stand-in
    power: int  # of a short length, to which a distance is proportional

    def blur(self, service_cost: float) -> float:
        """How far clients are from their stand-ins, over how far they are from their facilities."""
        return float((self.error / service_cost) ** (1 / self.power)) if service_cost else 0.0


class Shortcuts:
    """The shortcuts for one source and its weights. This class, which suits any source, has none."""

    def __init__(self, costs: Any, weights: Floats) -> None:
        self.costs = costs
        self.weights = weights

    def exact(self, u: Floats, site_work: float) -> Rung:
        """The top rung of every ladder."""

        def sums(sites: Ints | None) -> Floats:
            part = self.costs if sites is None else self.costs.take(sites=sites)
            return part.surplus(self.weights, u)

        return Rung(sums, site_work)

    def ladder(self, u: Floats, slack: float) -> list[Rung]:
        """Ever closer bounds on the sums of `u`. The first overstates by about the share `slack` or less."""
        return [self.exact(u, self.costs.work / self.costs.m)]

    def summary(self, size: int) -> Summary | None:
        """Up to `size` stand-ins that each lie among their clients, if the source can find such."""
        return None

    def centres(self, group: Ints, groups: int, near: Floats) -> Any:
        """The costs from the middle of each group of clients to the sites, or None if there is none.

        `near` is each client's distance from the facility that its group has now.
        """
        return None

    def drifted(self, sites: Ints, free: Mask, steps: int, penalty: Floats | None) -> Ints:
        """The sites nearest to where the `free` ones of these come to rest, if they can move freely."""
        return sites
