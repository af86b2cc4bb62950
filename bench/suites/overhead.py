"""Start-up, small calls, time limits and Ctrl-C."""

import functools
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import fastfl
from bench import datasets, rivals
from bench.measure import Table, race, timed
from fastfl.solvers import SOLVERS

_FIRST = "import numpy, fastfl; fastfl.k_median(numpy.random.default_rng(0).random((100, 2)), 5)"


def _python(code: str, cold: bool, _: int) -> None:
    with tempfile.TemporaryDirectory() as empty:
        cache = {"NUMBA_CACHE_DIR": empty} if cold else {}
        subprocess.run([sys.executable, "-c", code], env=os.environ | cache, check=True)


def _command() -> Table:
    """An installed package has its bytecode, so both processes may keep theirs."""
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder) / "nine.csv"
        lines = [f"town {at},{x},{y}" for at, (x, y) in enumerate(datasets.uniform(9))]
        table.write_text("\n".join(["name,x,y", *lines]))
        settings = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": folder}

        def python(arguments: list[str], _: int) -> None:
            subprocess.run(
                [sys.executable, *arguments], env=settings, check=True, capture_output=True
            )

        commands = {
            "import numba, pandas": ["-c", "import numba, pandas"],
            "fastfl k-median": ["-m", "fastfl", "k-median", str(table), "-k", "2"],
        }
        times = race({name: functools.partial(python, own) for name, own in commands.items()}, 7)
    base = times["import numba, pandas"].seconds
    rows = [
        {"process": name, "seconds": t.seconds, "ratio": t.seconds / base}
        for name, t in times.items()
    ]
    return Table("A command on nine rows", "With kernels and bytecode cached; medians of 7.", rows)


def _ctrl_c(problem: str, points: np.ndarray, size: float, after: float) -> float:
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts without it
    began = time.perf_counter()
    threading.Timer(after, os.kill, (os.getpid(), signal.SIGINT)).start()
    try:
        SOLVERS[problem](points, size, gap=0, time_limit=600)
        time.sleep(after)
    except KeyboardInterrupt:
        pass
    return time.perf_counter() - began - after


def run() -> Iterator[Table]:
    """Fixed costs, and how promptly a solve ends."""
    starts = {
        "import sklearn.cluster": ("import sklearn.cluster", False),
        "fastfl, warm cache": (_FIRST, False),
    }
    starts["fastfl, no cache"] = (_FIRST, True)
    times = race({name: functools.partial(_python, *how) for name, how in starts.items()}, 3)
    base = times["import sklearn.cluster"].seconds
    rows = [
        {"process": name, "seconds": t.seconds, "ratio": t.seconds / base}
        for name, t in times.items()
    ]
    yield Table(
        "Start-up",
        "A whole process that imports fastfl and solves `k_median` on 100 points; medians of 3.",
        rows,
    )
    yield _command()
    matrix = datasets.matrix(datasets.cities(120))
    calls = {
        "local_search": lambda s: fastfl.k_median(
            matrix, 5, metric="precomputed", method="local_search", seed=s
        )
    }
    calls["FasterPAM"] = rivals.fasterpam(matrix.view, 5)["peer", 1]
    batches = [
        [np.median([timed(call, seed)[0] for seed in range(40)]) for call in calls.values()]
        for _ in range(9)
    ]
    seconds = np.median(batches, axis=0)
    rows = [
        {"call": name, "ms": 1e3 * own, "ratio": own / seconds[-1]}
        for name, own in zip(calls, seconds.tolist(), strict=True)
    ]
    yield Table(
        "120 points, k = 5, matrix given", "Medians of 9 batches of 40 calls, in turn.", rows
    )
    cities, rows = datasets.cities(), []
    hard, given = np.random.default_rng(0).random((1000, 1000)), {"metric": "precomputed"}
    for problem, size, opening in (
        ("k_median", 100, 0),
        ("k_center", 100, 0),
        ("facility_location", 3e5, 3),
    ):
        for name, data, options in (
            ("all cities", cities, {"gap": 0}),
            ("random matrix", hard, given | {"method": "exact"}),
        ):
            solve = functools.partial(
                SOLVERS[problem], data, opening or size if data is hard else size, **options
            )
            SOLVERS[problem](
                data[:500],
                opening or 10,
                progress=lambda p: p.seconds > 60 or p.lower_bound > 0,
                **options,
            )
            solve(time_limit=5)  # compiles all that the shorter runs will reach
            over = {
                f"over {limit} s": timed(solve, time_limit=limit)[0] - limit
                for limit in (0.2, 1, 3)
            }
            rows.append(
                {"problem": problem, "data": name, "method": options.get("method", "auto")} | over
            )
        rows[-2]["Ctrl-C"] = max(_ctrl_c(problem, cities, size, after) for after in (0.5, 2.0))
    yield Table(
        "Stopping",
        "Seconds past the time limit, and from Ctrl-C to `KeyboardInterrupt` (the worse of two tries).",
        rows,
    )
