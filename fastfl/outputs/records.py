"""A plan as records of clients, of facilities and of totals, for the files that hold tables."""

import math
from collections.abc import Sequence
from typing import Any

from fastfl.outputs import proofs, statement
from fastfl.outputs.headlines import Headlines
from fastfl.outputs.question import Question
from fastfl.outputs.summary import served_parts, weights_of
from fastfl.outputs.sweep import Sweep
from fastfl.outputs.tables import PART_NAMES
from fastfl.reading.dataset import Dataset
from fastfl.reading.tables.cells import as_text
from fastfl.solution import Solution

Records = list[dict[str, Any]]
_RESERVED = ("fid", "geom")  # by a GeoPackage
_CHANGES = ("better_off", "worse_off")


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def assignments(solution: Solution, data: Dataset) -> Records:
    """A record per client, with its main facility, and today's if there is a baseline."""
    sites = [*data.site_ids, None]

    def service(plan: Solution, prefix: str) -> dict[str, list[Any]]:
        return {
            f"{prefix}facility": [sites[site] for site in plan.assignment.tolist()],
            f"{prefix}distance": list(map(_finite, plan.distances.tolist())),
        }

    columns = {
        "client": data.client_ids,
        **service(solution, ""),
        "weight": weights_of(data).tolist(),
    }
    if solution.baseline is not None:
        columns |= service(solution.baseline, "today_")
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _shares(solution: Solution, data: Dataset) -> list[dict[str | None, float]]:
    """For each client, its share at each facility, and at None that which is not served."""
    shares: list[dict[str | None, float]] = [{} for _ in data.client_ids]
    for j, i, share in zip(*(part.tolist() for part in solution._service().flows[:3]), strict=True):
        shares[j][data.site_ids[i]] = share
    for own, part in zip(shares, served_parts(solution).tolist(), strict=True):
        if part < 1:
            own[None] = 1 - part
    return shares


def table(solution: Solution, data: Dataset, figures: dict[str, Any]) -> list[dict[str, Any]]:
    """`assignments`; a row for each share of a split client, and under capacities the facility's use."""
    rows = assignments(solution, data)
    if solution.flows is not None:
        rows = [
            row
            | {
                "facility": site,
                "distance": row["distance"] if site == row["facility"] else None,
                "share": share,
            }
            for row, own in zip(rows, _shares(solution, data), strict=True)
            for site, share in own.items()
        ]
    if not any("load" in site for site in figures["served"]):
        return rows
    use = {site["id"]: site for site in figures["served"]}
    names = [name for name in ("load", "capacity", "utilisation") if name in figures["served"][0]]
    return [
        row | {f"facility_{name}": use.get(row["facility"], {}).get(name) for name in names}
        for row in rows
    ]


def clients(solution: Solution, data: Dataset) -> list[dict[str, Any]]:
    records = assignments(solution, data)
    if solution.flows is not None:
        for record, own in zip(records, _shares(solution, data), strict=True):
            record["shares"] = [{"facility": site, "share": share} for site, share in own.items()]
    return records


def to_geojson(solution: Solution, data: Dataset, figures: dict[str, Any]) -> dict[str, Any]:
    """A point for each client and each facility; `role` tells them apart."""

    def feature(xy: Any, at: int, role: str, properties: dict[str, Any]) -> dict[str, Any]:
        point = None if xy is None else {"type": "Point", "coordinates": xy[at].tolist()}
        return {"type": "Feature", "geometry": point, "properties": {"role": role} | properties}

    sites = zip(solution.facilities, figures["served"], strict=True)
    features = [
        feature(data.client_xy, at, "client", record)
        for at, record in enumerate(clients(solution, data))
    ]
    features += [feature(data.site_xy, at, "facility", record) for at, record in sites]
    closed = closed_sites(figures)
    places = zip(data.positions_of([site["id"] for site in closed]), closed, strict=True)
    features += [feature(data.site_xy, at, "closed", record) for at, record in places]
    return {"type": "FeatureCollection", "features": features}


def with_own_columns(records: Records, own: dict[str, list[Any]], rows: Sequence[int]) -> Records:
    """With the user's columns at these `rows`. One that has a title of ours is renamed, unless it agrees."""
    if not records:
        return records
    records = [dict(record) for record in records]
    taken = {title.casefold(): title for title in (*records[0], *_RESERVED)}
    for title, values in own.items():
        cells = [values[row] for row in rows]
        ours = [record.get(taken.get(title.casefold(), "")) for record in records]
        if title.casefold() in taken and all(map(_agree, ours, cells)):
            continue
        while title.casefold() in taken:
            title = f"input_{title}"
        taken[title.casefold()] = title
        for record, cell in zip(records, cells, strict=True):
            record[title] = cell
    return records


def _agree(ours: Any, theirs: Any) -> bool:
    return bool(ours == theirs or (theirs is not None and ours == as_text(theirs)))


def sites(served: Records, data: Dataset, with_axes: bool) -> Records:
    """The `served` records of a summary, with the user's columns and, if wanted, their coordinates."""
    rows = data.positions_of([site["id"] for site in served])
    if with_axes and data.site_xy is not None:
        axes = ("longitude", "latitude") if data.geographic else ("x", "y")
        places = (dict(zip(axes, xy, strict=True)) for xy in data.site_xy[rows].tolist())
        served = [site | place for site, place in zip(served, places, strict=True)]
    return with_own_columns(served, data.own_site_columns, rows)


def closed_sites(figures: dict[str, Any]) -> Records:
    """Those of today's that the plan closes, with what they serve today."""
    closed = set(figures.get("closed", ()))
    return (
        [site for site in figures["baseline"]["served"] if site["id"] in closed] if closed else []
    )


def with_client_columns(records: Records, data: Dataset) -> Records:
    """Records of clients, with the user's columns."""
    row = {name: at for at, name in enumerate(data.client_ids)}
    rows = [row[record["client"]] for record in records]
    return with_own_columns(records, data.own_client_columns, rows)


def _notes(sentences: dict[str, str]) -> Records:
    return [{"figure": name, "note": words} for name, words in sentences.items()]


def _aligned(records: Records, has_baseline: bool) -> Records:
    titles = ["figure", "value", *["today"] * has_baseline, "unit", "note"]
    return [{title: record.get(title) for title in titles} for record in records]


def totals(figures: dict[str, Any], data: Dataset, question: Question) -> Records:
    """A record for each figure of the whole plan, with its unit; and then what is proved."""
    paid = statement.cost_unit(question, data)

    def of(plan: dict[str, Any]) -> dict[str, tuple[Any, str]]:
        found = {"sites": (len(plan["facilities"]), ""), "cost": (plan["cost"], paid)}
        found |= {part: (plan[part], paid) for part in PART_NAMES if part in plan}
        if plan["lower_bound"] or not question.given:
            found |= {"lower_bound": (plan["lower_bound"], paid), "gap": (plan["gap"], "share")}
        found |= {key: (plan[key], data.unit) for key in ("mean_distance", "worst_distance")}
        found["served_share"] = (plan["served_share"], "share")
        for step in plan["within"]:
            within = statement.with_unit(step["distance"], data.unit)
            found[f"demand within {within}"] = (step["share"], "share")
        return found | {key: (plan[key], data.weight_name) for key in _CHANGES if key in plan}

    today = of(figures["baseline"]) if "baseline" in figures else {}
    for claim in ("lower_bound", "gap"):
        today.pop(claim, None)
    records = [
        {"figure": name, "value": value, "today": today.get(name, [None])[0], "unit": unit}
        for name, (value, unit) in of(figures).items()
    ]
    for rule in figures.get("rules", ()):
        note = "this rule binds" if rule["binds"] else "this rule does not bind"
        records.append(
            {"figure": rule["rule"], "value": rule["value"], "unit": rule["unit"], "note": note}
        )
    sentences = {
        "result": Headlines(question, data).plan(figures),
        "proof": proofs.proof(figures, question, data),
        "problem": "; ".join(line.strip(" .") for line in statement.problem(question, data)),
    }
    return _aligned(records + _notes(sentences), "baseline" in figures)


def sweep_rows(sweep: Sweep) -> Records:
    """A record for each value of the range, with the names of its sites."""
    columns = [sweep.varied, "cost", "lower_bound", "gap", "mean_distance", "worst_distance"]
    columns += ["served_share"] * any("terms" in row for row in sweep.rows) + ["gain"]
    lists = ["facilities", *["opened", "closed"] * bool(sweep.question.existing)]
    return [
        {column: row.get(column) for column in columns}
        | {key: "; ".join(sweep.named(row.get(key, []))) for key in lists}
        for row in sweep.rows
    ]


def sweep_totals(sweep: Sweep, data: Dataset) -> Records:
    """The units of a range's figures, and what is proved."""
    question = sweep.question
    units = {"cost": statement.cost_unit(question, data), "distance": data.unit, "gap": "share"}
    records: Records = [{"figure": name, "unit": unit} for name, unit in units.items()]
    if sweep.found:
        proof = proofs.sweep_proof(sweep.varied, sweep.rows, question, data)
        records += _notes({"result": Headlines(question, data).sweep(sweep), "proof": proof})
    return _aligned(records, False)
