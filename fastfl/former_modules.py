"""Released pickles name classes by the modules that held them then. Those names still lead to them."""

import sys

from fastfl.roads import arcs, graph, hierarchy, streets

_PRESENT = {
    "fastfl.costs.arcs": arcs,
    "fastfl.costs.hierarchy": hierarchy,
    "fastfl.costs.network": graph,
    "fastfl.inputs.streets": streets,
}


def register() -> None:
    """Let `pickle` import each module by its former name."""
    sys.modules.update(_PRESENT)
