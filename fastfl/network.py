"""Networks: roads, or any graph whose shortest paths are the distances."""

import os
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fastfl.inputs import attributes, checks, matrices
from fastfl.inputs.roads import Roads
from fastfl.roads.edges import Layout, id_array, numbered_arcs


def _as_asked(layout: Layout, directed: Any) -> Layout:
    if not isinstance(directed, bool | np.bool_):
        raise TypeError(f"directed must be True or False, not {directed!r}")
    return layout if directed else layout._replace(arcs=layout.arcs.both_ways())


class Network(Roads):
    """A `metric` for every solver: the distance is the shortest path from client to site.

    `data` and `sites` are then node ids, or two columns of latitude and longitude, which are snapped
    to the nearest usable road. Of parallel arcs the shortest counts, a length of zero is an arc, and
    a pair with no path is forbidden.

    Attributes
    ----------
    nodes : ndarray
        The ids of all nodes, sorted.
    junctions : ndarray
        Those at which usable roads meet or end.
    unit : str
        Of the lengths, if it is known.
    assumptions : str
        What its times take for granted, if fastfl worked them out.

    Examples
    --------
    >>> import fastfl
    >>> roads = Network.from_edges(["a", "b", "c"], ["b", "c", "a"], [1, 1, 5])
    >>> fastfl.k_median(roads.nodes, 1, metric=roads).to_frame()
      facility  distance
    a        c       2.0
    b        c       1.0
    c        c       0.0
    >>> fastfl.k_median(roads.nodes, 1, metric=roads.reversed()).facilities.tolist()
    [0]
    """

    @classmethod
    def from_edges(cls, tails: Any, heads: Any, lengths: Any, directed: bool = True) -> "Network":
        """From the two ends of each edge, by any ids, and its length."""
        given = {"tails": tails, "heads": heads}
        for name, ends in given.items():
            if isinstance(ends, str) or not np.iterable(ends) or getattr(ends, "ndim", 1) != 1:
                raise TypeError(f"{name} must be a list of node ids")
        tails, heads = map(id_array, given.values())
        lengths = checks.numeric(lengths, "lengths").astype(np.float64)
        if not lengths.shape == tails.shape == heads.shape:
            sizes = f"{len(tails):,}, {len(heads):,} and {lengths.size:,}"
            raise ValueError(
                f"tails, heads and lengths need one entry for each edge, but have {sizes}"
            )
        return cls(_as_asked(numbered_arcs(tails, heads, lengths), directed))

    @classmethod
    def from_scipy(cls, matrix: Any, directed: bool = True) -> "Network":
        """From a square sparse matrix, whose stored entries are arcs from row to column."""
        if not checks.is_sparse(matrix):
            raise TypeError(
                "matrix must be a SciPy sparse matrix, since in a dense one 0 may be no arc"
            )
        if matrix.shape != (matrix.shape[0],) * 2:
            raise ValueError(f"matrix must be square, but has shape {matrix.shape}")
        matrices.refuse_padding(matrix, "matrix")
        stored = matrix.tocoo()
        lengths = checks.numeric(stored.data, "matrix").astype(np.float64)
        layout = numbered_arcs(stored.row, stored.col, lengths, np.arange(matrix.shape[0]))
        return cls(_as_asked(layout, directed))

    @classmethod
    def from_networkx(
        cls, graph: Any, weight: str | None = None, *, max_snap: float | None = None
    ) -> "Network":
        """From any NetworkX graph, OSMnx's too, with the coordinates and shapes that it has.

        `weight` names the edges' length; by default it is whichever they have of "length" and "weight".
        `max_snap` is as in `read`.
        """
        if not hasattr(graph, "is_directed"):
            raise TypeError(f"graph must be a NetworkX graph, not {type(graph).__name__}")
        edges = [attributes.Edge(*edge, graph.is_directed()) for edge in graph.edges(data=True)]  # type: ignore[call-arg]
        nodes = dict(graph.nodes(data=True))
        return cls(attributes.layout_of(nodes, edges, graph.graph, weight, "weight"), max_snap)

    @classmethod
    def read(
        cls,
        source: str | os.PathLike[str] | Any,
        *,
        travel: str | None = None,
        cost: str | None = None,
        speeds: Mapping[str, float] | None = None,
        max_snap: float | None = None,
        directed: bool | None = None,
        layer: str | None = None,
        columns: Sequence[str] | None = None,
        nodes: str | os.PathLike[str] | None = None,
        encoding: str | None = None,
        decimal: str | None = None,
        slowdown: float | None = None,
        road_rules: int | None = None,
    ) -> "Network":
        """Read OpenStreetMap, an edge table, DIMACS, GraphML, or lines in a GIS file or a GeoDataFrame.

        Parameters
        ----------
        travel : {"drive", "walk", "bike"}
            For OpenStreetMap; by default "drive".
        cost : str
            "minutes" (OpenStreetMap's default), "km" (that of lines), or a column or attribute.
            A column of speeds gives minutes.
        speeds : dict
            Average km/h by class of road, and for a "ferry" and the "leg" to the road.
        max_snap : float
            The metres from a usable road beyond which a place cannot be reached.
        directed : bool
            Whether a row of a table, or a line, is one-way; by default as the file shows.
        layer : str
            Of a file that has several, or the sheet of a workbook.
        columns : list of str
            An edge table's start, end and length.
        nodes : path
            The coordinates of the nodes of an edge table or of a DIMACS graph.
        encoding, decimal : str
            Of text, where the file does not show them.
        slowdown : float
            A factor on all times, such as 1.5 for rush hour.
        road_rules : int
            1 reads the file by the first rules, to verify a solution that was made by them.

        Raises
        ------
        fastfl.formats.FileError
            If the file is broken or ambiguous.
        """
        from fastfl.reading.dataset import Request
        from fastfl.reading.networks import read_layout
        from fastfl.reading.networks.options import Options
        from fastfl.reading.text import Remarks

        remarks = Remarks()
        spelling = Request(encoding=encoding, decimal=decimal)
        options = Options(
            travel, cost, speeds, directed, layer, columns, nodes, spelling, slowdown, road_rules
        )
        layout = read_layout(source, options, remarks)
        for warning in remarks.warnings:
            warnings.warn(warning, stacklevel=2)
        return cls(layout, max_snap)
