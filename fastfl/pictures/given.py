"""A solution's problem, in the form that a file and a command would have given it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fastfl.costs.metrics import GREAT_CIRCLES, SPHERICAL
from fastfl.inputs import checks, record, suppliers, tables
from fastfl.inputs.fingerprint import are_other_data
from fastfl.inputs.frames import DEFAULT_METRIC
from fastfl.inputs.limits import check_limits
from fastfl.inputs.roads import Roads
from fastfl.inputs.site_lists import site_numbers
from fastfl.inputs.unpacking import unpacked
from fastfl.model.methods import EVALUATE
from fastfl.model.objectives import OBJECTIVES
from fastfl.model.terms import TERMS
from fastfl.outputs.question import Question
from fastfl.outputs.site_rules import NamedLimit
from fastfl.reading.dataset import Dataset, numbered
from fastfl.reading.tables.positions import to_draw
from fastfl.runtime.arrays import Floats
from fastfl.solution import Solution

_NO_RECORD = (
    "this solution was stored without its problem, so the proof holds only if the weights, "
    "fixed sites and other terms that are stated here are those that it was found with"
)


def _refuse(complaint: str | None) -> None:
    if complaint:
        raise ValueError(complaint)


def _drawn(places: Any, name: str, metric: Any) -> Floats | None:
    if isinstance(metric, Roads):
        return metric.positions(places)
    if metric == "precomputed" or checks.is_sparse(places):
        return None
    points = checks.coordinates(places, name)
    return to_draw(np.degrees(points) if metric == "haversine" else points, metric in SPHERICAL)


def _texts(labels: Any, count: int) -> list[str]:
    return numbered(count, 0) if labels is None else list(map(str, labels))


def _size(given: tables.Tables, metric: Any) -> tuple[int, int]:
    if metric == "precomputed":
        return given.data.shape
    return np.shape(given.data)[0], np.shape(given.data if given.sites is None else given.sites)[0]


def _places(
    result: Solution, data: Any, sites: Any, metric: Any, names: Sequence[Any] | None
) -> tuple[Dataset, tables.Tables]:
    """The places, which must be the solution's, and those arguments as the solver understood them."""
    own = result._record
    given = tables.understood(data, metric, sites)
    client_xy = _drawn(given.data, "data", metric)
    site_xy = client_xy if given.sites is None else _drawn(given.sites, "sites", metric)
    n, m = _size(given, metric)
    if n != len(result.assignment) or m <= result.facilities.max(initial=0):
        raise ValueError("data and sites must be the points that the solution was found for")
    _refuse(own and (record.other_size(own, n, m) or record.other_places(own, given, metric)))
    if names is not None and len(names := list(names)) != m:
        raise ValueError(f"names must hold one name per candidate site ({m})")
    roads = metric if isinstance(metric, Roads) else None
    places = given.data if given.sites is None else given.sites
    if names is None and roads is not None and np.array_equal(given.labels.sites, places):
        names = roads.names_of(places)
    measured_by = record.metric_name(metric)
    can_measure = own is not None and own["metric"] == measured_by != record.FUNCTION
    if own is not None and own["metric"] != measured_by:  # the places are only there to be drawn
        measured_by = "precomputed"
    found = Dataset(
        given.data if can_measure else None,
        measured_by,
        _texts(result.client_labels or given.labels.clients, n),
        _texts(result.site_labels or given.labels.sites, m),
        given.sites,
        site_names=None if names is None else _texts(names, m),
        client_xy=client_xy,
        site_xy=site_xy,
        geographic=roads.is_geographic if roads else metric in SPHERICAL,
        network=roads,
    )
    if measured_by in GREAT_CIRCLES:
        found.metric = "great_circle"
        found.globe_unit = measured_by.removeprefix("great_circle").lstrip("_") or "km"
    return found, given


def _existing(result: Solution) -> tuple[int, ...]:
    return () if result.baseline is None else tuple(result.baseline.facilities.tolist())


def _question(
    result: Solution, found: Dataset, keywords: dict[str, Any], titles: dict[str, str]
) -> Question:
    """What was asked. Those of the checked `keywords` that have a value for each row go into `found`."""
    if "weights" in keywords and not isinstance(keywords["weights"], str):
        found.weights = keywords["weights"]
    found.weight_name = titles.get("weights", "weight")
    found.opening_costs = keywords.get("opening_costs")
    single = {}
    for name in (keywords.keys() & TERMS) - {"limits"}:
        if np.ndim(keywords[name]):
            found.terms[name] = keywords[name]
            found.term_columns[name] = titles.get(name, name)
        elif keywords[name] is not False:
            single[name] = keywords[name]
    k = (
        keywords.get("k")
        if OBJECTIVES[result.problem].has_opening_costs
        else len(result.facilities)
    )
    if result._record is not None:
        if result._record.get("has_any_k") and result.method != EVALUATE:
            k = None
        found.supplier_ids = list(map(str, result._record.get("suppliers", ())))
    fixed = list(keywords.get("fixed", ()))
    given = tuple(result.facilities.tolist()) if result.method == EVALUATE else ()
    limits = record.as_given(keywords).get("limits", ())
    named = tuple(NamedLimit(limit, f"limits[{at}]") for at, limit in enumerate(limits))
    return Question(result.problem, k, fixed, single, _existing(result), given, limits=named)


def _refuse_unknown(result: Solution, keywords: dict[str, Any]) -> None:
    objective = OBJECTIVES[result.problem]
    known = {
        "weights",
        "fixed",
        "existing",
        *TERMS,
        *["opening_costs", "k"] * objective.has_opening_costs,
    }
    if unknown := sorted(keywords.keys() - known):
        raise TypeError(f"a report has no use for {unknown[0]}; pass what states the problem")


def problem_of(
    result: Solution,
    data: Any,
    *,
    sites: Any = None,
    metric: Any = DEFAULT_METRIC,
    names: Sequence[Any] | None = None,
    **keywords: Any,
) -> tuple[Dataset, Question]:
    """What `result` was found for. What is left out comes from its record, and the rest must match that."""
    own = result._record
    keywords = record.completed(None, keywords)
    _refuse_unknown(result, keywords)
    check_limits(keywords.get("limits", ()))
    metric = record.completed_metric(own, metric, data)
    data, sites, metric, keywords, _ = unpacked(
        data, sites, metric, keywords, record.named_columns(own)
    )
    found, given = _places(result, data, sites, metric, names)
    if (existing := keywords.pop("existing", None)) is not None:
        today = site_numbers(existing, "existing", len(found.site_ids), given.labels.sites)
        if not np.array_equal(today, _existing(result)):
            raise ValueError("the solution was found with another value of existing")
    titles = record.titles_of(keywords)
    keywords = suppliers.with_plain_suppliers(keywords, given, metric)
    keywords = record.checked(keywords, given.labels, len(found.client_ids), len(found.site_ids))
    if own is None:
        found.warnings.append(_NO_RECORD)
    else:
        keywords = own["keywords"] | keywords
        titles = own["titles"] | titles
        _refuse(record.other_terms(own, keywords))
    if "suppliers" in keywords and found.metric != "precomputed":
        found.supplier_xy = _drawn(keywords["suppliers"], "suppliers", metric)
    return found, _question(result, found, keywords, titles)


def recorded_problem(result: Solution) -> tuple[Dataset, Question] | None:
    """As `problem_of`, with no places; None if the solution was stored without its problem."""
    own = result._record
    if own is None:
        return None
    found = Dataset(None, own["metric"], [], _texts(result.site_labels, own["sites"]))
    return found, _question(result, found, own["keywords"], own["titles"])


def require_one_sweep(results: Sequence[Solution], varied: Sequence[str]) -> None:
    """Refuse solutions whose problems differ in more than k and the `varied` keywords."""
    if len({result.problem for result in results}) > 1:
        raise ValueError("the results of a curve must all be of one kind of problem")
    records = [result._record for result in results if result._record]
    for own in records[1:]:
        first = records[0]
        ignored = dict.fromkeys(["k", *varied], 0)
        name = record.other_keyword(own["keywords"] | ignored, first["keywords"] | ignored)
        is_same_size = record.other_size(first, own["clients"], own["sites"]) is None
        are_alike = is_same_size and own["metric"] == first["metric"]
        if name or not are_alike or are_other_data(own["fingerprints"], first["fingerprints"]):
            differing = name or "their data"
            raise ValueError(
                f"the results of a curve must be of one problem, but differ in {differing}"
            )


def radii_of(results: Sequence[Solution], radii: Sequence[float] | None) -> list[float] | None:
    """The `radii`, which must be the solutions' own; if left out, theirs if only that varies."""
    if len(results) == 0 or (radii is not None and len(radii) != len(results)):
        raise ValueError("results must hold some solutions, and radii one number for each")
    own: list[Any] = [
        result._record and result._record["keywords"].get("radius") for result in results
    ]
    are_known = all(isinstance(radius, float) for radius in own)
    if radii is None:
        has_k = not OBJECTIVES[results[0].problem].has_opening_costs
        is_k_varied = has_k and len({len(result.facilities) for result in results}) > 1
        return own if are_known and len(set(own)) > 1 and not is_k_varied else None
    if are_known and not np.allclose(own, radii, rtol=1e-12, atol=0):
        raise ValueError(f"the solutions were found for the radii {own}, not {list(radii)}")
    return [float(radius) for radius in radii]
