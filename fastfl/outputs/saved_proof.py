"""The tree of a proof, and the prices of rules, as JSON.

Each region's ids are listed once, and the leaves refer to it by position.
"""

from typing import Any

import numpy as np

from fastfl.model.proof import Count, Leaf, RulePrices


def prices_as_document(prices: RulePrices, site_ids: list[str]) -> dict[str, Any]:
    """The prices of the limits are in their order, and each group lists its ids."""
    groups = [[site_ids[site] for site in group] for group in prices.groups]
    of_groups = prices.group_prices.tolist()
    return {"limits": prices.limits.tolist(), "groups": groups, "group_prices": of_groups}


def restored_prices(saved: Any, site: dict[str, int]) -> RulePrices | None:
    """Those that were `saved`, if any were, with each id's `site`."""
    if saved is None:
        return None
    if not isinstance(saved, dict) or saved.keys() != set(RulePrices._fields):
        raise ValueError("its prices must have limits, groups and group_prices")
    groups = tuple(np.array([site[name] for name in names], np.int64) for names in saved["groups"])
    return RulePrices(
        np.array(saved["limits"], float), groups, np.array(saved["group_prices"], float)
    )


def as_document(proof: tuple[Leaf, ...], site_ids: list[str]) -> dict[str, Any]:
    """A count becomes `[region, least, most]`. Each dual is in the order of the clients."""
    positions: dict[tuple[int, ...], int] = {}
    leaves: list[dict[str, Any]] = []
    for leaf in proof:
        counts = [
            [positions.setdefault(tuple(sites.tolist()), len(positions)), least, most]
            for sites, least, most in leaf.counts
        ]
        leaves.append({"counts": counts, "dual": leaf.dual.tolist()})
        if leaf.prices is not None:
            leaves[-1]["prices"] = prices_as_document(leaf.prices, site_ids)
    return {"regions": [[site_ids[i] for i in sites] for sites in positions], "leaves": leaves}


def restored(saved: Any, site: dict[str, int], order: list[int]) -> tuple[Leaf, ...]:
    """The leaves, with each id's `site`, and with the saved clients in this `order`."""
    if not isinstance(saved, dict) or saved.keys() != {"regions", "leaves"}:
        raise ValueError("its proof must have regions and leaves")
    regions = [np.array([site[name] for name in names], np.int64) for names in saved["regions"]]
    leaves = []
    for leaf in saved["leaves"]:
        if not isinstance(leaf, dict) or leaf.keys() - {"prices"} != {"counts", "dual"}:
            raise ValueError("a leaf of its proof must have counts and a dual")
        if len(leaf["dual"]) != len(order):
            raise ValueError("a leaf of its proof must have a dual for each client")
        if not all(at in range(len(regions)) for at, _, _ in leaf["counts"]):
            raise ValueError("a leaf of its proof names a region that is not listed")
        counts = tuple(Count(regions[at], least, most) for at, least, most in leaf["counts"])
        dual = np.array([float(u) for u in leaf["dual"]])[order]
        leaves.append(Leaf(counts, dual).at(restored_prices(leaf.get("prices"), site)))
    return tuple(leaves)
