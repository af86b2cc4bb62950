"""The shortest-path files of the 9th DIMACS Challenge: arcs, and perhaps coordinates beside them."""

import re
from pathlib import Path

import numpy as np

from fastfl.reading.containers.encoding import to_utf8
from fastfl.reading.containers.raw import read_bytes, require_room, require_size
from fastfl.reading.networks.edge_tables import file_of_nodes
from fastfl.reading.networks.options import Options
from fastfl.reading.text import Remarks, error, quoted
from fastfl.roads.edges import Layout, numbered_arcs
from fastfl.roads.streets import Streets
from fastfl.runtime.arrays import Floats, first

_GROWTH = 12  # bytes of memory for a byte of text,
_BYTES_PER_NODE = 100  # and for a node, which takes no text
_PER_DEGREE = 1e6


def _records(path: Path, raw: bytes, mark: str, remarks: Remarks) -> tuple[list[int], Floats]:
    """The counts on the problem line, and the three numbers of each line that begins with `mark`."""
    require_size(path, len(raw), _GROWTH)
    counts: list[int] = []
    rows = []
    for number, line in enumerate(to_utf8(path, raw, None, remarks).decode().splitlines(), 1):
        words = line.split()
        try:
            if len(words) == 4 and words[0] == mark:
                rows.append((int(words[1]), float(words[2]), float(words[3])))
            elif words[:1] == ["p"] and not counts:
                counts = [int(word) for word in re.findall(r"\d+", line)]
            elif words and words[0][0] != "c":
                raise ValueError
        except ValueError:
            raise error(path, f"{quoted(line)} is not '{mark}' and three numbers", number) from None
    if counts[-1:] != [len(rows)]:
        raise error(
            path, f"it has {len(rows):,} '{mark}' lines, which is not what its 'p' line says"
        )
    return counts, np.array(rows, np.float64).reshape(-1, 3)


def read(path: Path, raw: bytes, options: Options, remarks: Remarks) -> Layout:
    """Nodes are numbered from 1. Coordinates are millionths of degrees, east and then north."""
    options.allow(path, "DIMACS", "directed", "nodes")
    (size, _), rows = _records(path, raw, "a", remarks)
    require_room(path, _BYTES_PER_NODE * size)
    ends = rows[:, :2]
    if (at := first(((ends < 1) | (ends > size) | (ends != ends.round())).any(axis=1))) is not None:
        raise error(path, f"arc {at + 1:,} names a node that is not one of 1 to {size:,}")
    layout = numbered_arcs(*ends.T.astype(np.int64), rows[:, 2], np.arange(1, size + 1))  # type: ignore[call-arg]
    if options.directed is False:
        layout = layout._replace(arcs=layout.arcs.both_ways())
    remarks.note(path, f"DIMACS, {'two-way' if options.directed is False else 'directed'}")
    if (beside := file_of_nodes(path, options, ".gr", ".co")) is None:
        return layout
    places = _records(beside, read_bytes(beside), "v", remarks)[1]
    places = places[np.argsort(places[:, 0])]
    xy = places[:, 1:] / _PER_DEGREE
    if not np.array_equal(places[:, 0], layout.nodes) or not (np.abs(xy) <= (180, 90)).all():
        raise error(
            beside, f"it must place each of the nodes 1 to {size:,}, in millionths of degrees"
        )
    remarks.note(beside, "the nodes' coordinates")
    return layout._replace(streets=Streets(layout.arcs, xy, True))
