"""The tree of a proof as JSON. Each region's ids are listed once, and the leaves refer to it by position."""

from typing import Any

import numpy as np

from fastfl.model.proof import Count, Leaf


def as_document(proof: tuple[Leaf, ...], site_ids: list[str]) -> dict[str, Any]:
    """A count becomes `[region, least, most]`. Each dual is in the order of the clients."""
    positions: dict[tuple[int, ...], int] = {}
    leaves = []
    for leaf in proof:
        counts = [
            [positions.setdefault(tuple(sites.tolist()), len(positions)), least, most]
            for sites, least, most in leaf.counts
        ]
        leaves.append({"counts": counts, "dual": leaf.dual.tolist()})
    return {"regions": [[site_ids[i] for i in sites] for sites in positions], "leaves": leaves}


def restored(saved: Any, site: dict[str, int], order: list[int]) -> tuple[Leaf, ...]:
    """The leaves, with each id's `site`, and with the saved clients in this `order`."""
    if not isinstance(saved, dict) or saved.keys() != {"regions", "leaves"}:
        raise ValueError("its proof must have regions and leaves")
    regions = [np.array([site[name] for name in names], np.int64) for names in saved["regions"]]
    leaves = []
    for leaf in saved["leaves"]:
        if not isinstance(leaf, dict) or leaf.keys() != {"counts", "dual"}:
            raise ValueError("a leaf of its proof must have counts and a dual")
        if len(leaf["dual"]) != len(order):
            raise ValueError("a leaf of its proof must have a dual for each client")
        if not all(at in range(len(regions)) for at, _, _ in leaf["counts"]):
            raise ValueError("a leaf of its proof names a region that is not listed")
        counts = tuple(Count(regions[at], least, most) for at, least, most in leaf["counts"])
        leaves.append(Leaf(counts, np.array([float(u) for u in leaf["dual"]])[order]))
    return tuple(leaves)
