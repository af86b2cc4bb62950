"""Overpass's JSON, as the XML that osmium reads."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape, quoteattr

from fastfl.reading.containers.geojson import parse_json
from fastfl.reading.text import error

SIGN = re.compile(rb'\s*\{(?:(?!"features").)*?"elements"\s*:\s*\[', re.DOTALL)
_NOT_IN_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")


def _attributes(**values: Any) -> str:
    texts = {name: _NOT_IN_XML.sub(" ", str(value)) for name, value in values.items()}
    return "".join(f" {name}={quoteattr(text)}" for name, text in texts.items())


def _lines(element: dict[str, Any]) -> Iterator[str]:
    kind = element["type"]
    if kind in ("area", "count"):  # Overpass's own, which hold no roads
        return
    if kind not in ("node", "way", "relation"):
        raise ValueError(kind)
    place = {axis: element[axis] for axis in ("lat", "lon") if kind == "node" and axis in element}
    yield f"<{kind}{_attributes(id=element['id'], **place)}>"
    if kind == "way":
        places = element.get("geometry") or [None] * len(element["nodes"])
        for node, where in zip(element["nodes"], places, strict=True):
            place = {axis: where[axis] for axis in ("lat", "lon") if where}
            yield f"<nd{_attributes(ref=node, **place)}/>"
    for member in element.get("members", ()):
        yield f"<member{_attributes(type=member['type'], ref=member['ref'], role=member['role'])}/>"
    for key, value in element.get("tags", {}).items():
        yield f"<tag{_attributes(k=key, v=value)}/>"
    yield f"</{kind}>"


def as_xml(path: Path, text: bytes) -> bytes:
    """The same elements, and any remark."""
    document = parse_json(path, text)
    try:
        lines = [line for element in document["elements"] for line in _lines(element)]
    except (KeyError, TypeError, ValueError, AttributeError):
        advice = "end the query with `out body geom;`, or with `(._;>;); out body;`"
        raise error(
            path, f"an element lacks its id or its nodes, or is of no known type; {advice}"
        ) from None
    remark = escape(_NOT_IN_XML.sub(" ", str(document.get("remark", ""))))
    return f'<osm version="0.6">{"".join(lines)}<remark>{remark}</remark></osm>'.encode()
