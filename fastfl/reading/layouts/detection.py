"""Whether a table is points, a matrix or pairs: the clear winner, or else a question."""

from fastfl.reading.layouts import matrix, pairs, points
from fastfl.reading.layouts.evidence import Evidence
from fastfl.reading.tables.roles import Role, Roles, indices

_MEANINGS = {
    "points": "--format points if each row is a place and its coordinates",
    "matrix": "--format matrix if each row is a client and each column a site",
    "pairs": "--format pairs if each row is a client, a site and their distance",
}


def _weighed(roles: Roles) -> dict[str, Evidence]:
    request = roles.request
    if request.metric not in (None, "precomputed"):
        return {"points": Evidence.CERTAIN}
    if request.rows:
        return {"matrix": Evidence.CERTAIN}
    found = {"matrix": matrix.evidence(roles), "pairs": pairs.evidence(roles)}
    if request.metric or request.missing:
        if found["pairs"] < Evidence.LIKELY and found["matrix"]:
            found["matrix"] = max(found["matrix"], Evidence.LIKELY)
        return found
    return {"points": points.evidence(roles)} | found


def detect(roles: Roles) -> str:
    """The table's layout."""
    table = roles.table
    weighed = _weighed(roles)
    ranked = sorted(weighed, key=weighed.__getitem__, reverse=True)
    best, *others = (weighed[name] for name in ranked)
    if best >= Evidence.LIKELY and best > max(others, default=Evidence.NONE):
        return ranked[0]
    if best == Evidence.NONE:
        codes = indices(roles.having(Role.ID))
        said = f" ({table.listed(codes)} holds ids or postcodes, not positions)" if codes else ""
        raise table.fail(
            f"no column holds coordinates or distances{said}; add latitude and longitude columns, "
            "or name the coordinates with --columns"
        )
    advice = ", or ".join(_MEANINGS[name] for name in ranked if weighed[name])
    raise table.fail(f"the layout is not certain; pass {advice}")
