"""What was asked of a file, beside what the file holds."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fastfl import given_plans
from fastfl.model.objectives import OBJECTIVES, Objective
from fastfl.model.permitted import Size
from fastfl.model.terms import RATE_TERMS, RULES, Kind, of_kind
from fastfl.outputs.site_rules import NamedLimit
from fastfl.reading.dataset import Dataset
from fastfl.solution import Solution, sparse_flows
from fastfl.solvers import SOLVERS, evaluate, stated

# Where every client must be assigned again for each site that closes, only so many sites are ranked.
_MOST_RANKED_BY_SOLVING = 50


class Question(NamedTuple):
    """`terms` are the solver's, such as `radius`, where they are one number; the data has the others."""

    problem: str
    k: Size
    fixed: list[int]
    terms: dict[str, float]
    existing: tuple[int, ...] = ()
    """Today's sites, with which the plan is compared."""
    given: tuple[int, ...] = ()
    """The sites of a plan that is only to be evaluated."""
    within: tuple[float, ...] = ()
    """The distances at which shares of the demand are wanted, if any were named."""
    limits: tuple[NamedLimit, ...] = ()

    @property
    def objective(self) -> Objective:
        """What is minimised."""
        return OBJECTIVES[self.problem]

    @property
    def k_in_words(self) -> str:
        """Such as "3", "2 to 5" or "at most 5"; nothing if any number of sites may open."""
        least, most = self.k if isinstance(self.k, tuple) else (self.k, self.k)
        if least == most:
            return "" if least is None else f"{least:,}"
        if least is None or most is None:
            return f"at most {most:,}" if least is None else f"at least {least:,}"
        return f"{least:,} to {most:,}"

    def opening_costs(self, data: Dataset) -> Any:
        """The data's; in a set cover, 1 if it has none."""
        return 1.0 if data.opening_costs is None and self.objective.covers else data.opening_costs

    @property
    def keeps_existing(self) -> bool:
        """Whether every plan has all of today's sites, as when some are to be added."""
        return bool(self.existing) and set(self.existing) <= set(self.fixed)

    @property
    def pinned(self) -> list[int]:
        """The fixed sites, less today's if all of those are kept."""
        kept = set(self.existing) if self.keeps_existing else set()
        return [site for site in self.fixed if site not in kept]

    def has_rates(self, data: Dataset) -> bool:
        """Whether a journey's cost is money."""
        return not (self.terms | data.terms).keys().isdisjoint(RATE_TERMS)

    def has_loads(self, data: Dataset) -> bool:
        """Whether a site's load is limited, so that a client may be sent past its nearest."""
        return not (self.terms | data.terms).keys().isdisjoint(("capacities", "min_load"))

    def applying(self, terms: dict[str, Any]) -> dict[str, Any]:
        """Those of the `terms` that apply. No rule does to sites that are given."""
        return {name: value for name, value in terms.items() if not (self.given and name in RULES)}

    def arguments(self, data: Dataset) -> dict[str, Any]:
        """The keyword arguments that the solver and `verify` share."""
        given = data.arguments | self.terms
        given["fixed"] = data.site_mask(self.fixed) if self.fixed else None
        given["existing"] = data.site_mask(self.existing) if self.existing else None
        if self.limits:
            given["limits"] = [named.limit for named in self.limits]
        if self.objective.has_opening_costs:
            given["opening_costs"] = self.opening_costs(data)
        return given

    def solve(self, data: Dataset, **settings: Any) -> Solution:
        """Run the solver."""
        arguments = self.arguments(data)
        if self.given:
            del arguments["fixed"]
            return evaluate(data.data, data.site_mask(self.given), **arguments, **settings)
        size = {} if self.k is None else {"k": self.k}
        found = SOLVERS[self.problem](data.data, **size, **arguments, **settings)
        return _renamed(found, self._twins(found, data))

    def _twins(self, found: Solution, data: Dataset) -> dict[int, int]:
        """For each new facility that is one of today's in all but name, that one, if it is closed."""
        closed = np.setdiff1d(self.existing, found.facilities).astype(np.int64).tolist()
        if not closed or data.metric == "precomputed":
            return {}
        places = data.data if data.sites is None else data.sites
        terms = [data.opening_costs, *(data.terms.get(name) for name in of_kind(Kind.PER_SITE))]
        columns = [places, *(values for values in terms if isinstance(values, np.ndarray))]

        def essence(site: int) -> str:
            return repr([np.asarray(column[site]).tolist() for column in columns])

        today = {essence(site): site for site in closed}
        new = np.setdiff1d(found.facilities, [*self.existing, *self.fixed]).tolist()
        twins = {site: today.pop(essence(site)) for site in new if essence(site) in today}
        return {site: twin for site, twin in twins.items() if self._count_alike(site, twin)}

    def _count_alike(self, site: int, other: int) -> bool:
        """Whether no limit tells these two sites apart."""
        one, two = np.array([[site], [other]])
        return all(named.limit.total(one) == named.limit.total(two) for named in self.limits)

    def closures(self, data: Dataset, **settings: Any) -> list[given_plans.Closure] | None:
        """What closing each of the `given` sites would do, unless that cannot be worked out."""
        call = self.arguments(data) | settings | {"data": data.data, "k": 1}
        by_solving = self.objective.minimax or call.keys() & {"capacities", "outliers", "share"}
        most = _MOST_RANKED_BY_SOLVING if by_solving else len(self.given)
        if data.data is None or not 2 <= len(self.given) <= most:
            return None
        return given_plans.closures(*stated(self.objective, call), data.site_mask(self.given))


def _renamed(found: Solution, twins: dict[int, int]) -> Solution:
    """The same plan, with each site replaced by any twin. Its proof covers both."""
    if not twins:
        return found
    names = np.append(np.arange(max(*found.facilities, *twins.values()) + 1), -1)
    names[list(twins)] = list(twins.values())
    order = np.argsort(names[found.facilities])
    changes: dict[str, Any] = {
        "facilities": names[found.facilities][order],
        "assignment": names[found.assignment],
        "loads": np.asarray(found.loads)[order],
    }
    if "order" in found.stats:
        changes["stats"] = found.stats | {"order": names[found.stats["order"]].tolist()}
    if found._supply is not None:
        labels, distances = found._supply
        changes["_supply"] = [labels[at] for at in order], distances[order]
    if found.flows is not None:
        client, site, share, distance = found._service().flows
        shape = found.flows.shape
        changes["flows"], changes["_flow_distances"] = sparse_flows(
            client, names[site], share, distance, shape
        )
    return replace(found, **changes)
