"""What each method asks for and promises. `fastfl.drivers` says which driver runs it."""

from collections.abc import Iterable
from dataclasses import dataclass

from fastfl.model.terms import TERMS

EVALUATE = "evaluate"
"""The method of a solution whose sites were given, and not chosen."""


@dataclass(frozen=True)
class Method:
    """`takes` lists the optional arguments that it can use."""

    name: str
    takes: tuple[str, ...] = ()
    tight: bool = False
    """Whether its bound is close enough to be worth rounding up, where all costs are whole."""
    branches: bool = False
    """Whether its bound may exceed what its certificate proves."""
    partitioned: bool = False
    """Whether it can solve the summary of a Dask input."""
    few_passes: bool = False
    """Whether it reads too few distances to repay a matrix of them."""
    samples: bool = False
    """Whether the same holds where a pass is dear, as a sample then stands in."""

    @property
    def stoppable(self) -> bool:
        """Whether it has an answer to give if it is cut short."""
        return "time_limit" in self.takes


_SEARCH = ("k", "init", "time_limit", *(name for name, term in TERMS.items() if term.needs_search))
_ALL = (
    Method("auto", (*_SEARCH, "gap", "branch"), tight=True, partitioned=True),
    Method("exact", (*_SEARCH, "branch"), tight=True, branches=True),
    Method("local_search", (*_SEARCH, "eps"), partitioned=True, samples=True),
    Method("greedy", ("eps",)),
    Method("primal_dual", ("eps",)),
    Method("lp_rounding", ("eps", "lp_solution")),
    Method("dominator"),
    Method("farthest_first", partitioned=True, few_passes=True),
    Method(EVALUATE),
)
METHODS = {method.name: method for method in _ALL}


def refused_by(method: Method, given: Iterable[str]) -> list[str]:
    """Those of the `given` arguments that only other methods can use."""
    optional = {name for other in _ALL for name in other.takes}
    return sorted(optional.intersection(given).difference(method.takes))
