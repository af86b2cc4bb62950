"""Run many cases: `python -m tests.differential FIRST END` prints each failure, and then the counts."""

import argparse
import signal
import traceback
from collections import Counter

from tests.differential.cases import draw
from tests.differential.checks import check

_PATIENCE = 120  # seconds, after which a case counts as endless; compiling takes far less


def _give_up(*_):
    raise TimeoutError


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.differential", description=__doc__)
    parser.add_argument("seeds", type=int, nargs=2, metavar="SEED")
    counts = Counter()
    signal.signal(signal.SIGALRM, _give_up)
    for seed in range(*parser.parse_args().seeds):
        case = draw(seed)
        method = case.options["method"]
        signal.alarm(_PATIENCE)
        try:
            outcomes = check(seed)
        except Exception as failure:
            place = traceback.extract_tb(failure.__traceback__)[-1]
            what = (case.problem, method, case.places.kind, *case.terms, *["large"] * case.is_large)
            print(seed, *what, "\n   ", f"{place.name}:{place.lineno}", repr(failure), flush=True)
            outcomes = ["FAILED"]
        counts.update(f"{method}: {outcome}" for outcome in outcomes)
        counts.update(["cases", *["cases with lowered thresholds"] * case.is_large, *case.terms])
    for name, count in sorted(counts.items()):
        print(f"{count:8,}  {name}")
    return any("FAILED" in name for name in counts)


raise SystemExit(main())
