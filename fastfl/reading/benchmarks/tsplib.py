"""TSPLIB files: coordinates with a distance rule, or an explicit matrix."""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from fastfl.reading.benchmarks.tokens import Tokens
from fastfl.reading.dataset import Dataset, numbered
from fastfl.reading.text import error, quoted
from fastfl.runtime.arrays import Floats
from fastfl.runtime.machine import fits

ROUNDINGS: dict[str, Callable[[Floats], Floats]] = {
    "floor": np.floor,
    "nearest": lambda d: np.floor(d + 0.5),
    "ceil": np.ceil,
}
_METRICS = {"EUC": "euclidean", "CEIL": "euclidean", "MAN": "cityblock", "MAX": "chebyshev"}
# A triangle listed by columns is the opposite triangle listed by rows.
_UPPER = {"UPPER_ROW": 1, "LOWER_COL": 1, "UPPER_DIAG_ROW": 0, "LOWER_DIAG_COL": 0}
_LOWER = {"LOWER_ROW": 1, "UPPER_COL": 1, "LOWER_DIAG_ROW": 0, "UPPER_DIAG_COL": 0}
_KEYWORD = re.compile(
    r"^[ \t]*+(?:([A-Z_]+_SECTION|EOF)[ \t:]*+$|([A-Z_]++)[ \t]*+:(.*))", re.M | re.I
)


def parts_of(path: Path, text: str) -> tuple[dict[str, Tokens], dict[str, Tokens]]:
    """The fields and the sections, by name."""
    found = list(_KEYWORD.finditer(text))
    fields = {}
    sections = {}
    row = 1
    seen = 0
    for match, end in zip(found, [*(m.start() for m in found[1:]), len(text)], strict=False):
        row += text.count("\n", seen, match.start())
        seen = match.start()
        body = Tokens(path, text[match.end() : end], row)
        if match[1] and match[1].upper() != "EOF":
            if match[1].upper() in sections:
                raise error(path, f"{match[1]} appears twice", row)
            sections[match[1].upper()] = body
        elif body.words:
            raise body.fail(0, f"{quoted(body.words[0])} belongs to no section")
        elif match[2]:
            fields[match[2].upper()] = Tokens(path, match[3].upper(), row)
    return fields, sections


def _nodes(section: Tokens, n: int, dimensions: int) -> tuple[list[str], Floats]:
    body = section.body(0, n * (dimensions + 1), f"{n:,} nodes", low=-1e70)
    ids = section.words[:: dimensions + 1]
    seen = dict[str, int]()
    for at, name in enumerate(ids):
        if seen.setdefault(name, at) != at:
            raise section.fail(at * (dimensions + 1), f"node {name} is repeated")
    return ids, body.reshape(n, -1)[:, 1:].copy()


def _explicit(section: Tokens, n: int, layout: str) -> Floats:
    if layout == "FULL_MATRIX":
        return section.body(0, n * n, f"{n:,} nodes").reshape(n, n)
    if (skip := (_UPPER | _LOWER).get(layout)) is None:
        raise error(section.path, f"EDGE_WEIGHT_FORMAT {quoted(layout)} is not supported")
    values = section.body(0, (n - skip) * (n - skip + 1) // 2, f"{n:,} nodes")
    rows, columns = np.triu_indices(n, skip) if layout in _UPPER else np.tril_indices(n, -skip)
    matrix = np.zeros((n, n))
    matrix[rows, columns] = matrix[columns, rows] = values
    return matrix


def _geographic(degrees: Floats) -> Floats:
    """TSPLIB's own rule, with its value of pi and of the Earth's radius."""
    north, east = (degrees * 3.141592 / 180).T
    across = np.cos(east[:, None] - east)
    apart = np.cos(north[:, None] - north)
    along = np.cos(north[:, None] + north)
    angle = np.arccos(np.clip(((1 + across) * apart - (1 - across) * along) / 2, -1, 1))
    return np.floor(6378.388 * angle + 1) * (1 - np.eye(len(degrees)))


def _demands(path: Path, section: Tokens, ids: list[str]) -> Floats:
    listed, demand = _nodes(section, len(ids), 1)
    position = {name: at for at, name in enumerate(listed)}
    if position.keys() != set(ids) or demand.min() < 0 or not demand.any():
        raise error(path, "DEMAND_SECTION must give each node a demand >= 0, and not all 0")
    return demand[[position[name] for name in ids], 0]


def tsplib(path: Path, text: str, rounding: str | None, weight: str | None) -> Dataset:
    """The file's distances; and its demands, if it has them and `weight` is "demand"."""
    fields, sections = parts_of(path, text)
    data = _distances(path, text, fields, sections, rounding)
    if data.metric == "precomputed" and data.data.diagonal().any():
        np.fill_diagonal(data.data, 0.0)
        data.notes.append("the diagonal only keeps a tour from standing still, and is taken as 0")
    if weight is not None:
        if weight.casefold() != "demand" or "DEMAND_SECTION" not in sections:
            raise error(path, "this file's only weights are its DEMAND_SECTION: --weight demand")
        data.weights = _demands(path, sections["DEMAND_SECTION"], data.client_ids)
        data.weight_name = "demand"
        data.notes.append("weights from DEMAND_SECTION; the vehicles' capacity is not used")
    elif "DEMAND_SECTION" in sections:
        data.warnings.append("the file's demands are not used; --weight demand makes them weights")
    return data


def _distances(
    path: Path,
    text: str,
    fields: dict[str, Tokens],
    sections: dict[str, Tokens],
    rounding: str | None,
) -> Dataset:
    """EUC, MAN and MAX distances stay unrounded, and need no matrix, unless `rounding` is given."""
    from scipy.spatial.distance import cdist

    kind, layout = (
        " ".join(fields[f].words) if f in fields else ""
        for f in ("EDGE_WEIGHT_TYPE", "EDGE_WEIGHT_FORMAT")
    )
    needed = "EDGE_WEIGHT_SECTION" if kind == "EXPLICIT" else "NODE_COORD_SECTION"
    if absent := {"DIMENSION", "EDGE_WEIGHT_TYPE", needed} - fields.keys() - sections.keys():
        raise error(path, f"{min(absent)} is missing; is the file cut short?", text.count("\n") + 1)
    n = fields["DIMENSION"].count(0, "nodes")
    (family, _, space) = kind.partition("_")
    if rounding and family not in _METRICS:
        raise error(path, f"--rounding does not apply to {kind} distances")
    if kind == "EXPLICIT":
        matrix = _explicit(sections[needed], n, layout)
        ids = numbered(n)
        xy = None
        if "DISPLAY_DATA_SECTION" in sections:
            xy = _nodes(sections["DISPLAY_DATA_SECTION"], n, 2)[1]
        return Dataset(matrix, "precomputed", ids, ids, client_xy=xy, site_xy=xy)
    if kind not in ("ATT", "GEO") and not (family in _METRICS and space in ("2D", "3D")):
        raise fields["EDGE_WEIGHT_TYPE"].fail(
            0, f"EDGE_WEIGHT_TYPE {quoted(kind)} is not supported"
        )
    ids, points = _nodes(sections[needed], n, 3 if space == "3D" else 2)
    rounding = rounding or ("ceil" if family == "CEIL" else None)
    xy = points[:, :2]
    if family in _METRICS and not rounding:
        notes = [f"{kind} distances, not rounded (--rounding nearest is TSPLIB's rule)"]
        return Dataset(points, _METRICS[family], ids, ids, client_xy=xy, site_xy=xy, notes=notes)
    if not fits((48.0 if kind == "GEO" else 24.0) * n * n):
        raise error(
            path, f"rounded distances between {n:,} nodes need {24e-9 * n * n:,.0f} GB of memory"
        )
    if kind == "GEO":
        degrees = np.trunc(points) + (points - np.trunc(points)) * 5 / 3  # from degrees.minutes
        matrix = _geographic(degrees)
        xy = degrees[:, ::-1]
    elif kind == "ATT":
        matrix = np.ceil(np.sqrt(cdist(points, points, "sqeuclidean") / 10))
    else:
        matrix = ROUNDINGS[str(rounding)](cdist(points, points, _METRICS[family]))
    notes = [f"{kind} distances, " + (f"rounding: {rounding}" if rounding else "by TSPLIB's rule")]
    return Dataset(
        matrix,
        "precomputed",
        ids,
        ids,
        client_xy=xy,
        site_xy=xy,
        geographic=kind == "GEO",
        notes=notes,
    )
