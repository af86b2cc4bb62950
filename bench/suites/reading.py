"""Reading large CSV files, beside `pandas.read_csv`."""

import functools
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bench.measure import Table, isolated, race
from fastfl.formats import read


def _pairs(rng: np.random.Generator, text_ids: bool) -> pd.DataFrame:
    clients: Any = np.arange(10_000)
    sites: Any = np.arange(20_001, 21_001)
    if text_ids:
        clients, sites = np.char.add("c", clients.astype(str)), np.char.add("s", sites.astype(str))
    ends = {"origin": np.repeat(clients, len(sites)), "destination": np.tile(sites, len(clients))}
    return pd.DataFrame(ends | {"minutes": (100 * rng.random(10**7)).round(2)})


def _with_gaps(rng: np.random.Generator) -> pd.DataFrame:
    origin, destination = np.divmod(np.arange(3163**2), 3163)
    minutes = np.where(rng.random(len(origin)) < 0.01, np.nan, 100 * rng.random(len(origin)))
    frame = pd.DataFrame({"from_id": origin, "to_id": destination, "travel_time": minutes.round(2)})
    return frame[origin != destination]


def _points(rng: np.random.Generator) -> pd.DataFrame:
    lat, lon = (rng.random((2, 10**6)) * 60).round(6)
    return pd.DataFrame({"name": [f"Place {at}" for at in range(10**6)], "lat": lat, "lon": lon})


def _matrix(rng: np.random.Generator) -> pd.DataFrame:
    sites = [f"Site {at}" for at in range(1000)]
    frame = pd.DataFrame((100 * rng.random((10_000, 1000))).round(2), columns=sites)
    return frame.rename_axis("zone").reset_index()


_FILES: dict[str, Callable[[np.random.Generator], pd.DataFrame]] = {
    "10 million pairs, text ids": functools.partial(_pairs, text_ids=True),
    "10 million pairs, numeric ids": functools.partial(_pairs, text_ids=False),
    "10 million pairs, 1% blank, no self pairs": _with_gaps,
    "a 10,000 x 1,000 matrix": _matrix,
    "a million named points": _points,
}


def _read_with(reader: Callable[[Path], Any], path: Path, _: int = 0) -> None:
    reader(path)


def run() -> Iterator[Table]:
    """Time and memory."""
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        for name, make in _FILES.items():
            make(np.random.default_rng(0)).to_csv(path, index=False)
            readers = {"fastfl": read, "pandas": pd.read_csv}
            times = race(
                {who: functools.partial(_read_with, how, path) for who, how in readers.items()}, 3
            )
            size, peak = path.stat().st_size / 1e9, isolated(_read_with, read, path)[1]
            rows.append(
                {
                    "file": name,
                    "GB": size,
                    "seconds": times["fastfl"].seconds,
                    "over pandas": times["fastfl"].seconds / times["pandas"].seconds,
                    "peak GB": peak,
                    "over the file's size": peak / size,
                }
            )
    yield Table(
        "`fastfl.formats.read`",
        "Medians of 3, in turn with `pandas.read_csv` at its defaults. The peak is that of a whole "
        "new process, libraries included.",
        rows,
    )
