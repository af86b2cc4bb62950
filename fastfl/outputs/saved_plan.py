"""The parts of a saved plan that have an entry for each client, as JSON and back."""

import math
from typing import Any

import numpy as np

from fastfl.outputs import saved_proof
from fastfl.reading.dataset import Dataset
from fastfl.runtime.arrays import Floats
from fastfl.solution import Solution, sparse_flows
from fastfl.verification import VerificationError


def as_document(solution: Solution, data: Dataset) -> dict[str, Any]:
    """The assignment and the certificate, in the order of the clients."""
    sites = [*data.site_ids, None]
    whole: dict[str, Any] = {
        "assignment": [sites[site] for site in solution.assignment.tolist()],
        "distances": [d if d < math.inf else None for d in solution.distances.tolist()],
        "dual": solution.dual.tolist(),
    }
    if solution.proof is not None:
        whole["proof"] = saved_proof.as_document(solution.proof, data.site_ids)
    if solution.prices is not None:
        whole["prices"] = saved_proof.prices_as_document(solution.prices, data.site_ids)
    if solution.flows is not None:
        *parts, distances = (part.tolist() for part in solution._service().flows)
        entries = zip(*parts, strict=True)
        whole["flows"] = [[data.client_ids[j], sites[i], share] for j, i, share in entries]
        whole["flow_distances"] = distances
    return whole


def _distances(values: list[Any]) -> Floats:
    return np.array([math.inf if value is None else float(value) for value in values])


def _flows(saved: dict[str, Any], data: Dataset, site: dict[str, int]) -> dict[str, Any]:
    """A solution that was saved without the distances of its shares is restored without them."""
    if "flows" not in saved:
        return {}
    row = {name: at for at, name in enumerate(data.client_ids)}
    pairs = [(row[client], site[name]) for client, name, _ in saved["flows"]]
    clients, sites = np.array(pairs, np.int64).reshape(-1, 2).T
    shares = np.array([float(share) for *_, share in saved["flows"]])
    distances = _distances(saved.get("flow_distances", shares))
    if len(distances) != len(shares):
        raise ValueError("its flows and their distances differ in number")
    flows, distances = sparse_flows(clients, sites, shares, distances, (len(row), len(site)))
    return {"flows": flows, "_flow_distances": distances if "flow_distances" in saved else None}


def _supply(saved: dict[str, Any], facilities: list[str]) -> tuple[list[Any], Floats] | None:
    if "suppliers" not in saved.get("terms", {}):
        return None
    served = {entry["id"]: entry for entry in saved["served"]}
    labels = [served[name]["supplier"] for name in facilities]
    return labels, _distances([served[name]["supply_distance"] for name in facilities])


def _bounds(stats: dict[str, Any]) -> dict[str, float]:
    certified = float(stats["dual_bound"])
    names = ("proof_bound", "search_bound", "assignment_bound")
    others = {name: float(stats[name]) for name in names if name in stats}
    return {"dual_bound": certified, "search_bound": certified} | others


def restored(saved: dict[str, Any], clients: list[str], data: Dataset) -> Solution:
    """The plan whose lists are in the order of these `clients`, in the order of `data`."""
    site = {name: at for at, name in enumerate(data.site_ids)}
    row = {name: at for at, name in enumerate(clients)}
    sizes = {len(clients), *(len(saved[name]) for name in ("assignment", "distances", "dual"))}
    if sizes != {len(data.client_ids)}:
        raise VerificationError(f"the solution is not for these {len(data.client_ids):,} clients")
    order = [row[name] for name in data.client_ids]
    facilities = sorted(saved["facilities"], key=lambda name: site[name])
    return Solution(
        np.array([site[name] for name in facilities], np.int64),
        np.array([-1 if name is None else site[name] for name in saved["assignment"]])[order],
        _distances(saved["distances"])[order],
        float(saved["cost"]),
        float(saved["lower_bound"]),
        np.array([float(u) for u in saved["dual"]])[order],
        saved["method"],
        saved["stats"] | _bounds(saved["stats"]),
        saved["problem"],
        client_labels=tuple(data.client_ids),
        site_labels=tuple(data.site_ids),
        proof=saved_proof.restored(saved["proof"], site, order) if "proof" in saved else None,
        prices=saved_proof.restored_prices(saved.get("prices"), site),
        _supply=_supply(saved, facilities),
        **_flows(saved, data, site),
    )
