"""What a reader is asked, and what it returns."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fastfl.inputs.roads import Roads
from fastfl.model.terms import TERMS, Kind, of_kind
from fastfl.runtime.arrays import Array, Floats, Mask, mask_of

_BENCHMARKS = (
    "pmed",
    "orlib",
    "ufllib",
    "tsplib",
    "scp",
    "rail",
    "lorena",
    "maximo",
    "holmberg",
    "diaz",
    "avella",
    "pmedcap",
    "cpmp",
)
CHOICES = {
    "format": ("points", "matrix", "pairs", *_BENCHMARKS),
    "rows": ("clients", "sites"),
    "header": ("yes", "no"),
    "missing": ("forbidden", "self", "mirror"),
    "decimal": (".", ","),
    "clock": ("h:mm", "m:ss"),
    "rounding": ("floor", "nearest", "ceil"),
    "travel": ("drive", "walk", "bike"),
    "direction": ("to-site", "from-site"),
    "directed": ("yes", "no"),
    "demand_repeats": ("sum",),
    "demand_surplus": ("drop",),
}
ROAD_RULES = (1, 2)
"""The versions of the rules by which a network's file becomes distances. The last is today's."""
ROW_NUMBERS = "#"
NO_WEIGHT = "none"
"""In place of a column of weights, for a file of demand that has none."""
JUNCTIONS = "junctions"
"""In place of a file of sites, on a network."""
SIDE_FILES = ("sites", "demand", "network", "network_nodes", "suppliers")
SITE_LISTS = ("existing", "fixed")
"""The options that name sites: by ids, by a column that says yes or no, or by a file."""
RULE_COLUMNS = ("site_groups", "site_amounts")
"""The options that name columns of the sites for rules, and the fields of a `Dataset` that hold them."""
NETWORK_OPTIONS = (
    *("travel", "cost", "speeds", "direction", "max_snap", "directed", "node"),
    *("network_sheet", "network_columns", "network_nodes", "slowdown", "road_rules"),
)
CLIENT_TERMS = of_kind(Kind.PER_CLIENT)
"""The solvers' arguments that a column may give for each client."""


@dataclass
class Dataset:
    """A file's content, ready for a solver: `k_median(d.data, k, **d.arguments)`.

    Attributes
    ----------
    data, metric, sites, weights
        As the solver functions take them.
    client_ids, site_ids : list of str
        The ids of the rows and of the candidate sites.
    k, opening_costs, radius
        If the file gives them.
    site_names : list of str or None
        Names to show, where they differ from the ids.
    client_xy, site_xy : ndarray or None
        Positions to draw; longitude and latitude if `geographic`.
    notes : list of str
        Which columns and units were used, and anything that had to be assumed.
    warnings : list of str
        What the user should check. `read` also issues each as a `UserWarning`.
    weight_name : str
        The column that the weights came from.
    terms, term_columns : dict
        The solver's arguments that were read from columns, such as `radius`; and those columns' names.
    network
        The roads, if `metric` is "network". `arguments` passes them on.
    system : str
        The coordinate system of planar points, if the file states one.
    existing, fixed : list of str
        The ids of the sites that those options name. `arguments` passes them on.
    currency : str
        That in which any amounts were written.
    site_groups, site_amounts : dict
        Each site's text or number in the columns that those options name, from which to make `limits`.
    """

    data: Any
    metric: str
    client_ids: list[str]
    site_ids: list[str]
    sites: Any = None
    weights: Floats | None = None
    k: int | None = None
    opening_costs: Floats | float | None = None
    site_names: list[str] | None = None
    client_xy: Floats | None = None
    site_xy: Floats | None = None
    geographic: bool = False
    format: str = ""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    weight_name: str = ""
    stated_unit: str = ""
    radius: float | None = None
    terms: dict[str, Any] = field(default_factory=dict)
    term_columns: dict[str, str] = field(default_factory=dict)
    network: Roads | None = None
    system: str = ""
    existing: list[str] = field(default_factory=list)
    fixed: list[str] = field(default_factory=list)
    currency: str = ""
    supplier_ids: list[str] = field(default_factory=list)
    supplier_xy: Floats | None = None
    globe_unit: str = "km"
    """The unit of great circles."""
    xy_unit: str = ""
    """That of planar positions, if distances are in another."""
    list_sources: dict[str, str] = field(default_factory=dict)
    """For each word in `existing` or `fixed` that was no id, whether it was a "column" or a "file"."""
    own_client_columns: dict[str, list[Any]] = field(default_factory=dict)
    """The user's columns beside the clients, if they were to be kept."""
    own_site_columns: dict[str, list[Any]] = field(default_factory=dict)
    site_groups: dict[str, Array] = field(default_factory=dict)
    site_amounts: dict[str, Floats] = field(default_factory=dict)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(vars(Dataset(None, "", [], [])) | state)

    def positions_of(self, ids: list[str]) -> list[int]:
        """The places of these sites among all."""
        place = {name: at for at, name in enumerate(self.site_ids)} if ids else {}
        return [place[name] for name in ids]

    def site_mask(self, sites: Sequence[int]) -> Mask:
        """These sites as a solver takes them beyond doubt, since on a network ids may be numbers too."""
        return mask_of(np.array(sites, np.int64), len(self.site_ids))

    @property
    def arguments(self) -> dict[str, Any]:
        """The solver's keyword arguments."""
        metric = self.network or self.metric
        if metric == "great_circle" and self.globe_unit != "km":
            metric = f"great_circle_{self.globe_unit}"
        given = {"metric": metric, "sites": self.sites, "weights": self.weights} | self.terms
        for name in SITE_LISTS:
            if ids := getattr(self, name):
                given[name] = self.site_mask(self.positions_of(ids))
        if "suppliers" in given:
            import pandas as pd

            kind = pd.Series if given["suppliers"].ndim == 1 else pd.DataFrame
            given["suppliers"] = kind(given["suppliers"], self.supplier_ids)
        return given

    def move_places(self, move: Callable[[Any], Any]) -> None:
        """Apply `move` to the clients, and to any sites and suppliers."""
        self.data = move(self.data)
        if self.sites is not None:
            self.sites = move(self.sites)
        if "suppliers" in self.terms:
            self.terms["suppliers"] = move(self.terms["suppliers"])

    @property
    def unit(self) -> str:
        """The unit of distance, where it is known."""
        if self.network is not None:
            return self.network.unit
        if self.metric == "great_circle":
            return self.globe_unit
        lengths = ("precomputed", "euclidean", "manhattan", "chebyshev")
        return self.stated_unit if self.metric in lengths else ""


@dataclass(frozen=True)
class Request:
    """How to read a file: the arguments of `read`."""

    format: str | None = None
    columns: list[str] | None = None
    sites: str | None = None
    id: str | None = None
    weight: str | None = None
    demand: str | None = None
    opening_cost: str | float | None = None
    metric: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    rounding: str | None = None
    rows: str | None = None
    header: str | None = None
    missing: str | None = None
    clock: str | None = None
    sites_sheet: str | None = None
    sites_id: str | None = None
    sites_columns: list[str] | None = None
    demand_sheet: str | None = None
    demand_id: str | None = None
    code_page: str | None = None
    """Stands in for the guess, when a saved solution recorded one."""
    radius: str | None = None
    max_distance: str | None = None
    penalty: str | None = None
    load: str | None = None
    capacity: str | float | None = None
    min_load: str | float | None = None
    site_groups: list[str] | None = None
    site_amounts: list[str] | None = None
    network: str | None = None
    travel: str | None = None
    cost: str | None = None
    speeds: str | None = None
    direction: str | None = None
    max_snap: float | str | None = None
    directed: str | None = None
    node: str | None = None
    network_sheet: str | None = None
    network_columns: list[str] | None = None
    network_nodes: str | None = None
    slowdown: float | None = None
    road_rules: int | None = None
    crs: str | None = None
    sites_crs: str | None = None
    demand_crs: str | None = None
    demand_repeats: str | None = None
    demand_surplus: str | None = None
    unit: str | None = None
    rate: str | None = None
    supply_rate: str | None = None
    handling_cost: str | float | None = None
    suppliers: str | None = None
    suppliers_sheet: str | None = None
    existing: list[str] | None = None
    existing_sheet: str | None = None
    fixed: list[str] | None = None
    fixed_sheet: str | None = None
    only_existing: bool | None = None
    """Whether the other sites are no candidates, as when some are to close."""
    keeps_columns: bool | None = None
    """Whether the user's own columns are wanted, for an output that repeats them."""

    def __post_init__(self) -> None:
        for name in (*SITE_LISTS, *RULE_COLUMNS):
            words = getattr(self, name)
            if words is not None:
                listed = [words] if isinstance(words, str | os.PathLike) else words
                object.__setattr__(self, name, [str(word) for word in listed])
        for name, known in CHOICES.items():
            if getattr(self, name) not in (None, *known):
                raise ValueError(f"{name} must be one of {', '.join(map(repr, known))}")

    @property
    def at_junctions(self) -> bool:
        """Whether the sites are a network's junctions."""
        return self.network is not None and self.sites == JUNCTIONS

    @property
    def side_files(self) -> dict[str, str]:
        """The other files that are read, by option."""
        options = SIDE_FILES[1:] if self.at_junctions else SIDE_FILES
        return {name: getattr(self, name) for name in options if getattr(self, name)}

    @property
    def weight_column(self) -> str | None:
        """The main file's column of weights."""
        return None if self.demand else self.weight

    @property
    def client_columns(self) -> dict[str, str]:
        """The column of each term that has one, in the file that has the demand."""
        titles = {name: getattr(self, option(name)) for name in CLIENT_TERMS}
        return {name: title for name, title in titles.items() if title}

    @property
    def site_columns(self) -> dict[str, str]:
        """Likewise in the file that has the sites."""
        values = {name: getattr(self, option(name)) for name in of_kind(Kind.PER_SITE)}
        return {name: value for name, value in values.items() if isinstance(value, str)}

    @property
    def rule_columns(self) -> list[str]:
        """The columns of the sites that rules refer to."""
        return [*(self.site_groups or ()), *(self.site_amounts or ())]

    @property
    def opening_column(self) -> str | None:
        """The main file's column of opening costs."""
        return self.opening_cost if isinstance(self.opening_cost, str) and not self.sites else None


def option(name: str) -> str:
    """What `read` calls a solver's argument."""
    return TERMS[name].option if name in TERMS else name


def flag(name: str) -> str:
    """What the command line calls it."""
    return "--" + option(name).replace("_", "-")


def numbered(count: int, first: int = 1) -> list[str]:
    """Ids for things that have only a position."""
    return [str(number) for number in range(first, first + count)]
