"""Each term of a problem, declared once: what it is, who may use it, and how it is put into words.

The checks, the record of a solution, the command line, the readers, saved solutions, Dask's refusals
and the report all read this table.
"""

import enum
import math
from dataclasses import dataclass
from typing import Any


class Kind(enum.Enum):
    """What values a term takes."""

    PER_CLIENT = "one number, or one for each client"
    PER_SITE = "one number, or one for each site"
    FRACTION = "a number from 0 to 1"
    COUNT = "a whole number"
    SWITCH = "True or False"
    DISTANCE = "one number"
    LIMITS = "a list of fastfl.Limit"
    PLACES = "points, or with a matrix their distances to the sites"


@dataclass(frozen=True)
class Term:
    """`name` is the solvers' keyword. In each piece of wording, {} stands for the value."""

    name: str
    kind: Kind
    problems: tuple[str, ...]
    """The solvers that offer it."""
    if_left_out: Any
    """The value that means the same as not giving it."""
    help: str
    statement: str
    """Its line in the statement of a problem."""
    condition: str = ""
    """How a proof names it, if the proof needs to."""
    condition_by_column: str = ""
    """The same where each client or site has a value of its own."""
    renamed: str = ""
    """What the readers and the command line call it, if not by its name."""
    is_distance: bool = False
    """Whether it is in the unit of the distances."""
    is_money: bool = False
    """Whether it is an amount of money, which may be written with its currency."""
    is_per_distance: bool = False
    """Whether it is paid for each unit of distance."""
    may_be_infinite: bool = True
    only_by_column: bool = False
    """Whether the command line takes only a column for it, and no single number."""
    needs: tuple[str, ...] = ()
    """Without one of these terms it means nothing."""
    conflicts: tuple[str, ...] = ()
    needs_search: bool = False
    """Whether the methods of the paper, which do not search, must refuse it."""
    works_on_dask: bool = False
    is_rule: bool = False
    """Whether it limits which plans may be chosen, and so does not apply to sites that are given."""

    @property
    def option(self) -> str:
        """What `formats.read` calls it."""
        return self.renamed or self.name


_SUMS = ("k_median", "k_means", "facility_location")
_COVERS = ("max_coverage", "set_cover")
_ALL = (*_SUMS, "k_center", *_COVERS)
_DECLARED = (
    Term(
        "radius",
        Kind.PER_CLIENT,
        _COVERS,
        math.inf,
        help="within which a site covers, as 5 or 800m; 5:30:5 compares a range",
        statement="a client is covered by a site within {}",
        condition="a radius of {}",
        condition_by_column="each client's radius",
        is_distance=True,
    ),
    Term(
        "share",
        Kind.FRACTION,
        ("set_cover",),
        1.0,
        help="of the demand that must be covered: 0.9, or 90%",
        statement="{} of the demand must be covered",
        condition="{} of the demand to cover",
    ),
    Term(
        "max_distance",
        Kind.PER_CLIENT,
        (*_SUMS, "k_center"),
        math.inf,
        help="no client may go further",
        statement="no client may go further than {}",
        condition="no client further than {}",
        condition_by_column="each client's limit on distance",
        is_distance=True,
        works_on_dask=True,
    ),
    Term(
        "penalty",
        Kind.PER_CLIENT,
        _SUMS,
        math.inf,
        help="what a unit of weight costs if it is not served",
        statement="a client may go unserved, at {} for each unit of its weight",
        condition="a penalty of {}",
        condition_by_column="each client's penalty",
        is_money=True,
        needs_search=True,
        works_on_dask=True,
    ),
    Term(
        "outliers",
        Kind.COUNT,
        (*_SUMS, "k_center"),
        0,
        help="leave out the N clients that cost most",
        statement="the dearest clients, up to {}, are left out",
        condition="up to {} left out",
        conflicts=("capacities", "min_load", "penalty"),
        needs_search=True,
    ),
    Term(
        "capacities",
        Kind.PER_SITE,
        (*_SUMS, *_COVERS),
        math.inf,
        help="the most that a site may serve",
        statement="a site holds at most {}",
        condition="a capacity of {}",
        condition_by_column="their capacities",
        renamed="capacity",
        needs_search=True,
    ),
    Term(
        "min_load",
        Kind.PER_SITE,
        _SUMS,
        0.0,
        help="the least that an open site must serve",
        statement="an open site serves at least {}",
        condition="a minimum load of {}",
        condition_by_column="their minimum loads",
        may_be_infinite=False,
        needs_search=True,
        is_rule=True,
    ),
    Term(
        "demand",
        Kind.PER_CLIENT,
        (*_SUMS, *_COVERS),
        None,  # it is then the weights
        help="what each client adds to a site's load; by default its weight",
        statement="a client takes up {} of that",
        renamed="load",
        may_be_infinite=False,
        only_by_column=True,
        needs=("capacities", "min_load"),
    ),
    Term(
        "split",
        Kind.SWITCH,
        (*_SUMS, *_COVERS),
        False,
        help="let several sites share a client",
        statement="several sites may share a client",
        condition="clients that may be shared",
        needs=("capacities", "min_load"),
    ),
    Term(
        "rate",
        Kind.PER_CLIENT,
        ("facility_location",),
        1.0,
        help="money for each unit of weight and of distance: 2.5, or '$2.50/mile'",
        statement="carrying a unit of weight to a client costs {}",
        condition="a rate of {}",
        condition_by_column="each client's rate",
        is_money=True,
        is_per_distance=True,
        may_be_infinite=False,
    ),
    Term(
        "handling_costs",
        Kind.PER_SITE,
        ("facility_location",),
        0.0,
        help="money for each unit of weight that a site serves",
        statement="a site pays {} for each unit of weight that it serves",
        condition="a handling cost of {}",
        condition_by_column="their handling costs",
        renamed="handling_cost",
        is_money=True,
        may_be_infinite=False,
    ),
    Term(
        "suppliers",
        Kind.PLACES,
        ("facility_location",),
        None,
        help="where goods come from: points, or for a matrix their distances to the sites",
        statement="each site is supplied from the nearest of {}",
        condition="{}",
        condition_by_column="the suppliers",
    ),
    Term(
        "supply_rate",
        Kind.PER_CLIENT,
        ("facility_location",),
        None,  # it is then the rate
        help="as --rate, from a supplier to a site; by default the same",
        statement="carrying a unit of weight from a supplier costs {}",
        condition="a supply rate of {}",
        condition_by_column="each client's supply rate",
        is_money=True,
        is_per_distance=True,
        may_be_infinite=False,
        needs=("suppliers",),
    ),
    Term(
        "spacing",
        Kind.DISTANCE,
        _ALL,
        0.0,
        help="no two open sites may be nearer than this, unless both are fixed",
        statement="no two open sites are nearer than {}, unless both are fixed",
        condition="sites at least {} apart",
        is_distance=True,
        may_be_infinite=False,
        needs_search=True,
        is_rule=True,
    ),
    Term(
        "limits",
        Kind.LIMITS,
        _ALL,
        (),
        # Each common kind of limit has an option and words of its own, in `fastfl.outputs.site_rules`.
        help="",
        statement="",
        needs_search=True,
        is_rule=True,
    ),
)
TERMS = {term.name: term for term in _DECLARED}
RATE_TERMS = ("rate", "handling_costs", "suppliers", "supply_rate")
"""The terms with which a client's cost is money, and no longer its weight times a distance."""
RULES = tuple(name for name, term in TERMS.items() if term.is_rule)


def of_kind(kind: Kind) -> tuple[str, ...]:
    """The names of the terms that take such values."""
    return tuple(name for name, term in TERMS.items() if term.kind is kind)


def conflicts_of(name: str) -> set[str]:
    """The terms that cannot be used with this one, whichever of the two declares it."""
    declaring = {other for other, term in TERMS.items() if name in term.conflicts}
    return declaring.union(TERMS[name].conflicts)
