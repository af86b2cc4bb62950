"""Each argument of the public functions, described once, so that every function's `help` is complete."""

import inspect
import textwrap
from collections.abc import Callable
from typing import TypeVar

_Function = TypeVar("_Function", bound=Callable[..., object])
_WIDTH = 96  # characters
_EACH_CLIENT = "One number, one per client, or the name of a column."
_EACH_SITE = "One number, one per site, or the name of a column."
_SITES = "positions, labels or boolean mask, optional"
_AMOUNT = "float, array or str, optional"
_DESCRIPTIONS = {
    "data": (
        "array, DataFrame, GeoDataFrame, SciPy sparse matrix, or Dask array or DataFrame",
        'One row per client: its coordinates or, with ``metric="precomputed"``, its distance to each '
        "site. There `inf`, or an entry missing from a sparse matrix, forbids the pair.",
    ),
    "k": ("int", "How many sites to open. It may be left out if one of the `limits` has a `most`."),
    "facilities": (_SITES, "The sites that are open; by default all."),
    "opening_costs": (
        "float, array or str",
        f"What it costs to have a site open. {_EACH_SITE} Fixed sites pay theirs.",
    ),
    "radius": (
        "float, array or str",
        f"A site covers the clients up to and including this distance. {_EACH_CLIENT}",
    ),
    "share": ("float", "The share of all weight that must be covered, from 0 to 1."),
    "metric": (
        "str, callable or Network",
        '"precomputed", "euclidean", "manhattan", "chebyshev", "cosine", "great_circle" (latitude and '
        'longitude in degrees, kilometres), "great_circle_miles", "haversine" (radians, unit sphere), '
        "or, through a matrix, any other SciPy metric or a function of two points. On a `Network`, "
        "`data` and `sites` are node ids, or latitudes and longitudes.",
    ),
    "sites": ("array or DataFrame, optional", "Candidate points; by default the clients."),
    "weights": (
        "array or str, optional",
        "Each client's demand, at least 0, or the name of the column of `data` that holds it. A column "
        "that an argument names is no coordinate. A Series is aligned by label with a DataFrame.",
    ),
    "fixed": (_SITES, "Sites that must be open. They count towards `k`."),
    "existing": (
        _SITES,
        "The sites that are open today. They bind nothing, and are priced as the result's `baseline`.",
    ),
    "max_distance": (_AMOUNT, f"Pairs beyond this distance are forbidden. {_EACH_CLIENT}"),
    "penalty": (_AMOUNT, f"A client may go unserved, at its weight times this. {_EACH_CLIENT}"),
    "outliers": (
        "int, optional",
        "Up to so many clients, those that cost most, are left out. Not with `penalty` or `capacities`.",
    ),
    "capacities": (
        _AMOUNT,
        f"The most demand that a site may serve, or `inf` for no limit. {_EACH_SITE}",
    ),
    "demand": (
        _AMOUNT,
        f"The load that a client puts on its site; by default its weight. {_EACH_CLIENT}",
    ),
    "min_load": (
        _AMOUNT,
        "The least demand that an open site serves. A client may then be sent past its nearest. "
        f"{_EACH_SITE}",
    ),
    "limits": (
        "list of Limit, optional",
        "Quotas, budgets and other limits on which sites open together. They may overlap.",
    ),
    "spacing": (
        "float, optional",
        "No two open sites are nearer than this, unless both are fixed. A matrix must be square.",
    ),
    "split": ("bool", "Whether a client's demand may be shared among sites."),
    "rate": (
        _AMOUNT,
        f"Money for each unit of weight and of distance; by default 1. {_EACH_CLIENT}",
    ),
    "handling_costs": (_AMOUNT, f"Money for each unit of weight that a site serves. {_EACH_SITE}"),
    "suppliers": (
        "array or DataFrame, optional",
        "Where goods come from, without limit: points, or with a matrix a suppliers x sites matrix. "
        "Each site takes them from its nearest.",
    ),
    "supply_rate": (
        _AMOUNT,
        f"As `rate`, from a supplier to a site; by default the same. {_EACH_CLIENT}",
    ),
    "method": (
        "str",
        '"auto" gives the best answer and a tight bound in bounded effort, "exact" a proved optimum, '
        'and "local_search" the fastest good answer, with a loose bound.',
    ),
    "eps": (
        "float, optional",
        "The slack of the paper's methods. With it, \"local_search\" stops by the paper's rule.",
    ),
    "init": ('positions, labels or "k_center", optional', "Starting sites for the search."),
    "lp_solution": (
        "(x, y), optional",
        'What `facility_location` rounds with "lp_rounding"; `x` is clients x sites. By default it comes '
        "from HiGHS.",
    ),
    "gap": ("float", '"auto" stops once it has proved this relative gap.'),
    "branch": (
        "bool",
        'Whether "auto" goes on to branch, for a bounded amount of work. `lower_bound` is then proved '
        "by the result's `proof`, and no longer by its `dual` alone.",
    ),
    "time_limit": (
        "float, optional",
        'Seconds after which the best answer so far is returned. "auto" uses them all unless it '
        "proves `gap` first.",
    ),
    "seed": ("int", "The same input and seed give the same result at any thread count."),
    "threads": ("int, optional", "By default all usable cores."),
    "progress": (
        "bool or callable",
        "True for a progress bar, or a function that receives a `Progress`.",
    ),
}


def _entry(name: str, kind: str, words: str) -> str:
    indent = " " * 4
    body = textwrap.fill(words, _WIDTH, initial_indent=indent, subsequent_indent=indent)
    return f"{name} : {kind}\n{body}\n"


def described(**own: tuple[str, str]) -> Callable[[_Function], _Function]:
    """Put a section of parameters before the "Returns" of a docstring.

    Each of `own` is the kind and the description of an argument that differs in this function.
    """

    def add(function: _Function) -> _Function:
        if function.__doc__ is not None:  # Python's -OO leaves none
            descriptions = _DESCRIPTIONS | own
            names = inspect.signature(function).parameters
            section = "".join(_entry(name, *descriptions[name]) for name in names)
            head, heading, rest = inspect.cleandoc(function.__doc__).partition("Returns\n---")
            function.__doc__ = f"{head}Parameters\n----------\n{section}\n{heading}{rest}"
        return function

    return add
