"""GraphML, as NetworkX, OSMnx and igraph write it."""

import io
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from fastfl.inputs.attributes import Edge, layout_of
from fastfl.reading.containers.raw import require_size
from fastfl.reading.networks.edge_tables import typed_ids
from fastfl.reading.networks.options import Options
from fastfl.reading.text import Remarks, error, quoted
from fastfl.roads.edges import Layout

_GROWTH = 12  # bytes of memory for a byte of XML


def _parsed(path: Path, raw: bytes) -> Any:
    require_size(path, len(raw), _GROWTH)
    try:
        root = ElementTree.parse(io.BytesIO(raw)).getroot()
    except (ElementTree.ParseError, LookupError) as failure:
        raise error(path, f"this GraphML is damaged or cut short ({quoted(failure)})") from None
    if len(root.findall(".//{*}graph")) != 1 or root.find(".//{*}hyperedge") is not None:
        raise error(path, "this GraphML must hold one graph, with no nested graph or hyperedge")
    return root


def read(path: Path, raw: bytes, options: Options, remarks: Remarks) -> Layout:
    """Ids that are all whole numbers become numbers."""
    options.allow(path, "GraphML", "cost", "directed")
    root = _parsed(path, raw)
    keys = root.findall("{*}key")
    names = {key.get("id"): key.get("attr.name", key.get("id")) for key in keys}
    defaults: dict[str, dict[str, str]] = {"graph": {}, "node": {}, "edge": {}}
    for key in keys:
        for kind, values in defaults.items():
            if key.get("for", "all") in (kind, "all") and (text := key.findtext("{*}default")):
                values[names[key.get("id")]] = text

    def attributes(element: Any, kind: str) -> dict[Any, str]:
        own = element.iterfind("{*}data")
        return defaults[kind] | {names.get(data.get("key")): data.text for data in own if data.text}

    graph = root.find("{*}graph")
    nodes = {node.get("id", ""): attributes(node, "node") for node in graph.iterfind("{*}node")}
    ids = dict(zip(nodes, typed_ids(list(nodes)).tolist(), strict=True))
    usual = "false" if graph.get("edgedefault") == "undirected" else "true"
    edges = []
    for edge in graph.iterfind("{*}edge"):
        tail, head = edge.get("source"), edge.get("target")
        if tail not in ids or head not in ids:
            raise error(
                path,
                f"the edge from {quoted(tail)} to {quoted(head)} names a node that is not there",
            )
        directed = (
            edge.get("directed", usual) in ("true", "1")
            if options.directed is None
            else options.directed
        )
        edges.append(Edge(ids[tail], ids[head], attributes(edge, "edge"), directed))
    remarks.note(
        path, f"GraphML, {'directed' if any(edge.directed for edge in edges) else 'two-way'}"
    )
    named = {ids[name]: values for name, values in nodes.items()}
    whole = attributes(graph, "graph")
    return layout_of(named, edges, whole, options.cost, "--cost", not options.has_first_rules)
