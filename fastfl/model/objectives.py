"""Each problem, stated once: the solvers, `verify`, the writers and the command line read this."""

import enum
from dataclasses import dataclass

from fastfl.model.terms import TERMS


class Certificate(enum.Enum):
    """How a dual proves a bound; see docs/guides/certificate.md."""

    DUAL_SUMS = "the Lagrangian bound of a sum of costs"
    PACKING = "more demand than k sites can cover below the bound, for the worst cost"


@dataclass(frozen=True)
class Objective:
    """What is minimised. `name` is that of the solver function."""

    name: str
    certificate: Certificate
    methods: tuple[str, ...]
    total: str
    """The words for how clients' costs add up."""
    power: int = 1
    """To which distances are raised."""
    has_opening_costs: bool = False
    """Whether sites are paid for; if not, exactly k open."""
    covers: bool = False
    """Whether all that matters of a distance is if it lies within a radius."""

    @property
    def terms(self) -> tuple[str, ...]:
        """The names of the arguments that change who is served where."""
        return tuple(name for name, term in TERMS.items() if self.name in term.problems)

    @property
    def minimax(self) -> bool:
        """Whether only the dearest client counts."""
        return self.certificate is Certificate.PACKING

    @property
    def squared(self) -> bool:
        """Whether costs are squared distances."""
        return self.power == 2

    @property
    def length(self) -> str:
        """The words for what one unit of demand pays."""
        return "squared distance" if self.squared else "distance"

    def in_words(self, weighted: bool = False) -> str:
        """Such as "the least total weight times distance"."""
        if self.covers:
            return f"the least {self.total}"
        paid = f"weight times {self.length}" if weighted else self.length
        return f"the least {self.total} {paid}"


_SEARCHES = ("auto", "exact", "local_search")
K_MEDIAN = Objective("k_median", Certificate.DUAL_SUMS, _SEARCHES, "total")
K_MEANS = Objective("k_means", Certificate.DUAL_SUMS, _SEARCHES, "total", power=2)
K_CENTER = Objective(
    "k_center",
    Certificate.PACKING,
    ("auto", "exact", "dominator", "farthest_first"),
    "worst",
)
FACILITY_LOCATION = Objective(
    "facility_location",
    Certificate.DUAL_SUMS,
    (*_SEARCHES, "greedy", "primal_dual", "lp_rounding"),
    "opening cost plus total",
    has_opening_costs=True,
)
MAX_COVERAGE = Objective(
    "max_coverage",
    Certificate.DUAL_SUMS,
    _SEARCHES,
    "demand left uncovered",
    covers=True,
)
SET_COVER = Objective(
    "set_cover",
    Certificate.DUAL_SUMS,
    _SEARCHES,
    "opening cost",
    has_opening_costs=True,
    covers=True,
)
_ALL = (K_MEDIAN, K_MEANS, K_CENTER, FACILITY_LOCATION, MAX_COVERAGE, SET_COVER)
OBJECTIVES = {each.name: each for each in _ALL}
