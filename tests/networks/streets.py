"""A seeded grid with banned turns and local roads, and its distances by a search over all states."""

import heapq
import itertools
import tempfile
from pathlib import Path

import numpy as np

import fastfl

EARTH_KM = 6371.0088


def tags(text):
    """The XML for "key=value,key=value"."""
    pairs = (pair.split("=") for pair in text.split(",") if pair)
    return "".join(f'<tag k="{key}" v="{value}"/>' for key, value in pairs)


def osm_text(xy, ways, relations=()):
    """Node `v` is `xy[v]` km east and north. Ways count from 1, and a relation has from, via and to."""
    lines = [
        f'<node id="{node}" lon="{east:.7f}" lat="{north:.7f}"/>'
        for node, (east, north) in enumerate(np.degrees(np.array(xy) / EARTH_KM))
    ]
    for at, (nodes, text) in enumerate(ways, 1):
        lines += [
            f'<way id="{at}">',
            *(f'<nd ref="{node}"/>' for node in nodes),
            tags(text),
            "</way>",
        ]
    for at, (source, via, target, text) in enumerate(relations, 1):
        lines += [
            f'<relation id="{at}"><member type="way" ref="{source}" role="from"/>',
            f'<member type="node" ref="{via}" role="via"/><member type="way" ref="{target}" role="to"/>',
            f"{tags(f'type=restriction,{text}')}</relation>",
        ]
    return f'<osm version="0.6">{"".join(lines)}</osm>'


def read_streets(xy, ways, relations=(), **options):
    """The network of `osm_text`."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "streets.osm"
        path.write_text(osm_text(xy, ways, relations))
        return fastfl.Network.read(path, **options)


class Grid:
    """Streets between junctions, each with a node half way. The diagonals may be for local traffic."""

    def __init__(self, rng, side=4):
        corners = np.indices((side, side)).reshape(2, -1).T + rng.uniform(-0.2, 0.2, (side**2, 2))
        node = np.arange(side**2).reshape(side, side)
        ends = [
            *zip(node[:-1].flat, node[1:].flat, strict=True),
            *zip(node[:, :-1].flat, node[:, 1:].flat, strict=True),
        ]
        texts = ["highway=residential"] * len(ends)
        for pair in zip(node[:-1, :-1].flat, node[1:, 1:].flat, strict=True):
            if rng.random() < 0.6:
                ends.append(pair)
                texts.append(
                    "highway=residential," + rng.choice(["access=destination", "oneway=yes"])
                )
        places = np.concatenate([corners, corners[np.array(ends)].mean(axis=1)])
        self.xy = np.radians(np.degrees(places / EARTH_KM).round(7)) * EARTH_KM
        self.ways = [
            ([a, side**2 + at, b], text)
            for at, ((a, b), text) in enumerate(zip(ends, texts, strict=True))
        ]
        self.relations = []
        self.banned = set()
        # Bans stand between public streets at inner junctions, and leave those streets connected.
        for via in rng.permutation(node[1:-1, 1:-1].ravel())[: rng.integers(4)]:
            here = [at for at, pair in enumerate(ends) if via in pair]
            source, target = rng.choice(here[:4], 2, replace=False)
            is_only = rng.random() < 0.4
            kind = "only_straight_on" if is_only else "no_left_turn"
            self.relations.append((source + 1, via, target + 1, f"restriction={kind}"))
            closed = set(here) - {target} if is_only else {target}
            self.banned |= {(side**2 + source, via, side**2 + at) for at in closed}
        self.paths = self._all_paths()

    def network(self):
        return read_streets(self.xy, self.ways, self.relations, cost="km")

    def _km(self, a, b):
        (east, north), (other_east, other_north) = self.xy[[a, b]] / EARTH_KM
        rings = np.cos(north) * np.cos(other_north)
        half = np.sin((north - other_north) / 2) ** 2 + rings * np.sin((east - other_east) / 2) ** 2
        return 2 * EARTH_KM * np.arcsin(np.sqrt(half))

    def _all_paths(self):
        exits = [[] for _ in self.xy]
        arms = np.zeros(len(self.xy))
        for nodes, text in self.ways:
            for a, b in itertools.pairwise(nodes):
                arms[[a, b]] += 1
                exits[a].append((b, self._km(a, b), "destination" in text))
                if "oneway" not in text:
                    exits[b].append((a, self._km(a, b), "destination" in text))
        return np.array([self._search(start, exits, arms) for start in range(len(self.xy))])

    def _search(self, start, exits, arms):
        """The stage is 0 before any public road, 1 on those, and 2 on local roads after them."""
        found = np.full(len(self.xy), np.inf)
        seen = set()
        queue = [(0.0, start, -1, 0)]
        while queue:
            length, here, before, stage = heapq.heappop(queue)
            if (here, before, stage) in seen:
                continue
            seen.add((here, before, stage))
            found[here] = min(found[here], length)
            for after, step, is_local in exits[here]:
                turns_in_the_street = after == before and arms[here] == 2
                is_banned = (before, here, after) in self.banned or (stage == 2 and not is_local)
                if not (turns_in_the_street or is_banned):
                    heapq.heappush(
                        queue, (length + step, after, here, 2 * bool(stage) if is_local else 1)
                    )
        return found
