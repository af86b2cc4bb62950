"""Quotas, budgets, spacing, sizes, minimum loads and covering with capacities, on real populations."""

import functools
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

import fastfl
from bench import rivals
from bench.demand import by_size
from bench.measure import Table, geometric_mean, inertia, isolated, race, timed
from bench.ruled import Country, Study, kilometres
from fastfl.costs.metrics import EARTH_RADIUS_KM, embed

# The country, and the numbers of clients, sites and facilities.
_SMALL = (
    ("DE", 200, 30, 6),
    ("IT", 250, 40, 7),
    ("FR", 300, 50, 8),
    ("PL", 350, 60, 10),
    ("US", 400, 80, 12),
    ("IN", 500, 100, 15),
)
_LARGE = tuple((code, 10_000, 10_000, k) for code in ("DE", "US", "FR") for k in (20, 100))
_ALONE = (
    Country.quotas,
    Country.budget,
    Country.budget_alone,
    Country.spacing,
    Country.moving,
    Country.minimum_load,
    Country.coverage,
)
_ONLY_SMALL = (
    Country.sizes,
    Country.quotas_budget_and_spacing,
    Country.moving_and_minimum_load,
    Country.sizes_spacing_and_minimum_load,
)
# Each run of HiGHS stops after this many seconds.
_HIGHS_SECONDS = 30
# Its run for the best plan stops at this gap.
_HIGHS_GAP = 1e-4
# It gets costs in units of this share of a usual plan's cost, since it fails on very large numbers.
_HIGHS_UNIT = 1e-4
_REPEATS = 3
# Clusters differ from the mean size by at most this share.
_SIZE_TOLERANCE = 0.1


def _title(rule: Any) -> str:
    return str(rule.__name__).replace("_", " ")


def _solve(study: Study, arguments: dict[str, Any], seed: int = 0) -> fastfl.Solution:
    return getattr(fastfl, study.solver)(**arguments, branch=True, seed=seed)


def _base(country: Country, study: Study, cost: float) -> float:
    """What excess and gap are shares of: the cost or, in a coverage, the covered demand."""
    return country.people.sum() - cost if study.solver == "max_coverage" else cost


def _beside_highs(country: Country, study: Study) -> dict[str, float]:
    arguments = study.arguments
    sites = arguments["sites"]
    found = _solve(study, arguments)
    fastfl.verify(found, arguments["data"], sites=sites)
    seconds = timed(_solve, study, arguments)[0]
    usual = country.people.sum() if study.solver == "max_coverage" else country.free.cost
    matrices = (kilometres(arguments["data"], sites), kilometres(sites, sites))
    highs = functools.partial(
        rivals.textbook_rules, *matrices, arguments, _HIGHS_UNIT * usual, _HIGHS_SECONDS
    )
    theirs, (best, _) = timed(highs, _HIGHS_GAP)
    if found.gap > _HIGHS_GAP:
        theirs = timed(highs, found.gap)[0]
    base = _base(country, study, found.cost)
    return {
        "excess %": 100 * max(found.cost - best, 0.0) / base,
        "proved gap %": 100 * (found.cost - found.lower_bound) / base,
        "seconds": seconds,
        "HiGHS seconds": theirs,
    }


def _summary(title: str, runs: list[dict[str, float]]) -> dict[str, Any]:
    def column(name: str) -> list[float]:
        return [run[name] for run in runs]

    return {
        "rules": title,
        "mean excess %": float(np.mean(column("excess %"))),
        "worst excess %": max(column("excess %")),
        "mean proved gap %": float(np.mean(column("proved gap %"))),
        "worst proved gap %": max(column("proved gap %")),
        "seconds": geometric_mean(column("seconds")),
        "times faster": geometric_mean(column("HiGHS seconds")) / geometric_mean(column("seconds")),
        "HiGHS out of time": sum(each >= _HIGHS_SECONDS for each in column("HiGHS seconds")),
    }


def _small() -> Table:
    countries = [Country(*shape) for shape in _SMALL]
    runs = {
        _title(rule): [_beside_highs(country, rule(country)) for country in countries]
        for rule in (*_ALONE, *_ONLY_SMALL)
    }
    runs["all"] = [run for own in runs.values() for run in own]
    method = (
        f"A row has {len(_SMALL)} countries, with 200 to 500 clients and 30 to 100 sites, and `branch=True`. "
        "`bench/ruled.py` sets the rules from the plan without them. Most raise its cost, but one size for "
        "each site does not, nor does moving in two countries or a capacity in one. "
        f"Excess is over the best plan that HiGHS finds in {_HIGHS_SECONDS} s on the strong textbook model, "
        "and is 0 where ours is better. HiGHS is then timed to the gap that we proved. "
        f"Where it runs out of time it counts as {_HIGHS_SECONDS} s, which understates the ratio. "
        "Times are geometric means. In a coverage, excess and gap are shares of the covered demand."
    )
    return Table("Beside HiGHS", method, [_summary(*each) for each in runs.items()])


def _beside_plain(country: Country, study: Study) -> dict[str, Any]:
    runners = {
        name: functools.partial(_solve, study, getattr(study, name))
        for name in ("arguments", "plain")
    }
    ruled, plain = race(runners, _REPEATS).values()
    cost = np.median([found.cost for found in ruled.results])
    gaps = [(f.cost - f.lower_bound) / _base(country, study, f.cost) for f in ruled.results]
    return {
        "places": country.name.partition(",")[0],
        "k": country.k,
        "cost over plain": float(cost / plain.results[0].cost),
        "worst proved gap %": 100 * max(gaps),
        "worst `gap` %": 100 * max(found.gap for found in ruled.results),
        "seconds": ruled.seconds,
        "time over plain": ruled.seconds / plain.seconds,
    }


def _large(countries: list[Country]) -> Table:
    rows = [
        {"rule": _title(rule)} | _beside_plain(country, rule(country))
        for rule in _ALONE
        for country in countries
    ]
    method = (
        "The 10,000 largest places of a country are the clients and the sites. Plain is the same solve "
        f"without the rule. Both have `branch=True`, and times are medians of {_REPEATS} seeds. "
        "With a budget alone, k only sets the budget. In a coverage the proved gap is a share of the covered "
        "demand, as on the page for covering, and `gap` is a share of the demand that is left out."
    )
    return Table("10,000 places", method, rows)


def _idle(countries: list[Country]) -> Table:
    rows = []
    for rule in (Country.idle_limits, Country.idle_spacing, Country.idle_minimum_load):
        ratios = [_beside_plain(country, rule(country))["time over plain"] for country in countries]
        rows.append(
            {"rule": _title(rule), "time over plain": geometric_mean(ratios), "worst": max(ratios)}
        )
    method = "The same places, with rules that the best plan obeys anyway. The ratio is a geometric mean."
    return Table("Rules that do not bind", method, rows)


def _peer_clusters(points: np.ndarray, k: int, least: int, most: int) -> tuple[float, np.ndarray]:
    """In a process of its own, since its OR-Tools brings another HiGHS."""
    from k_means_constrained import KMeansConstrained

    peer = KMeansConstrained(k, size_min=least, size_max=most, n_init=1, random_state=0)
    began = time.perf_counter()
    labels = peer.fit_predict(points)
    return time.perf_counter() - began, labels


def _equal_sizes() -> Table:
    k = 100
    rows = []
    for code in ("DE", "US"):
        # In kilometres, since the peer rounds its distances to three decimals.
        points = EARTH_RADIUS_KM * embed(by_size(code)[:10_000, :2], "great_circle", "places")
        least, most = (round(len(points) / k * (1 + way * _SIZE_TOLERANCE)) for way in (-1, 1))
        theirs, labels = isolated(_peer_clusters, points, k, least, most)[0]
        for method in ("local_search", "auto"):
            solve = functools.partial(
                fastfl.k_means,
                points,
                k,
                min_load=least,
                capacities=most,
                method=method,
                branch=method == "auto",
            )
            solve()
            seconds, found = timed(solve)
            rows.append(
                {
                    "places": code,
                    "method": method,
                    "inertia over the peer's": inertia(points, found.assignment)
                    / inertia(points, labels),
                    "proved gap %": 100 * found.gap,
                    "seconds": seconds,
                    "times faster": theirs / seconds,
                }
            )
    method = (
        f"`k_means` on 10,000 places with k = {k}, and {least} to {most} in each cluster; "
        "`auto` branches. The peer is k-means-constrained with one start, where its default is ten. "
        "Inertia is about the clusters' means."
    )
    return Table("Clusters of nearly equal size", method, rows)


def run() -> Iterator[Table]:
    """Every table."""
    yield _equal_sizes()
    countries = [Country(*shape) for shape in _LARGE]
    yield _large(countries)
    yield _idle(countries)
    yield _small()
