"""Run suites, save their JSON in bench/results, and rewrite their pages in docs/benchmarks."""

import argparse
import importlib
import json
import platform
from importlib import metadata
from pathlib import Path
from typing import Any

import psutil

from bench import pages
from bench.measure import peak_memory
from fastfl.runtime.machine import usable_cores

SUITES = (
    "peers",
    "shapes",
    "quality",
    "exact",
    "covering",
    "capacities",
    "rules",
    "roads",
    "study",
    "time_limits",
    "paper",
    "scaling",
    "large",
    "overhead",
    "dask",
    "reading",
)
RESULTS = Path(__file__).parent / "results"


def _hardware() -> dict[str, Any]:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return {
        "processor": names[0] if names else platform.processor(),
        "cores": usable_cores(),
        "memory_gb": round(psutil.virtual_memory().total / 1e9),
        "system": f"{platform.system()} {platform.machine()}",
        "versions": {"Python": platform.python_version()}
        | {n: metadata.version(n) for n in ("numba", "numpy")},
    }


def main() -> None:
    """The command line."""
    parser = argparse.ArgumentParser(prog="python -m bench", description=__doc__)
    parser.add_argument("suites", nargs="+", choices=SUITES)
    parser.add_argument("--pages-only", action="store_true", help="use the saved results")
    given = parser.parse_args()
    for name in given.suites:
        path = RESULTS / f"{name}.json"
        if not given.pages_only:
            suite, tables = importlib.import_module(f"bench.suites.{name}"), []
            with peak_memory() as peak:
                for table in suite.run():
                    tables.append(table._asdict())
                    print(pages.section(tables[-1]), flush=True)
            result = {"suite": name, "about": suite.__doc__, "hardware": _hardware()}
            path.write_text(
                json.dumps(result | {"peak_memory_gb": peak[0], "tables": tables}) + "\n"
            )
        pages.write(json.loads(path.read_text()))


if __name__ == "__main__":
    main()
