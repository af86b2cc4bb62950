"""What a reader returns."""

from dataclasses import dataclass, field
from typing import Any

from fastfl.arrays import Floats


@dataclass
class Dataset:
    """A file's content, ready for a solver: `k_median(d.data, k, **d.arguments)`.

    Attributes
    ----------
    data, metric, sites, weights
        As the solver functions take them.
    client_ids, site_ids : list of str
        The ids of the rows and of the candidate sites.
    k, opening_costs
        If the file gives them.
    site_names : list of str or None
        Names to show, where they differ from the ids.
    client_xy, site_xy : ndarray or None
        Positions to draw; longitude and latitude if `geographic`.
    notes : list of str
        Which columns and units were used, and anything that had to be assumed.
    """

    data: Any
    metric: str
    client_ids: list[str]
    site_ids: list[str]
    sites: Floats | None = None
    weights: Floats | None = None
    k: int | None = None
    opening_costs: Floats | float | None = None
    site_names: list[str] | None = None
    client_xy: Floats | None = None
    site_xy: Floats | None = None
    geographic: bool = False
    format: str = ""
    notes: list[str] = field(default_factory=list)

    @property
    def arguments(self) -> dict[str, Any]:
        """The solver's keyword arguments."""
        return {"metric": self.metric, "sites": self.sites, "weights": self.weights}

    @property
    def unit(self) -> str:
        """The unit of distance, where it is known."""
        return "km" if self.metric == "great_circle" else ""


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


def numbered(count: int, first: int = 1) -> list[str]:
    """Ids for things that have only a position."""
    return [str(number) for number in range(first, first + count)]
